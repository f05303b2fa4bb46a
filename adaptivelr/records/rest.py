"""Extends a step test back into the rest before its first row.

A regression drops as many rows as it has lags. In a step test with a short baseline, the step
goes with them. But a record that starts flat can be taken to have been at rest before.
"""

from dataclasses import replace

import numpy as np

from ..checks import Array
from .records import Records

#: A baseline is extended to so many rows: the longest lags, and as many again to fix the level.
_BASELINE = 100
_STEP = 0.2  # The least move of an input that counts as a step, as a share of its range.
_MOST_STEPS = 4  # An input with more can spare its first.
#: A flat signal varies by at most so many times its noise, plus this share of its range.
_NOISE, _CREEP = 2.0, 0.01


def with_rest(records: Records) -> Records:
    """`records`, with rows at the level of the baseline before each that is a step test."""
    spans = [span for span in records.spans() if span.stop - span.start > _BASELINE // 5]
    rests = [(span, rest) for span in spans if (rest := _rest(records.u[span], records.y[span]))]
    if not rests:
        return records
    counts, m = [count for _, (count, _) in rests], records.u.shape[1]
    places = np.repeat([span.start for span, _ in rests], counts)
    levels = np.repeat([level for _, (_, level) in rests], counts, axis=0)
    age = records.age.copy()
    for span, (count, _) in rests:
        age[span] += count
    return replace(
        records,
        u=np.insert(records.u, places, levels[:, :m], axis=0),
        y=np.insert(records.y, places, levels[:, m:], axis=0),
        age=np.insert(age, places, np.concatenate([np.arange(count) for count in counts])),
        time=None,
    )


def starts_at_rest(u: Array, y: Array) -> bool:
    """Whether this one record is a step test with a short baseline."""
    return len(u) > _BASELINE // 5 and _rest(u, y) is not None


def _rest(u: Array, y: Array) -> tuple[int, Array] | None:
    """The rows to add to a record, and their ``[u, y]``; None unless it steps from a short rest."""
    least = _STEP * _range(u)
    early = _steps(u[:_BASELINE], least)
    if not early.any() or _steps(u, least).sum(axis=0)[early.any(axis=0)].min() > _MOST_STEPS:
        return None
    rows = int(early.any(axis=1).argmax()) + 1
    signals = np.hstack([u, y])
    baseline = signals[:rows][~np.isnan(signals[:rows]).any(axis=1)]
    if not len(baseline):
        return None
    bends = np.nan_to_num(np.diff(signals, 2, axis=0))
    noise = np.sqrt(np.mean(bends**2, axis=0) / 6)  # Of white noise, 6 times its variance.
    noise[: u.shape[1]] = np.median(np.abs(bends[:, : u.shape[1]]), axis=0)  # Without the steps.
    if (baseline.std(axis=0) > _NOISE * noise + _CREEP * _range(signals)).any():
        return None
    # Measured from the first row, the mean of a constant is that constant exactly.
    return _BASELINE - rows, baseline[0] + (baseline - baseline[0]).mean(axis=0)


def _steps(u: Array, least: Array) -> Array:
    return np.abs(np.diff(u, axis=0)) > least


def _range(signals: Array) -> Array:
    return np.fmax.reduce(signals) - np.fmin.reduce(signals)
