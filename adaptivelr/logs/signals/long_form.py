"""A historian's long form: each row has a time, a tag and that tag's value."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from ...checks import Array
from .. import wording
from ..parsing import columns, conversion, decimal_mark
from ..parsing.cells import Cell
from ..table import Body, Request, Table
from ..timing import channels
from ..timing.series import Recording, Series
from . import stamps, time_column

_TAG = re.compile(r"(tag|point|item|var(iable)?|sensor|signal|channel|field|metric)?(name|id)?")
_VALUE = re.compile(r"(real|float|num(eric)?|var|mess|tag)?(val(ue)?|reading|wert|valeur|valor)|v")
_QUALITY = re.compile(r"(data)?quality|status")
_BLOCK_ROWS = 10_000  # the first of these to show a decimal mark settles it


def holds(table: Table, request: Request) -> bool:
    """Whether the names asked for are tags, and not columns."""
    found = [term for term in request.asked if columns.finds(term, table.names)]
    valued = bool(_named(table, _VALUE))
    # A pattern such as T* may fit the column "time" by chance.
    if found and not (valued and all(set("*?") & set(term) for term in found)):
        return False
    tags = _tag_columns(table)
    listed = max((columns.matches(request.asked, set(table.column(j))) for j in tags), default=0)
    if found:
        return listed > 0 and len(_named(table, _TAG)) > 0
    return listed > 0 or (bool(tags) and (valued or len(table.names) == 3))


def read(table: Table, request: Request, time: list[str] | None) -> Recording:
    """One series for each tag that is asked for."""
    tags, qualities = _tag_columns(table), _named(table, _QUALITY)[:1]
    clock = _clock(table, time, tags)
    value = _value_column(table, [*clock, *tags, *qualities])
    counted, dated = stamps.columns_to_read(table, [clock])
    body = table.read(counted, [*tags, value, *qualities, *dated])
    names, codes = _tags(body.raw[: len(tags)], request)
    u, y = _select(request, names, table)

    texts = body.raw[len(tags)]
    if qualities:
        texts = _without_bad(texts, body.raw[len(tags) + 1], request.notes)
    picked = [np.flatnonzero(codes == j) for j in u + y]
    found = [[texts[i] for i in rows] for rows in picked]
    kept = np.sort(np.concatenate(picked))
    decimal = request.decimal or _decimal(texts, kept, table.names[value], body, request.notes)
    chosen = replace(
        body,
        values=body.values[kept],
        raw=[[column[i] for i in kept] for column in body.raw[len(body.raw) - len(dated) :]],
        rows=body.rows[kept],
    )
    (times,), in_seconds = stamps.times(table, [clock], chosen, request)
    series = []
    for j, rows, column in zip(u + y, picked, found, strict=True):
        numbers = body.rows[rows]
        values = conversion.numbers(column, names[j], numbers, decimal, request.missing)
        one = Series([names[j]], values[:, None], times[np.searchsorted(kept, rows)], numbers)
        series.append(channels.in_order(one))
    request.notes.append(
        f"the file is in long form: each tag's values are taken from column "
        f"{columns.labels(table.names)[value]}"
    )
    name = " and ".join(columns.labels(table.names)[j] for j in clock)
    return Recording(series, len(u), name, in_seconds)


def _named(table: Table, pattern: re.Pattern[str]) -> list[int]:
    keys = (columns.fold(columns.split_unit(name)[0]) for name in table.names)
    return [j for j, key in enumerate(keys) if key and pattern.fullmatch(key)]


def _tag_columns(table: Table) -> list[int]:
    """The columns of text that are named like tags, and any in which labels come again."""
    named, numeric = _named(table, _TAG), set(table.numeric)
    others = {*numeric, *_named(table, _VALUE), *_named(table, _QUALITY)} - set(named)
    firsts = {j: table.column(j) for j in range(len(table.names)) if j not in others}
    return [
        j
        for j, first in firsts.items()
        if len(set(first)) < len(first) or (j in named and j not in numeric)
    ]


def _clock(table: Table, time: list[str] | None, tags: list[int]) -> tuple[int, ...]:
    if time is not None:
        clock = time_column.choose(table, time, tags)
    else:
        free = [j for j in table.numeric if j not in tags]
        named = (j for j in free if time_column.may_be_time(table, j))
        clock = time_column.dated(table, free) or tuple(named)[:1]
    if not clock:
        raise ValueError("the file is in long form (time, tag, value); name its `time=` column")
    return clock


def _value_column(table: Table, taken: list[int]) -> int:
    free = [j for j in table.numeric if j not in taken and not time_column.holds_dates(table, j)]
    found = [j for j in _named(table, _VALUE) if table.column(j)] or free
    if len(found) != 1:
        labels = wording.some([columns.labels(table.names)[j] for j in found]) or "none"
        raise ValueError(
            "the file is in long form (time, tag, value), and must have one column of values, "
            f"got {labels}; name the right one 'value'"
        )
    return found[0]


def _tags(candidates: list[list[Cell]], request: Request) -> tuple[list[str], Array]:
    """The tags in the column that has most of those asked for, and each row's index among them."""
    labels = max(
        ([*map(columns.tidy, column)] for column in candidates),
        key=lambda column: columns.matches(request.asked, set(column)),
    )
    spellings = columns.usual_spellings(Counter(labels))
    places = {name: i for i, name in enumerate(dict.fromkeys(spellings.values()))}
    return list(places), np.array([places[spellings[label]] for label in labels])


def _decimal(texts: list[Cell], kept: Array, name: str, body: Body, notes: list[str]) -> str:
    for block in np.array_split(kept, 1 + len(kept) // _BLOCK_ROWS):
        column = [texts[i] for i in block]
        if mark := decimal_mark.find([column], [name], body.rows[block], None, notes):
            return mark
    return "."


def _select(request: Request, names: list[str], table: Table) -> tuple[list[int], list[int]]:
    for argument, asked in (("inputs", request.inputs), ("outputs", request.outputs)):
        if unknown := [t for t in asked if t not in names and not columns.matches([t], names)]:
            raise ValueError(
                f"`{argument}=` has {unknown[0]!r}, but no column or tag has that name; the "
                f"columns are {wording.some(columns.labels(table.names), 10)}, and their tags "
                f"(long form) are {wording.some(names, 40)}"
            )
    return columns.select_both(request.inputs, request.outputs, names)


def _without_bad(values: list[Cell], qualities: list[Cell], notes: list[str]) -> list[Cell]:
    """The values, with those missing whose quality is bad in the words of OPC."""
    bad = [str(quality).strip().lower().startswith("bad") for quality in qualities]
    if any(bad):
        notes.append("values whose quality is Bad are taken as missing")
    return ["" if is_bad else value for value, is_bad in zip(values, bad, strict=True)]
