"""The rows of a table, turned into numbers a block at a time."""

import array
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import LARGEST, Array
from . import cells, columns, decimal_mark, plain, text, wording
from .cells import Cell, Row
from .layout import Layout
from .source import Source

_BLOCK_CELLS = 1 << 15
_RESTART = "the header again, skipped"
_SUMMARY = re.compile(
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count"
    r"|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?$)|%|//)")


@dataclass(frozen=True)
class Body:
    """What the rows of a table hold."""

    values: Array  # one column per column read
    rows: Array  # the file's number for each row
    stamps: list[str]  # empty unless there are columns of dates
    restarts: list[int]  # rows that repeat the header, where another run begins


def read(
    file: Source,
    layout: Layout,
    wanted: Sequence[int],
    stamped: Sequence[int],
    *,
    decimal: str | None,
    missing: Sequence[str],
    notes: list[str],
) -> Body:
    """Read the `wanted` columns as numbers, and join the `stamped` ones as text.

    The rows are those of the layout's sample, and then the rest of `file`.
    """
    names = [columns.labels(layout.names)[j] for j in wanted]
    odd: dict[str, list[int]] = defaultdict(list)
    size, last = max(256, _BLOCK_CELLS // layout.width), max([*wanted, *stamped])
    # These grow in place, so the table is never held twice.
    values, numbers = array.array("d"), array.array("q")
    stamps: list[str] = []

    def keep(block: Array, places: Sequence[int], dates: Sequence[Sequence[Cell]]) -> None:
        values.frombytes(block.tobytes())
        numbers.extend(places)
        stamps.extend(_stamps(dates))
        file.reached(places[-1])

    rest = file.rows
    rows = [*layout.sample, *itertools.islice(rest, max(size - len(layout.sample), 0))]
    while rows:
        if block := list(_sound_rows(rows, layout, last, odd)):
            places, lines = zip(*block, strict=True)
            table = list(zip(*lines, strict=False))
            chosen = [table[j] for j in wanted]
            decimal = decimal or decimal_mark.find(chosen, names, places, file.separator, notes)
            parsed = [
                _numbers(column, name, places, decimal or ".", missing)
                for column, name in zip(chosen, names, strict=True)
            ]
            keep(np.column_stack(parsed), places, [table[j] for j in stamped])
        while decimal and isinstance(rest, text.Rows):
            quick = plain.read(rest.peek(size), rest.separator, decimal, layout, wanted, stamped)
            if quick is None:
                break
            first = rest.lines_read + 1
            rest.skip(len(quick[0]))
            keep(
                cells.without_marks(quick[0], missing), range(first, rest.lines_read + 1), quick[1]
            )
        rows = list(itertools.islice(rest, size))
    notes += [f"{wording.rows(places)}: {what}" for what, places in odd.items()]
    return Body(
        np.frombuffer(values).reshape(-1, len(wanted)),
        np.frombuffer(numbers, dtype=np.int64),
        stamps,
        odd[_RESTART],
    )


def _sound_rows(
    rows: Iterable[Row], layout: Layout, last: int, odd: dict[str, list[int]]
) -> Iterator[Row]:
    """The rows that hold a sample, each of full width. The others are entered in `odd`."""
    width, numeric = layout.width, layout.numeric or [0]
    lead, needed = numeric[0], numeric[-1] + 1
    # A separator typed in a remark moves only the cells from that column on.
    remark = next(j for j in itertools.count(last + 1) if j not in numeric)
    for number, row in rows:
        if len(row) == width and cells.starts_with_digit(row[lead]) and row != layout.header:
            yield number, row
        elif reason := _reason_to_skip(row, layout):
            odd[reason].append(number)
        elif len(row) < needed:
            odd["too few cells, so taken as missing"].append(number)
            yield number, [""] * width
        elif len(row) > width and remark < len(row) and cells.is_number(row[remark]):
            raise ValueError(
                f"row {number} has {len(row)} cells where the table has {width}; "
                "correct it, or check `separator=`"
            )
        else:
            yield number, row + [""] * (width - len(row))


def _reason_to_skip(row: list[Cell], layout: Layout) -> str | None:
    first = next((j for j, cell in enumerate(row) if not cells.is_blank(cell)), None)
    if first is None:
        return "empty, skipped"
    if row == layout.header:
        return _RESTART
    label = str(row[first])
    if first <= min(layout.numeric, default=0):
        if _COMMENT.match(label):
            return "text, skipped"
        if _SUMMARY.match(label) and (first in layout.numeric or _is_rare(label, first, layout)):
            return "a summary, skipped"
    if any(map(cells.is_value, row)):
        return None
    words = sum(map(cells.is_word, row))
    sparse = len(row) != layout.width or 2 * words <= len(layout.numeric)
    return "text, skipped" if words and sparse else None


def _is_rare(label: str, j: int, layout: Layout) -> bool:
    """Whether a column of text lacks this label in its first rows, where no summary stands."""
    return not any(row[j : j + 1] == [label] for _, row in layout.sample[:-5][:100])


def _numbers(
    column: Sequence[Cell], name: str, rows: Sequence[int], decimal: str, missing: Sequence[str]
) -> Array:
    values, bad = cells.numbers(column, decimal, missing)
    problem = "is not a number"
    if bad < 0:
        huge = np.flatnonzero(np.abs(values) > LARGEST)
        if not huge.size:
            return values
        bad, problem = huge[0], "is too large"
    cell = str(column[bad]).strip()
    remedy = f"give `missing={wording.quote(cell)}` if it marks a missing value"
    if problem == "is not a number" and cells.is_number(cell):
        problem, remedy = f"does not have the decimal mark {decimal!r}", "give `decimal=`"
    raise ValueError(
        f"row {rows[bad]}, column {name}: {wording.quote(cell)} {problem}; correct it, or {remedy}"
    )


def _stamps(columns: Sequence[Sequence[Cell]]) -> Iterable[str]:
    if len(columns) == 1:
        return ("" if cells.is_missing(cell) else str(cell) for cell in columns[0])
    return map(_stamp, zip(*columns, strict=True))


def _stamp(parts: Sequence[Cell]) -> str:
    if any(map(cells.is_missing, parts)):
        return ""
    # A workbook gives a date as its midnight, also where the time of day has its own column.
    *dates, last = map(str, parts)
    return " ".join([*(date.removesuffix(" 00:00:00") for date in dates), last])
