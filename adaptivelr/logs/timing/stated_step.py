"""The sample time that an instrument states beside its data, in place of a time column."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from ..parsing import columns, units
from ..parsing.cells import Cell, any_number, is_blank
from ..table import Step

# Instruments mean seconds by these; the symbols may be in any unit.
_INTERVAL = re.compile(
    r"(x|time)?increment|[xt]inc(r)?|tinterval|hresolution|delta[tx]|timestep"
    r"|(sampl(e|ing)|time|scan|log(ging)?)(interval|period)"
)
_SYMBOL = re.compile(r"dt|ts|sampl(e|ing)time")
_RATE = re.compile(r"fs|(sampl(e|ing)|scan)(rate|freq(uency)?)")
_RATE_UNIT = re.compile(r"([kMG]?)(?i:hz|sa?/s|sps|samples/s)")
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}


def among_rows(rows: Sequence[Sequence[Cell]]) -> Step | None:
    """The step in the rows above a table: in its label's cell, to the right of it, or beneath."""
    return first(_labelled(rows))


def first(pairs: Iterable[tuple[str, Cell]]) -> Step | None:
    """The step given by the first of these labels and values that gives one."""
    return next(filter(None, (_step(label, value) for label, value in pairs)), None)


def _labelled(rows: Sequence[Sequence[Cell]]) -> Iterator[tuple[str, Cell]]:
    for row, below in zip(rows, [*rows[1:], ()], strict=False):
        filled = [cell for cell in row if not is_blank(cell)]
        line = " ".join(map(str, filled))
        for text in (line, *map(str, filled)):
            label, *value = re.split("[:=]", text)
            if value:
                yield label, value[-1]
        for j, cell in enumerate(row):
            beside = [c for c in row[j + 1 : j + 3] if not is_blank(c)]
            for value_cell in (" ".join(map(str, beside)), *beside[:1], *below[j : j + 1]):
                yield str(cell), str(value_cell).rpartition(":")[2]


def _step(label: str, value: Cell) -> Step | None:
    label = label.strip("#%/:= \t")
    name, unit = columns.split_unit(label)
    key = re.sub(r"[\W_]", "", name.casefold())
    is_rate = _RATE.fullmatch(key)
    if not (is_rate or _INTERVAL.fullmatch(key) or _SYMBOL.fullmatch(key)):
        return None
    value, unit = units.quantity(str(value)) or (value, unit)
    number = any_number(value)
    if number is None or not 0 < number < math.inf:
        return None
    if prefix := is_rate and _RATE_UNIT.fullmatch(unit or "Hz"):
        return Step(1 / (number * _PREFIXES[prefix[1]]), True, label)
    if unit:  # loggers also give their "rate" as an interval, such as 10 s
        size = units.SECONDS_IN.get(unit.lower())
        return Step(float(f"{number * size:.15g}"), True, label) if size else None
    return Step(number, not _SYMBOL.fullmatch(key), label)
