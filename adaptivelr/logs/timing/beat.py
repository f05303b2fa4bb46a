"""The step that a logger keeps to, where samples are lost or rows stand between them."""

import numpy as np

from ...checks import Array

# The step itself must make up this share of the spans.
_RAREST = 0.05
# Spans are multiples of a step if they scatter about those by less than about 0.2 steps.
_COHERENT = 0.4
# A row lies between samples if the rows around it are one step apart, to within this share.
_RESUMES = 0.1
#: With a median span of more steps than this, the shortest spans are bursts and not the step.
MOST_LOST = 8
# Windows advances its clock this often, in seconds.
_WINDOWS_TICK = 1 / 64


def step(spans: Array) -> float:
    """The usual span between stamps; or a shorter one, if the others are multiples of it."""
    forward = spans[spans > 0]
    median = float(np.quantile(forward, 0.5, method="lower"))
    usual = float(np.mean(forward[np.abs(forward / median - 1) < 0.5]))
    short = _common_divisor(forward, median)
    if short is None or _keeps_beat(forward / median) or _is_rounding(forward, short):
        return usual
    return short


def between_samples(ratios: Array, odd: Array) -> Array:
    """Which rows lie between two samples, given each span in steps and which spans are `odd`."""
    times = np.concatenate([[0], np.cumsum(ratios)])
    extra = np.zeros(len(times), bool)
    for i in np.flatnonzero(odd[:-1] | odd[1:]):
        if extra[i]:
            continue
        j = i + 1
        while j + 1 < len(times) and 0 < ratios[j] < 2 * (times[i] + 1 - times[j]):
            j += 1  # the next row is nearer to one step after row i
        if ratios[i] > 0 and abs(times[j] - times[i] - 1) < _RESUMES:
            extra[i + 1 : j] = True
    return extra


def _common_divisor(spans: Array, median: float) -> float | None:
    """The span of which all are most nearly multiples, if it is clearly below their median.

    The mean of cos(2π span / step) is 1 for exact multiples, and near 0 for spans with no beat.
    """
    some = spans[spans < 4 * median][:: 1 + len(spans) // 2000]
    steps = median / np.geomspace(0.8, MOST_LOST, 500)
    ratios = some / steps[:, None]
    occurs = np.mean(np.abs(ratios - 1) < 0.25, axis=1) >= _RAREST
    coherence = np.where(occurs, np.mean(np.cos(2 * np.pi * ratios), axis=1), -1)
    best = np.argmax(coherence)
    by_chance = 2 / np.sqrt(len(some))
    if steps[best] > 0.85 * median or coherence[best] < max(_COHERENT, by_chance):
        return None
    return float(some.sum() / np.rint(ratios[best]).sum())


def _keeps_beat(ratios: Array) -> bool:
    """Whether the clock is back on its beat after odd spans, as after an event or a late stamp."""
    ordinary = np.flatnonzero(np.abs(ratios - 1) < _RESUMES)
    lengths = np.diff(np.cumsum(ratios)[ordinary])[np.diff(ordinary) > 1]
    return bool(lengths.size and np.mean(np.abs(lengths - np.rint(lengths)) < _RESUMES) > 0.8)


def _is_rounding(spans: Array, tick: float) -> bool:
    """Whether these are even steps, read from a clock that advances by `tick`."""
    ticks = (10.0 ** np.rint(np.log10(tick)), 60.0)  # the last digit written, or a minute
    exact = np.allclose(spans / tick, np.rint(spans / tick), rtol=0, atol=1e-3)
    if not ((exact and np.isclose(tick, ticks).any()) or abs(tick / _WINDOWS_TICK - 1) < 0.03):
        return False
    # Rounding errors do not add up, where lost samples make the count wander.
    steps = spans[spans < 2 * np.median(spans)][:1000]
    return bool(np.ptp(np.cumsum(steps - steps.mean())) < 2 * tick)
