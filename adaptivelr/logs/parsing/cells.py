"""What a cell holds: a number, a time stamp, a mark for a missing value, or words."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ...checks import Array
from .dates import is_stamp

#: Text, or a number where the file stores it as one.
Cell = str | float
#: The number of a row as an editor or a spreadsheet shows it, and its cells.
Row = tuple[int, list[Cell]]

_MISSING = frozenset(
    {"", "-", "--", "---", "?", ".", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "nat", "null"}
    | {"none", "missing", "#n/a", "#nv", "inf", "+inf", "-inf", "infinity", "-infinity", "∞"}
)
_SWITCHES = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_SIGNS = str.maketrans("−–’", "--'")
_ACCOUNTED = re.compile(r"\(([\d.,' ]+)\)|([\d.,' ]+)-")
_GRAMMAR = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|\d+|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:[eEdD][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = {
    ".": str.maketrans("dD", "ee", ",' "),
    ",": str.maketrans("dD,", "ee.", ".' "),
}


def number(cell: Cell, decimal: str) -> float | None:
    """The number that `cell` spells with this decimal mark, if it spells one."""
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    if negative := _ACCOUNTED.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if _GRAMMAR[decimal].fullmatch(text):
        return float(text.translate(_PLAIN[decimal]))
    return _SWITCHES.get(text.lower())


def any_number(cell: Cell) -> float | None:
    """The number that `cell` spells with either decimal mark."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def is_number(cell: Cell) -> bool:
    return any_number(cell) is not None


def is_value(cell: Cell) -> bool:
    """Whether `cell` is a number or a time stamp."""
    return is_number(cell) or is_stamp(str(cell))


def starts_with_digit(cell: Cell) -> bool:
    return str(cell).lstrip(" -")[:1].isdigit()


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip(" \t\xa0\0\x1a")


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def is_word(cell: Cell) -> bool:
    return not (is_missing(cell) or is_value(cell))


def holds_values(column: Sequence[Cell]) -> bool:
    return sum(map(is_value, column)) > sum(map(is_word, column))


def numbers(column: Sequence[Cell], decimal: str, missing: Iterable[str]) -> tuple[Array, int]:
    """A column as numbers, NaN where missing; and the index of its first bad cell, or -1."""
    marks = {mark.strip().lower() for mark in missing}
    values = _plain_numbers(column, decimal)
    if values is None:
        values = np.empty(len(column))
        for i, cell in enumerate(column):
            value = math.nan if str(cell).strip().lower() in marks else _number(cell, decimal)
            if value is None:
                return values, i
            values[i] = value
    return without_marks(values, marks), -1


def without_marks(values: Array, missing: Iterable[str]) -> Array:
    """`values`, with NaN written over infinities and the numbers among the `missing` marks."""
    codes = [code for mark in missing if (code := any_number(mark)) is not None]
    # Single precision rounds a mark, and text may show it with the nine digits that this takes.
    with np.errstate(over="ignore"):
        singles = np.array(codes, np.float32).tolist()
    codes += [*singles, *(float(f"{single:.9g}") for single in singles)]
    values[np.isinf(values) | np.isin(values, codes)] = np.nan
    return values


def _number(cell: Cell, decimal: str) -> float | None:
    if decimal == ".":
        try:
            return None if "_" in str(cell) else float(cell)
        except ValueError:
            pass
    return math.nan if is_missing(cell) else number(cell, decimal)


def _plain_numbers(column: Sequence[Cell], decimal: str) -> Array | None:
    """The whole column at once, if `float` reads it as it is meant."""
    try:
        text = "\n".join(column)  # type: ignore[arg-type]
    except TypeError:
        stored = not any(isinstance(cell, str) for cell in column)
        return np.array(column, dtype=float) if stored else None
    if "_" in text or (decimal == "," and "." in text):
        return None
    if decimal == ",":
        column = [str(cell).replace(",", ".") for cell in column]
    try:
        return np.array(column, dtype=float)
    except ValueError:
        return None
