"""Signals in columns of their own, with one time column or several."""

import numpy as np

from ...checks import Array
from .. import wording
from ..parsing import columns
from ..table import Body, Request, Table
from ..timing import channels
from ..timing.series import Recording, Series
from . import stamps, time_column


def read(table: Table, request: Request, time: list[str] | None) -> Recording:
    """The columns asked for. `time` names the time column; it is empty for none, None to look."""
    labels, notes = columns.labels(table.names), request.notes
    u, y = _signals(table, request)
    names = [labels[j] for j in u + y]
    own = time_column.of_each(table, u + y, notes) if time is None else None
    clocks = own or [time_column.choose(table, time, u + y)] * len(names)
    distinct = [clock for clock in dict.fromkeys(clocks) if clock]
    counted, dated = stamps.columns_to_read(table, distinct)
    body = table.read(u + y + counted, dated)
    values = body.values[:, : len(names)]
    if empty := [names[j] for j in np.flatnonzero(np.isnan(values).all(axis=0))]:
        raise ValueError(f"column {wording.some(empty)} has no values; leave it out")
    if not distinct:
        if time is None:
            _note_unreadable_time(table, notes)
        return Recording([Series(names, values, _counted(body), body.rows)], len(u), None, False)

    times, in_seconds = stamps.times(table, distinct, body, request)
    name = " and ".join(labels[j] for j in distinct[0])
    told = own and (table.clocks or len(distinct) > 1)
    if time is None and not (dated or told or time_column.is_named(table, distinct[0][0])):
        notes.append(f"column {name} is taken as time; if it is not, give `time='none'`")
    if all(np.array_equal(times[0], other, equal_nan=True) for other in times[1:]):
        series = [Series(names, values, times[0], body.rows)]
    else:
        whole = [
            Series([names[i]], values[:, [i]], times[distinct.index(clock)], body.rows)
            for i, clock in enumerate(clocks)
        ]
        series = [channels.in_order(one) for one in whole]
    return Recording(series, len(u), name, in_seconds, time_column.counts(table, distinct[0][0]))


def _signals(table: Table, request: Request) -> tuple[list[int], list[int]]:
    for term in request.asked:
        unread = list(table.unread)
        if not columns.finds(term, table.names) and (found := columns.named(term, unread)):
            name = unread[found[0]]
            raise ValueError(f"{name} cannot be read as a signal: it {table.unread[name]}")
    # A separator at the end of each row makes an empty column, which no range should reach.
    last = len(table.names) - 1
    names = table.names if table.names[last] or table.column(last) else table.names[:last]
    u, y = columns.select_both(request.inputs, request.outputs, names)
    numbers = [term for term in request.asked if term.isdecimal() and term in names]
    if clash := [term for term in numbers if names.index(term) != int(term)]:
        request.notes.append(f"{wording.some(clash)}: taken as names, not as column numbers")
    return u, y


def _note_unreadable_time(table: Table, notes: list[str]) -> None:
    for j, name in enumerate(table.names):
        if j not in table.numeric and time_column.is_named(table, j) and table.column(j):
            notes.append(
                f"column {name} has {wording.quote(table.column(j)[0])}, which is neither a number "
                "nor a date in a known form"
            )


def _counted(body: Body) -> Array:
    """The number of each row within its run."""
    counts = np.arange(len(body.rows))
    starts = np.concatenate([[0], np.searchsorted(body.rows, body.restarts)])
    return (counts - starts[np.searchsorted(starts, counts, side="right") - 1]).astype(float)
