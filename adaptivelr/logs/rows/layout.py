"""Where the table lies among the first rows of a file."""

import itertools
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from .. import wording
from ..parsing import columns
from ..parsing.cells import (
    Cell,
    Row,
    any_number,
    holds_values,
    is_blank,
    is_missing,
    is_number,
    is_value,
    is_word,
)
from ..parsing.units import SECONDS_IN
from ..timing import stated_step
from . import naming

# So many rows of values in succession are data, not details of the export.
_RUN = 3


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and the first of its rows."""

    names: list[str]  # "" where a column has none
    units: list[str]
    numeric: list[int]  # the columns that hold numbers or time stamps
    header: list[Cell]
    sample: list[Row]
    above: list[list[Cell]]  # all rows above the data

    @property
    def width(self) -> int:
        return len(self.names)


def find(
    head: Sequence[Row], asked: Sequence[str], header: int | None, spaced: bool, notes: list[str]
) -> Layout:
    """The table in `head`, whose cells are set apart by white space alone if `spaced`.

    `header` is the row of names, 0 for none, or None to look for it.
    """
    filled = [row for row in head if not all(map(is_blank, row[1]))]
    if not filled:
        raise ValueError("the file is empty")
    below = [row for row in filled if row[0] > (header or 0)]
    late = [cells for _, cells in below if any(map(is_value, cells))]
    late = late[len(late) // 2 :][-40:]
    if not late:
        raise ValueError(
            f"no row of numbers was found{f' below row {header}' if header else ''}; "
            "if the file has some, give its `separator=` or `encoding=`"
        )
    width = statistics.mode(map(len, late))
    numeric = [j for j in range(width) if holds_values([c[j] for c in late if len(c) > j])]

    if header is None:
        top = _names_row(filled, asked, numeric)
    else:
        top = next((row for row in filled if row[0] == header), None)
        if header and top is None:
            raise ValueError(f"`header=` must be a row of names, got {header}, which is empty")
    below = [row for row in filled if top is None or row[0] > top[0]]
    if not below:
        raise ValueError(f"no row of numbers was found below the names in row {filled[-1][0]}")
    below = below[_details(below) if top else 0 :]
    start = next(
        (n for n, cells in below if _starts(cells, numeric, top is not None)), below[-1][0]
    )
    above = [row for row in filled if row[0] < start and row is not top]
    if above:
        notes.append(
            f"{wording.rows([n for n, _ in above])} above the data: skipped, "
            f"starting with {wording.quote(' '.join(map(str, above[0][1])))}"
        )
    sample = [row for row in head if row[0] >= start]
    if top:
        names = naming.from_header(top, sample, width, numeric, asked, spaced)
    else:
        names = naming.from_labels(sample, width, asked)
    units = next((cells for n, cells in above if top and n > top[0]), [])
    preamble = [cells for n, cells in filled if n < start]
    header_cells = top[1] if top else []
    return Layout(names, naming.padded(units, len(names)), numeric, header_cells, sample, preamble)


def _details(rows: Sequence[Row]) -> int:
    """How many rows below the names are an instrument's settings, labelled in an empty column."""
    labelled = list(itertools.takewhile(lambda cells: is_word(cells[0]), (c for _, c in rows)))
    unlabelled = len(labelled) < len(rows) and is_blank(rows[len(labelled)][1][0])
    return len(labelled) if unlabelled and stated_step.among_rows(labelled) else 0


def _tally(cells: Sequence[Cell], numeric: Sequence[int]) -> tuple[int, int]:
    """How many of the cells where values belong hold values, and how many hold words."""
    present = [cells[j] for j in numeric if j < len(cells)]
    return sum(map(is_value, present)), sum(map(is_word, present))


def _is_data(cells: Sequence[Cell], numeric: Sequence[int]) -> bool:
    values, words = _tally(cells, numeric)
    return values > words and len(cells) > numeric[-1]


def _starts(cells: Sequence[Cell], numeric: Sequence[int], named: bool) -> bool:
    """Whether this can be the first row of data. A faulty one can, so that it is reported."""
    if not numeric or _is_data(cells, numeric):
        return True
    lead = cells[numeric[0]] if len(cells) > numeric[0] else ""
    whole = len(cells) > numeric[-1]
    if whole and str(lead).strip().isalpha() and all(is_missing(cells[j]) for j in numeric):
        return True
    return (named or whole) and is_value(lead)


def _names_row(filled: Sequence[Row], asked: Sequence[str], numeric: Sequence[int]) -> Row | None:
    """Of the rows above the data, the one with the names asked for, or with the most names."""
    if not numeric:
        return filled[0]
    run, end = 0, len(filled) - 1
    for i, (_, cells) in enumerate(filled):
        run = run + 1 if _is_data(cells, numeric) else 0
        if run == _RUN:
            end = i - _RUN + 1
            break
    # Export details may look like data, so the names asked for are sought further down too.
    wordy = [row for row in filled[:-1] if any(_has_letter_first(cell) for cell in row[1])]
    later = (row for row in wordy if row[0] > filled[end][0] and not _is_data(row[1], numeric))

    def merit(row: Row) -> tuple[int, int]:
        present = [row[1][j] for j in numeric if j < len(row[1])]
        # In a row of data, a name outside the columns of values is a historian's tag.
        named = present if len(filled) > 1 and any(map(is_value, present[:1])) else row[1]
        return columns.matches(asked, named), len(set(filter(is_word, present)))

    candidates = [*filled[: end + 1], *(r for r in itertools.islice(later, 50) if merit(r)[0])]
    best = max(candidates, key=merit)
    found, distinct = merit(best)
    if not found and (numbered := _numbered_names(filled[: end + 2], numeric)):
        return numbered
    if found or (2 * distinct > len(numeric) and len(best[1]) >= len(numeric) - 1):
        return best
    return filled[end] if _counts_columns(filled[end:], numeric) else None


def _numbered_names(rows: Sequence[Row], numeric: Sequence[int]) -> Row | None:
    """A row such as ``time,2,3,4``, which names channels by rising numbers.

    Only a row of units may stand between it and the data, and no row of names above it.
    """
    for i, (_, cells) in enumerate(rows[:-1]):
        if len(cells) <= numeric[-1] or not is_word(cells[numeric[0]]):
            continue
        names = [columns.tidy(cells[j]) for j in numeric[1:]]
        if not all(map(str.isdecimal, names)):
            if len(set(filter(is_word, names))) == len(names):
                return None
        elif names and all(int(a) < int(b) for a, b in itertools.pairwise(names)):
            lead = "".join(map(str, rows[i + 1][1][numeric[0] :][:1]))
            if is_value(lead) or lead.strip("()[] ").casefold() in SECONDS_IN:
                return rows[i]
    return None


def _has_letter_first(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip()[:1].isalpha()


def _counts_columns(rows: Sequence[Row], numeric: Sequence[int]) -> bool:
    """Whether the first row is 0,1,2,... above fractions, as pandas heads unnamed columns."""
    first = [columns.tidy(cell) for cell in rows[0][1] if is_number(cell)]
    counted = any(first == [str(j + base) for j in range(len(first))] for base in (0, 1))
    fractions = any((any_number(cell) or 0) % 1 for _, cells in rows[1:_RUN] for cell in cells)
    return counted and fractions and len(first) >= max(2, len(numeric) - 1)
