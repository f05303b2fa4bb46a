"""The stretches of a log over which a model can be run from its inputs."""

from dataclasses import replace

import numpy as np

from ..checks import Array
from .clock import ages, runs
from .records import Records, incomplete

#: The rows of a stretch that is worth its offset and initial state.
SHORTEST = 10

_SHORT_HOLE = 3  # So many missing inputs in a row are filled in. More start a new record.


def unbroken(records: Records) -> Records:
    """The stretches in which the inputs are known, each as a record, with short holes filled."""
    u = records.u.copy()
    for j in np.flatnonzero(np.isnan(u).any(axis=0)):
        u[:, j] = _filled(u[:, j])
    spans = [s for s in runs(records.age == 0, incomplete(u)) if s.stop - s.start >= SHORTEST]
    rows = np.concatenate([np.arange(0), *(np.arange(s.start, s.stop) for s in spans)])
    age = ages(np.isin(rows, [span.start for span in spans]))
    return replace(records, u=u[rows], y=records.y[rows], age=age, time=None, own_offsets=True)


def _filled(signal: Array) -> Array:
    """`signal` with its short holes at their expected values, for a first-order autoregression."""
    rows, holes, mean = np.arange(len(signal)), np.isnan(signal), np.nanmean(signal)
    before, after = ages(~holes), ages(~holes[::-1])[::-1]
    centred = np.nan_to_num(signal - mean)
    changes = np.diff(signal)[~np.isnan(np.diff(signal))]
    power = np.mean(centred[~holes] ** 2)
    kept = max(1 - np.sum(changes**2) / (2 * power * len(changes) or 1.0), 0.0)
    guess = mean + 2 * kept / (1 + kept**2) * np.interp(rows, rows[~holes], centred[~holes])
    return np.where(holes & (before + after <= _SHORT_HOLE + 1), guess, signal)
