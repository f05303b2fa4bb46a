"""A recording put on a regular grid, by its own clock or by the sample time that is given."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from .. import wording
from ..table import Step
from . import channels, clock, repeats
from .series import Recording, Series

# A dt this many times below the steps of a column with no unit is in another unit.
_OTHER_UNIT = 50


@dataclass(frozen=True)
class Samples:
    values: Array  # with rows of NaN in the gaps
    numbers: Array  # the sample number of each row
    dt: float
    in_seconds: bool


def on_grid(
    recording: Recording, dt: float | None, stated: Step | None, simulated: bool, notes: list[str]
) -> Samples:
    """`dt` is the caller's sample time, and `stated` the file's."""
    series, *others = recording.series
    if recording.clock is None:
        return _by_count(series, dt, stated, notes)
    if others:
        return _by_channel(recording, dt, notes)
    if channels.take_turns(series):
        return _by_turns(recording, dt, notes)
    if simulated:
        return _by_solver(recording, dt, notes)
    return _by_logger(recording, dt, stated, notes)


def _by_logger(
    recording: Recording, dt: float | None, stated: Step | None, notes: list[str]
) -> Samples:
    """One table with one time column. `dt` replaces an even step, and resamples uneven ones."""
    (series,), found = recording.series, list[str]()
    try:
        samples = _by_clock(recording, series, stated, found)
    except clock.IrregularError as error:
        coarse = isinstance(error, clock.CoarseError)
        if dt is None and stated is None:
            remedy = "take the rows as evenly spaced" if coarse else "resample the signals"
            raise ValueError(f"{error}; give `dt=` to {remedy}, or another `time=`") from None
        if coarse or dt is None or clock.keeps_pace(series.times, dt) or _relabels(recording, dt):
            return _evenly(recording, dt, stated, str(error), notes)
        return _resampled_runs(recording, dt, False, notes)
    if dt is not None and not _agree(dt, samples.dt):
        steps = f"column {recording.clock} steps by {samples.dt:g}"
        if dt > 1.5 * samples.dt and clock.keeps_pace(series.times, dt):
            return _evenly(recording, dt, stated, f"{steps} in bursts", notes)
        if not _relabels(recording, dt):
            return _resampled_runs(recording, dt, False, notes)
        found.append(f"dt is {dt:g} as given, though {steps}")
    notes += found
    return replace(samples, dt=dt or samples.dt)


def _evenly(
    recording: Recording, dt: float | None, stated: Step | None, reason: str, notes: list[str]
) -> Samples:
    notes.append(f"{reason}; the rows are taken as evenly spaced")
    series = _oldest_first(recording.series[0], notes)
    samples = _by_count(replace(series, times=np.arange(len(series.rows))), dt, stated, notes)
    return replace(samples, in_seconds=samples.in_seconds or recording.in_seconds)


def _relabels(recording: Recording, dt: float) -> bool:
    """Whether `dt` only renames the step: the rows are even, or their stamps in another unit."""
    times = recording.series[0].times
    if recording.counts or clock.is_even(times):
        return True
    return not recording.in_seconds and _OTHER_UNIT * dt < np.nanmedian(np.abs(np.diff(times)))


def _by_count(series: Series, dt: float | None, stated: Step | None, notes: list[str]) -> Samples:
    """Rows with no time column, whose times count them within each run."""
    _note_missing(series, notes)
    if dt is None and stated is None:
        notes.append("no column reads as time, so dt is 1; give `dt=` or `time=`")
    values, numbers = clock.spread(series.values, np.where(series.times[1:] == 0, -1, 1))
    if dt is None and stated is not None:
        notes.append(f"dt is taken from the file's {stated.label}")
        return Samples(values, numbers, stated.size, stated.in_seconds)
    confirmed = bool(dt and stated and stated.in_seconds and _agree(dt, stated.size))
    return Samples(values, numbers, dt or 1.0, confirmed)


def _by_clock(
    recording: Recording,
    series: Series,
    stated: Step | None,
    notes: list[str],
    simulated: bool = False,
) -> Samples:
    """The rows on the grid that their stamps keep to. If there is none, nothing is noted."""
    name, in_seconds, found = str(recording.clock), recording.in_seconds, list[str]()
    _note_missing(series, found)
    series = _oldest_first(series, found)
    series, before = repeats.settle(series, recording.ninputs, name, found)
    grid = clock.grid(series.times, series.rows, name, simulated, found)
    notes += found
    values, steps, dt = series.values[grid.kept], grid.steps, grid.dt
    if before is not None:
        values, steps = np.vstack([before.values, values]), np.append(1, steps)
    if stated is not None and not in_seconds:
        if dt == 1 and not (series.times % 1 > 0).any():
            notes.append(f"column {name} counts samples; dt is the file's {stated.label}")
            dt = stated.size
        in_seconds = stated.in_seconds and _agree(dt, stated.size)
    return Samples(*clock.spread(values, steps), dt, in_seconds)


def _unless_resampled(
    recording: Recording, series: Series, dt: float | None, simulated: bool, notes: list[str]
) -> Samples | None:
    """The rows as they are, if they keep to a grid and `dt` asks for no other."""
    found: list[str] = []
    try:
        samples = _by_clock(recording, series, None, found, simulated)
    except clock.IrregularError as error:
        if dt is None:
            raise ValueError(f"{error}; give `dt=` to resample the signals") from None
        return None
    if dt is not None and not _agree(dt, samples.dt):
        return None
    notes += found
    return replace(samples, dt=dt or samples.dt)


def _by_solver(recording: Recording, dt: float | None, notes: list[str]) -> Samples:
    """A simulation's result, in which a long step is no outage."""
    (series,) = recording.series
    samples = _unless_resampled(recording, series, dt, True, notes)
    return samples or _resampled_runs(recording, dt, True, notes)


