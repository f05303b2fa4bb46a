"""Signals that were logged at different times, brought to the same ones."""

import itertools

import numpy as np

from ...checks import Array
from .. import wording
from .series import Series

# An input stamped this share of a step after a grid point was polled in the same scan.
_SAME_SCAN = 0.1
# A grid may have this many values, or ten for each value logged.
_MOST_VALUES = 10**7
# Time starts again where it falls back by more than this many steps.
_RESTART = 20
# A signal that keeps an even beat for this many values is polled, whatever they are.
_POLLED = 20


def in_order(channel: Series) -> Series:
    """The rows from the first value to the last, oldest first; ties keep their order."""
    known = channel[~np.isnan(channel.times)]
    known = known[np.argsort(known.times, kind="stable")]
    present = np.flatnonzero(~np.isnan(known.values))
    if not present.size:
        raise ValueError(f"{channel.names[0]} has no values with a time; leave it out")
    return known[present[0] : present[-1] + 1]


def split(series: Series) -> list[Series]:
    """Each column alone, with the rows in which it has a value."""
    return [
        in_order(Series([name], column[:, None], series.times, series.rows)[~np.isnan(column)])
        for name, column in zip(series.names, series.values.T, strict=True)
    ]


def runs(series: Series) -> list[Series]:
    """The stamped rows, cut where time starts again. Rows merely out of order stay together."""
    series = series[~np.isnan(series.times)]
    restarts = 1 + np.flatnonzero(np.diff(series.times) < -_RESTART * _usual_step(series))
    edges = [0, *restarts, len(series.times)]
    return [series[start:stop] for start, stop in itertools.pairwise(edges)]


def take_turns(series: Series) -> bool:
    """Whether empty cells are the rule, as where each row holds only what was logged then."""
    present = ~np.isnan(series.values)
    complete = np.asarray(present.all(axis=1))
    if len(complete) < 2 or np.mean(complete[1:] & complete[:-1]) > 0.1:
        return False
    return any(_is_sparse(np.flatnonzero(column), len(column)) for column in present.T)


def merged(channels: list[Series]) -> Series | None:
    """The channels side by side if they keep one clock, bar a lost value here and there."""
    channels = [_last_of_each_time(channel) for channel in channels]
    times = np.unique(np.concatenate([channel.times for channel in channels]))
    places = [np.searchsorted(times, channel.times) for channel in channels]
    if any(_is_sparse(rows, len(times)) for rows in places):
        return None
    values, rows = np.full((len(times), len(channels)), np.nan), np.zeros(len(times), np.int64)
    for j, (channel, own) in reversed(list(enumerate(zip(channels, places, strict=True)))):
        values[own, j], rows[own] = channel.values[:, 0], channel.rows
    return Series([channel.names[0] for channel in channels], values, times, rows)


def paces(channels: list[Series]) -> str:
    """How often each channel was logged, in words."""
    steps = [(channel.names[0], _usual_step(channel)) for channel in channels]
    return wording.some([f"{name} every {dt:.4g}" if dt else f"{name} once" for name, dt in steps])


def resample(channels: list[Series], ninputs: int, dt: float, bridge: bool) -> Array:
    """The channels at steps of `dt` over the time that they share, in step with an output.

    Inputs hold their last value, and outputs are interpolated linearly. Unless `bridge` is set,
    a pause that is far longer than a channel's others is left as NaN.
    """
    channels = [_last_of_each_time(channel) for channel in channels]
    slack = [
        _SAME_SCAN * min(dt, _usual_step(channel) or dt) if j < ninputs else 1e-6 * dt
        for j, channel in enumerate(channels)
    ]
    start = max(c.times[0] - early for c, early in zip(channels, slack, strict=True))
    end = min(c.times[-1] for c in channels[ninputs:])
    lasting = [j < ninputs and _is_logged_on_change(c) for j, c in enumerate(channels)]
    ended = (c.times[-1] + _longest_pause(c.times) < start for c in channels)
    if end <= start or any(over and not holds for over, holds in zip(ended, lasting, strict=True)):
        spans = [f"{c.names[0]} {c.times[0]:.10g} to {c.times[-1]:.10g}" for c in channels]
        raise ValueError(f"the signals were logged in different periods: {wording.some(spans)}")
    lead = channels[ninputs].times
    origin = lead[np.searchsorted(lead, start)]
    first, last = np.ceil((start - origin) / dt), np.floor((end - origin) / dt + 1e-6)
    count = last - first + 1
    if not 1 < count <= max(_MOST_VALUES, 10 * sum(map(len, (c.times for c in channels)))):
        raise ValueError(
            f"`dt={dt:g}` would make {wording.count(int(count), 'row')} of a log that lasts "
            f"{end - start:g}, with {paces(channels)}"
        )
    grid = origin + dt * np.arange(first, last + 1)

    values = np.empty((len(grid), len(channels)))
    for j, channel in enumerate(channels):
        times, logged = channel.times, channel.values[:, 0]
        before = np.maximum(np.searchsorted(times, grid + slack[j], side="right") - 1, 0)
        between = grid - times[before] > slack[j]
        values[:, j] = logged[before]
        if j >= ninputs:
            values[between, j] = np.interp(grid[between], times, logged)
        if not (bridge or lasting[j]):
            pauses = np.diff(times, append=max(end, times[-1]))
            values[between & (pauses[before] > max(dt, _longest_pause(times))), j] = np.nan
    return values


def _is_logged_on_change(channel: Series) -> bool:
    """Whether it never repeats a value and keeps no beat, so that it holds over any pause."""
    steps = np.diff(channel.times)
    polled = len(steps) >= _POLLED and np.ptp(steps) < 0.5 * np.median(steps)
    return bool(np.diff(channel.values[:, 0]).all() and not polled)


def _is_sparse(rows: Array, length: int) -> bool:
    """Whether a third or more of these rows are followed by one that is not among them."""
    return 3 * int(np.sum(np.diff(rows, append=length) > 1)) >= len(rows)


def _last_of_each_time(channel: Series) -> Series:
    return channel[np.diff(channel.times, append=np.inf) > 0]


def _usual_step(channel: Series) -> float:
    steps = np.diff(np.unique(channel.times))
    return float(np.median(steps)) if steps.size else 0.0


def _longest_pause(times: Array) -> float:
    """1.5 steps for a channel that is polled, and more the more its steps vary."""
    if len(times) < 2:
        return np.inf
    usual, long = np.quantile(np.diff(times), [0.5, 0.9])
    return float(1.5 * long**2 / usual)
