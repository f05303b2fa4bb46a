"""Which name belongs to which column of a table of cells."""

import itertools
from collections.abc import Sequence

from ..parsing import columns
from ..parsing.cells import Cell, Row, any_number
from ..parsing.dates import is_stamp


def from_header(
    top: Row,
    sample: Sequence[Row],
    width: int,
    numeric: Sequence[int],
    asked: Sequence[str],
    spaced: bool,
) -> list[str]:
    """One name per column, once it is clear which name stands above which column."""
    number, cells = top
    names = [columns.tidy(cell) for cell in cells]
    if names[0] in ("#", "%", "//") and len(names) > width:
        del names[0]
    elif names[0][:1] in ("#", "%"):
        names[0] = names[0].lstrip("#% ") or names[0]
    counted = {term for term in asked if term.isdecimal()}
    if (
        all(map(str.isdecimal, names[1:]))
        and max(map(int, counted - {*names}), default=width) < width
    ):
        names[1:] = [""] * len(names[1:])  # the numbers asked for are places, not these names
    if len(names) == width - 1 and [any_number(row[1][0]) for row in sample[:2]] == [1, 2]:
        names.insert(0, "")  # R writes no name above its row numbers
    if len(names) == width - 1 and (j := _date_before_time(sample[0][1])) is not None:
        names[j : j + 1] = [f"{part} of {''.join(names[j : j + 1])}" for part in ("date", "time")]
    if len(names) > width == len(numeric) == sum(map(bool, names)) and names[0]:
        names = [name for name in names if name]  # further tabs, typed to line the names up
    if len(names) <= max(numeric, default=0) or (spaced and len(names) > width):
        if not columns.matches(asked, [*names]):
            return [""] * width
        raise ValueError(
            f"row {number} has {len(names)} names but row {sample[0][0]} has {width} cells; "
            "correct the names, or give `header=0` and the columns by number"
        )
    return padded(names, max(width, max(j + 1 for j, name in enumerate(names) if name or not j)))


def from_labels(sample: Sequence[Row], width: int, asked: Sequence[str]) -> list[str]:
    """Names from lines such as ``valve 3.2 level 1.5``, if they are asked for."""
    whole = [cells for _, cells in sample if len(cells) == width]
    found = [{cells[j] for cells in whole} for j in range(width - 1)]
    names = ["", *(columns.tidy(*words) if len(words) == 1 else "" for words in found)]
    return names if columns.matches(asked, names) else [""] * width


def _date_before_time(cells: Sequence[Cell]) -> int | None:
    """Where a separator cuts a time stamp in two, which may have had one name."""
    for j, (day, clock) in enumerate(itertools.pairwise(map(str, cells))):
        if is_stamp(day) and ":" not in day and is_stamp(clock) and ":" in clock:
            return j
    return None


def padded(cells: Sequence[Cell], width: int) -> list[str]:
    """The cells as exactly `width` names."""
    return [*map(columns.tidy, cells), *[""] * width][:width]