def _by_channel(recording: Recording, dt: float | None, notes: list[str]) -> Samples:
    """Signals that each have their own stamps."""
    apart = recording.series
    alike = all(np.array_equal(apart[0].times, other.times) for other in apart)
    series = channels.merged(apart) if alike or dt is None else None
    samples = series and _unless_resampled(recording, series, dt, False, notes)
    return samples or _resampled(recording, [apart], dt, False, notes)


def _by_turns(recording: Recording, dt: float | None, notes: list[str]) -> Samples:
    """One table, in whose rows the signals take turns."""
    (series,) = recording.series
    apart = channels.split(series)
    if dt is not None or np.isnan(series.values).any(axis=1).all():
        return _by_channel(replace(recording, series=apart), dt, notes)
    notes.append(_advice(apart))
    try:
        return _by_clock(recording, series, None, notes)
    except clock.IrregularError:
        raise ValueError(_advice(apart)) from None


def _resampled_runs(
    recording: Recording, dt: float | None, bridge: bool, notes: list[str]
) -> Samples:
    """One table, resampled anew wherever its time starts again."""
    _note_missing(recording.series[0], notes)
    runs = channels.runs(_oldest_first(recording.series[0], notes))
    if restarts := [run.rows[0] for run in runs[1:]]:
        notes.append(f"{wording.rows(restarts)}: time jumps back; another run starts there")
    return _resampled(recording, [*map(channels.split, runs)], dt, bridge, notes)


def _resampled(
    recording: Recording, runs: list[list[Series]], dt: float | None, bridge: bool, notes: list[str]
) -> Samples:
    apart = runs[0]
    if dt is None:
        raise ValueError(_advice(apart))
    parts = [channels.resample(run, recording.ninputs, dt, bridge) for run in runs]
    values = np.vstack(parts)
    notes.append(
        f"the signals ({channels.paces(apart)}) are resampled onto one grid of {dt:g}: "
        "inputs are held, and outputs interpolated"
    )
    if lost := int(np.isnan(values).any(axis=1).sum()):
        notes.append(f"a value is missing or was not logged in {wording.count(lost, 'row')}")
    steps = np.ones(len(values) - 1, np.int64)
    steps[np.cumsum([*map(len, parts)])[:-1] - 1] = -1
    return Samples(*clock.spread(values, steps), dt, recording.in_seconds)


def _advice(apart: list[Series]) -> str:
    return (
        f"the signals are logged at different times ({channels.paces(apart)}); "
        "give `dt=` to put them on one grid"
    )


def _agree(dt: float, other: float) -> bool:
    return math.isclose(dt, other, rel_tol=0.01)


def _oldest_first(series: Series, notes: list[str]) -> Series:
    steps = np.diff(series.times)
    if np.sum(steps < 0) <= np.sum(steps > 0):
        return series
    notes.append("the newest row comes first, so the rows are reversed")
    return series[::-1]


def _note_missing(series: Series, notes: list[str]) -> None:
    holes = np.isnan(series.values)
    counts = holes.sum(axis=0)
    if counts.any():
        where = [f"{name} ({n})" for name, n in zip(series.names, counts, strict=True) if n]
        notes.append(
            f"{wording.count(counts.sum(), 'missing or infinite value')} in "
            f"{wording.some(where)}: {wording.rows(series.rows[holes.any(axis=1)])}"
        )
