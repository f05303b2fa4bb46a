"""The cells of time columns, as times."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from ...checks import Array
from ..parsing import cells, columns, dates
from ..parsing.cells import Cell
from ..table import Body, Request, Table
from . import time_column

#: One time column, or a date and a time of day.
Clock = tuple[int, ...]


def columns_to_read(table: Table, clocks: Sequence[Clock]) -> tuple[list[int], list[int]]:
    """The columns of these clocks that are read as numbers, and those that are read as text."""
    every = [j for clock in clocks for j in clock]
    dated = any(time_column.holds_dates(table, j) for j in every)
    return ([], every) if dated else (every, [])


def times(
    table: Table, clocks: Sequence[Clock], body: Body, request: Request
) -> tuple[list[Array], bool]:
    """The times of each clock, whose columns come last in `body`; and whether in seconds."""
    labels = columns.labels(table.names)
    counted, dated = columns_to_read(table, clocks)
    if dated:
        raw = dict(zip(dated, body.raw[-len(dated) :], strict=True))
        texts = [_joined([raw[j] for j in clock]) for clock in clocks]
        name = " and ".join(labels[j] for j in dated)
        stamps, rows = list(itertools.chain(*texts)), np.tile(body.rows, len(clocks))
        body.raw.clear()
        seconds = dates.seconds(stamps, rows, name, request.date_order, request.notes)
        return np.split(seconds, len(clocks)), True
    found, known = [], []
    for j, column in zip(counted, body.values.T[-len(counted) :], strict=True):
        size, unit = time_column.unit(table, j, column)
        if size != 1:
            request.notes.append(f"column {labels[j]} is read in {unit}, and dt is in seconds")
        found.append(column * size)
        known.append(bool(unit))
    return found, any(known)


def _joined(parts: Sequence[Sequence[Cell]]) -> Iterable[str]:
    if len(parts) == 1:
        return ("" if cells.is_missing(cell) else str(cell) for cell in parts[0])
    return map(_stamp, zip(*parts, strict=True))


def _stamp(parts: Sequence[Cell]) -> str:
    if any(map(cells.is_missing, parts)):
        return ""
    # A workbook gives a date as its midnight, also where the time of day has its own column.
    *days, last = map(str, parts)
    return " ".join([*(day.removesuffix(" 00:00:00") for day in days), last])
