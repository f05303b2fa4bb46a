"""The rows of a table, turned into numbers a block at a time."""

import array
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...checks import Array
from .. import wording
from ..parsing import cells, columns, conversion, decimal_mark
from ..parsing.cells import Cell, Row
from ..table import SAMPLE_ROWS, Body, Request, Table
from ..timing import stated_step
from . import delimited, layout, plain
from .layout import Layout

_BLOCK_CELLS = 1 << 15
_SETTINGS = 20
_RESTART = "the header again, skipped"
_SUMMARY = re.compile(
    r"\s*(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|count"
    r"|min(imum)?|max(imum)?)\b",
    re.IGNORECASE,
)
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]?$)|%|//)")


class CellTable(Table):
    """The table among rows of cells, which `separator` set apart if they come from text."""

    def __init__(self, rows: Iterator[Row], separator: str | None, request: Request) -> None:
        self._rest, self._separator, self._request = rows, separator, request
        head = list(itertools.islice(rows, SAMPLE_ROWS))
        self._layout = found = layout.find(
            head, request.asked, request.header, separator == " ", request.notes
        )
        self._columns: dict[int, list[Cell]] = {}
        self.names, self.units = found.names, found.units
        # Tektronix lists its settings beside the first rows of a table that has no names.
        beside = [] if any(found.names) else [row for _, row in found.sample[:_SETTINGS]]
        self.step = stated_step.among_rows([*found.above, *beside])
        # A signal that is seldom logged, or that ends early, may be absent where `found` looked.
        self.numeric = [
            j
            for j in range(found.width)
            if j in found.numeric or (self.names[j] and cells.holds_values(self.column(j)[:20]))
        ]

    def column(self, j: int) -> list[Cell]:
        if j not in self._columns:
            whole = (row[j] for _, row in self._layout.sample if len(row) > j)
            self._columns[j] = [cell for cell in whole if not cells.is_missing(cell)]
        return self._columns[j]

    def read(self, numbers: Sequence[int], raw: Sequence[int]) -> Body:
        found, rest, request = self._layout, self._rest, self._request
        decimal, missing = request.decimal, request.missing
        names = [columns.labels(self.names)[j] for j in numbers]
        odd: dict[str, list[int]] = defaultdict(list)
        size, last = max(256, _BLOCK_CELLS // found.width), max([*numbers, *raw])
        # These grow in place, so the table is never held twice.
        values, places = array.array("d"), array.array("q")
        texts: list[list[Cell]] = [[] for _ in raw]

        def keep(block: Array, rows: Sequence[int], parts: Sequence[Sequence[Cell]]) -> None:
            values.frombytes(block.tobytes())
            places.extend(rows)
            for text, part in zip(texts, parts, strict=True):
                text.extend(part)
            request.advance()

        rows = [*found.sample, *itertools.islice(rest, max(size - len(found.sample), 0))]
        while rows:
            if block := list(_sound_rows(rows, found, last, odd)):
                at, lines = zip(*block, strict=True)
                table = list(zip(*lines, strict=False))
                chosen = [table[j] for j in numbers]
                decimal = decimal or decimal_mark.find(
                    chosen, names, at, self._separator, request.notes
                )
                parsed = [
                    conversion.numbers(column, name, at, decimal or ".", missing)
                    for column, name in zip(chosen, names, strict=True)
                ]
                keep(np.transpose(parsed), at, [table[j] for j in raw])
            while decimal and numbers and isinstance(rest, delimited.Rows):
                quick = plain.read(rest.peek(size), rest.separator, decimal, found, numbers, raw)
                if quick is None:
                    break
                first = rest.lines_read + 1
                rest.skip(len(quick[0]))
                lines_read = range(first, rest.lines_read + 1)
                keep(cells.without_marks(quick[0], missing), lines_read, quick[1])
            rows = list(itertools.islice(rest, size))
        request.notes.extend(f"{wording.rows(at)}: {what}" for what, at in odd.items())
        return Body(
            np.frombuffer(values).reshape(len(places), len(numbers)),
            texts,
            np.frombuffer(places, dtype=np.int64),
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
