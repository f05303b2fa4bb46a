"""Measured disturbances on their way into the history."""

import numpy as np

from adaptivelr import checks

from ..supervision.supervisor import Supervisor
from .history import FIRST_BLOCK, History

Array = checks.Array


def take_in_disturbances(rows: Array, history: History, supervisor: Supervisor) -> Array:
    """Store d[k], the first of `rows`, and return the rows with each hole filled from the last."""
    past, missing = history.v[history.top :, -rows.shape[1] :], ~(np.abs(rows) <= checks.LARGEST)
    unread = history.count == 1 or supervisor.holds("disturbance lost")
    if supervisor.begins("disturbance lost", bool(missing[0].any())):
        supervisor.record("measurement lost", "a disturbance is missing; its last value holds")
    if missing.any():
        latest = np.maximum.accumulate(np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None]))
        rows = np.take_along_axis(np.vstack([past[0], rows]), latest, axis=0)
    # A disturbance is zero until it is first read. If nothing has been learnt from that zero yet,
    # the first reading stands for all the time before it.
    if unread and history.count <= FIRST_BLOCK:
        past[:] = np.where(past.any(axis=0), past, rows[0])
    past[0] = rows[0]
    return rows
