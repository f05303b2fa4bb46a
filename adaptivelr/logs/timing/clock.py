"""Time stamps put on a regular grid: the sample time, jitter and gaps."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from .. import wording
from . import beat

#: A longer gap, or a break of unknown length, stands as this many rows of NaN.
LONGEST_GAP = 100
# How many stamps on each side of an odd step tell a late stamp from a lost sample.
_WINDOW = 5
# How far, in steps, a logger's stamp and a solver's may lie off the grid.
_SLACK, _SOLVER_SLACK = 0.4, 0.1
# Above this share of the steps, odd ones are the clock's habit and no longer accidents.
_MANY = 0.2
# Rows are evenly spaced if all but few of their steps lie within this share of the usual one.
_EVEN, _FEW = 0.1, 0.05


class IrregularError(ValueError):
    """The stamps follow no one sample time."""


class CoarseError(IrregularError):
    """The stamps stand still from one sample to the next, so they do not time each row."""


@dataclass(frozen=True)
class Grid:
    """The sample time, and how many sample times each sample lies after the one before it."""

    dt: float
    kept: Array | slice  # the rows that are samples
    steps: Array  # between those: 1 as a rule, more over a gap, negative for a jump back


def grid(times: Array, rows: Array, name: str, simulated: bool, notes: list[str]) -> Grid:
    """The grid that `times` keep to. They may have NaN, and run forward on the whole.

    If they are `simulated` they have no jitter, and uneven steps are those of a solver.
    """
    known = np.flatnonzero(~np.isnan(times))
    spans = np.diff(times[known]) / np.diff(known)
    if not (spans > 0).any():
        raise CoarseError(f"column {name} has no two time stamps")
    usual = beat.step(spans)
    ratios = np.ones(len(times) - 1)
    ratios[known[0] : known[-1]] = np.repeat(spans / usual, np.diff(known))
    steps = _whole_steps(ratios)

    kept: Array | slice = slice(None)
    unstamped, between, stray = rows[np.isnan(times)], rows[:0], 0
    if (steps == 0).any():
        extra = beat.between_samples(ratios, steps == 0)
        kept = np.flatnonzero(~extra)
        ratios = np.add.reduceat(ratios, kept[:-1])
        # What is left of short steps breaks the beat. Those rows go too.
        short = _whole_steps(ratios) == 0
        stray = int(short[:-1].sum())
        kept, ratios = kept[np.append(True, ~short)], ratios[~short]
        between, rows, steps = np.delete(rows, kept), rows[kept], _whole_steps(ratios)
    if simulated:
        uneven = stray or ((steps > 0) & (np.abs(ratios - steps) > _SOLVER_SLACK))[:-1].any()
    else:
        off_grid = (steps < 1) | ((steps < 4) & (np.abs(ratios - steps) > _SLACK))
        uneven = stray + off_grid.sum() > max(2, _MANY * len(steps))
    if uneven or not (steps == 1).any():
        low, high = np.quantile(spans, [0.05, 0.95])
        raise IrregularError(f"column {name} steps unevenly, by {low:.3g} to {high:.3g}")

    gaps = steps > 1
    # A rare gap may be a pause of any length. Frequent ones are lost samples, and keep the beat.
    counted = (steps == 1) | (gaps & (steps <= beat.MOST_LOST) & (gaps.mean() > _MANY))
    dt, jitter = _sample_time(ratios * usual, steps, counted)
    steps[gaps] = np.maximum(2, np.rint(np.minimum(ratios[gaps] * usual / dt, 1e12)))
    if jitter > 0.001 * dt:
        notes.append(f"column {name} jitters: steps are up to {jitter / dt:.1%} off, taken as even")
    if gaps.any():
        notes.append(
            f"{wording.count(gaps.sum(), 'gap')} in time, of "
            f"{wording.count((steps[gaps] - 1).sum(), 'sample')} in all, "
            f"before {wording.rows(rows[1:][gaps])}"
        )
    for where, what in (
        (unstamped, "no time, so placed by the neighbours"),
        (between, "between two samples, skipped"),
        (rows[1:][steps < 0], "time jumps back; another run starts there"),
    ):
        if where.size:
            notes.append(f"{wording.rows(where)}: {what}")
    return Grid(dt, kept, steps)


def is_even(times: Array) -> bool:
    """Whether all but a few rows are about equally far apart."""
    spans = np.abs(np.diff(times[~np.isnan(times)]))
    usual = np.quantile(spans, 0.5, method="lower")
    return bool(np.sum(np.abs(spans - usual) > _EVEN * usual) <= max(2, _FEW * len(spans)))


def keeps_pace(times: Array, dt: float) -> bool:
    """Whether the stamps never stray far from one row per `dt`, though they may come in bursts."""
    spans = np.abs(np.diff(times[~np.isnan(times)]))
    pause, duration = np.quantile(spans, 0.99, method="lower"), spans.sum()
    wander = np.ptp(np.cumsum(spans - spans.mean()))
    return bool(wander < 2 * pause and abs(duration - dt * len(spans)) < pause + 0.01 * duration)


def spread(values: Array, steps: Array) -> tuple[Array, Array]:
    """The rows with NaN rows in the gaps, and the sample number of each."""
    if (steps == 1).all():
        return values, np.arange(len(values))
    steps = np.where(steps < 0, LONGEST_GAP + 1, steps)
    samples = np.concatenate([[0], np.cumsum(steps)])
    # A log of very many gaps gets fewer rows for each, so that it at most about doubles.
    longest = min(LONGEST_GAP, max(1, (len(values) + 10**5) // max(1, int(np.sum(steps > 1)))))
    places = np.concatenate([[0], np.cumsum(np.minimum(steps, longest + 1))])
    filled = np.full((places[-1] + 1, values.shape[1]), np.nan)
    filled[places] = values
    every = np.arange(len(filled))
    before = np.searchsorted(places, every, side="right") - 1
    return filled, samples[before] + every - places[before]


def _whole_steps(ratios: Array) -> Array:
    steps = np.rint(np.clip(ratios, -1, 1e12)).astype(np.int64)
    steps[_jittered(ratios, steps)] = 1
    return steps


def _jittered(ratios: Array, steps: Array) -> Array:
    """The odd steps after which the clock is back on the beat that it had before."""
    odd = np.flatnonzero((steps != 1) & (np.abs(ratios - 1) < 1.1))
    lag = np.pad(np.concatenate([[0], np.cumsum(ratios - 1)]), _WINDOW, mode="edge")
    window = odd[:, None] + 1 + np.arange(_WINDOW)
    slip = np.median(lag[window + _WINDOW], axis=1) - np.median(lag[window], axis=1)
    return odd[np.abs(slip) < 0.5]


def _sample_time(spans: Array, steps: Array, counted: Array) -> tuple[float, float]:
    """The shortest decimal that the `counted` spans allow, and their largest departure from it."""
    spans, steps, runs = spans[counted], steps[counted], 1 + np.count_nonzero(np.diff(counted)) / 2
    mean = float(spans.sum() / steps.sum())
    errors = spans - mean * steps
    # Errors of the stamps cancel along a run; errors of the waits between samples add up.
    doubt = 3 * np.std(errors) * np.sqrt(max(runs, len(spans) * _adds_up(errors))) / steps.sum()
    doubt = max(doubt, min(float(np.std(errors)), 0.0005 * mean))
    for digits in range(1, 13):
        dt = float(f"{mean:.{digits}g}")
        if abs(dt - mean) <= min(doubt, 0.01 * mean) + 1e-9 * mean:
            break
    return dt, float(np.abs(spans - dt * steps).max())


def _adds_up(errors: Array) -> bool:
    """Whether a long span leaves the next one as it is, where a late stamp would shorten it."""
    return bool(errors[1:] @ errors[:-1] > -0.25 * (errors @ errors))
