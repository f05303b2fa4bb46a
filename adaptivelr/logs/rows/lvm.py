"""LabVIEW's text measurement files (.lvm).

A file has one or more segments. Each has a header with an entry per channel, a row of names that
starts with `X_Value`, and the data. There is a time column per channel, or one for all, or an empty
one: the time of sample k is then `X0 + k Delta_X`. The rows are passed on with the times filled in.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..parsing import dates
from ..parsing.cells import Cell, Row, any_number, is_blank, is_word
from ..table import Request, Table
from . import delimited
from .body import CellTable

_TIME = "X_Value"


@dataclass
class _Segment:
    header: dict[str, list[Cell]] = field(default_factory=dict)  # whole rows, by their first cell
    count: int = 0  # rows read
    shift: float = 0.0  # added to its times

    def entry(self, key: str, j: int) -> Cell:
        """The entry above column `j`, or the nearest to its left."""
        filled = [cell for cell in self.header.get(key, [])[1 : j + 1] if not is_blank(cell)]
        return filled[-1] if filled else ""

    def time(self, cells: Sequence[Cell], clock: int, channel: int) -> float | None:
        if len(cells) > clock and not is_blank(cells[clock]):
            return any_number(cells[clock])
        start, step = (any_number(self.entry(key, channel)) for key in ("X0", "Delta_X"))
        return None if step is None else (start or 0.0) + self.count * step

    @property
    def stamp(self) -> str:
        return f"{self.entry('Date', 1)} {self.entry('Time', 1)}".strip()


def holds(head: Sequence[str]) -> bool:
    filled = [line for line in head if line.strip()]
    return any("LabVIEW Measurement" in line for line in filled[:1]) and _names_line(head) >= 0


def table(head: Sequence[str], lines: Iterator[str], request: Request) -> Table:
    line = head[_names_line(head)].lstrip('" ').removeprefix(_TIME).lstrip('"')
    rows = delimited.Rows(head, lines, request.separator or line[:1] or "\t")
    segment = _Segment()
    number, names = next(row for row in rows if _is_names(row[1], segment))
    names = [str(name).strip() for name in names]
    stated = str(segment.entry("Decimal_Separator", 1)).strip()
    decimal = request.decimal or (stated if stated in (".", ",") else None)
    plan = _plan(names, segment)
    titled = [(number, [names[j] for j, _ in plan])]
    samples = _samples(rows, segment, plan)
    result = CellTable(
        (row for part in (titled, samples) for row in part),
        rows.separator,
        replace(request, header=number, decimal=decimal),
    )
    clocks = [i for i, (_, channel) in enumerate(plan) if channel]
    result.clocks = {i: max(c for c in clocks if c <= i) for i in range(len(plan))}
    if str(segment.entry("X_Dimension", 1)).strip() in ("", "Time"):
        result.units = ["s" if i in clocks else unit for i, unit in enumerate(result.units)]
    return result


def _names_line(head: Sequence[str]) -> int:
    return next((i for i, line in enumerate(head) if line.lstrip('" ').startswith(_TIME)), -1)


def _is_names(cells: Sequence[Cell], segment: _Segment) -> bool:
    """Whether this is the row of names. If not, it is entered in the segment's header."""
    key = str(cells[0]).strip() if cells else ""
    segment.header[key] = list(cells)
    return key == _TIME


def _plan(names: Sequence[Cell], segment: _Segment) -> list[tuple[int, int]]:
    """The file's column for each column passed on; and for a time, that of its channel, else 0."""
    plan = [(j, j + 1 if name == _TIME else 0) for j, name in enumerate(names)]
    channels = [j for j, name in enumerate(names) if name not in (_TIME, "Comment", "")]
    timings = {(segment.entry("X0", j), segment.entry("Delta_X", j)) for j in channels}
    if len(timings) > 1 and str(segment.entry("X_Columns", 1)).strip() == "No":
        return [column for j in channels for column in ((0, j), (j, 0))]
    return plan


def _samples(rows: Iterator[Row], first: _Segment, plan: list[tuple[int, int]]) -> Iterator[Row]:
    segment, latest = first, -np.inf
    for number, cells in rows:
        key = str(cells[0]).strip() if cells else ""
        if all(map(is_blank, cells)):
            continue
        if (key[:1].isalpha() and is_word(key)) or key.startswith("***"):
            if segment.count:
                segment = _Segment(dict(segment.header))
            _is_names(cells, segment)
            continue
        if not segment.count and (start := segment.time(cells, 0, 1)) is not None:
            segment.shift = _shift(first, segment) if start <= latest else 0.0
        row: list[Cell] = []
        for j, channel in plan:
            cell = cells[j] if j < len(cells) else ""
            time = segment.time(cells, j, channel) if channel else None
            row.append(cell if time is None else time + segment.shift)
        segment.count += 1
        latest = row[0] if isinstance(row[0], float) else latest
        yield number, row


def _shift(first: _Segment, segment: _Segment) -> float:
    """Where a segment's times start again, how much later than the first segment it began."""
    if segment.stamp != first.stamp and dates.is_stamp(first.stamp) & dates.is_stamp(segment.stamp):
        began = dates.seconds([first.stamp, segment.stamp], np.zeros(2), "Time", "ymd", [])
        return float(began[1] - began[0])
    return 0.0
