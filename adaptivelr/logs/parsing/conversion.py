"""A column of cells as numbers, or a refusal that says why a cell is none."""

from collections.abc import Sequence

import numpy as np

from ...checks import LARGEST, Array
from ..wording import quote
from . import cells, dates, units
from .cells import Cell


def numbers(
    column: Sequence[Cell] | Array,
    name: str,
    rows: Sequence[int] | Array,
    decimal: str,
    missing: Sequence[str],
) -> Array:
    """The column as numbers, NaN where missing. An array of floats is written over."""
    if isinstance(column, np.ndarray):
        values, bad = cells.without_marks(column, missing), -1
    else:
        values, bad = cells.numbers(column, decimal, missing)
    if bad < 0:
        huge = np.flatnonzero(np.abs(values) > LARGEST)
        if not huge.size:
            return values
        bad = huge[0]
    cell = str(column[bad]).strip()
    cause = _cause(cell, column[bad : bad + 200], decimal)
    raise ValueError(f"row {rows[bad]}, column {name}: {quote(cell)} {cause}")


def _cause(cell: str, following: Sequence[Cell] | Array, decimal: str) -> str:
    mark = f"correct it, or give `missing={quote(cell)}` if it marks a missing value"
    if cells.number(cell, decimal) is not None:
        return f"is too large; {mark}"
    if cells.is_number(cell):
        return f"does not have the decimal mark {decimal!r}; correct it, or give `decimal=`"
    only_text = len(following) > 2 and not any(map(cells.is_number, following))
    if dates.is_stamp(cell):
        if only_text:
            return "is a date or a time, not a signal; leave the column out, or give it as `time=`"
        return "is a date or a time among numbers; a spreadsheet may have converted it; correct it"
    if dates.resembles_stamp(cell) and only_text:
        return "is not a number, nor a date in a known form; write dates as 2024-01-31 23:59:00"
    quantity = units.quantity(cell)
    if quantity and (only_text or units.is_unit(quantity[1])):
        return f"has the unit {quantity[1]!r} in its cell; move the unit to the column's name"
    if units.is_unit(cell):
        return "is a unit, not a number; remove the row, or put it directly below the names"
    if only_text and sum(map(cells.is_word, following)) > len(following) / 2:
        return f"is text, like the cells below it; leave the column out, {mark}"
    return f"is not a number; {mark}"
