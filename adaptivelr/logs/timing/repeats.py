"""Rows that share a time stamp, as simulators and loggers write at an event."""

import numpy as np

from ...checks import Array
from .. import wording
from .clock import CoarseError
from .series import Series

# Some solvers stamp the row after an event later by their tolerance: below this share of a step.
_SAME_STAMP = 1e-4
# With more repeats than this share of the rows, the clock may be coarser than the sampling.
_FEW = 0.1


def settle(
    series: Series, ninputs: int, name: str, notes: list[str]
) -> tuple[Series, Series | None]:
    """The last row of each stamp; and the first of all rows, if it is the state before the log."""
    spans = np.diff(series.times)
    forward = spans[spans > 0]
    typical = np.quantile(forward, 0.75, method="lower") if forward.size else 0.0
    same = np.abs(spans) <= _SAME_STAMP * typical
    if not same.any():
        return series, None
    if not forward.size or (same.mean() > _FEW and not _are_events(same, series, ninputs)):
        row = series.rows[np.argmax(same) + 1]
        raise CoarseError(f"column {name} often stands still, first in row {row}")
    kept = series[np.append(~same, True)]
    earlier = series.rows[:-1][same]
    before = None
    if same[0] and not np.array_equal(series.values[0], kept.values[0], equal_nan=True):
        before, earlier = series[:1], earlier[1:]
        notes.append(
            f"row {series.rows[0]}: the same time as the next row, so taken as the state before it"
        )
    if earlier.size:
        notes.append(
            f"{wording.rows(series.rows[1:][same][before is not None :])}: the same time as the "
            "row before, which it replaces"
        )
    return kept, before


def _are_events(same: Array, series: Series, ninputs: int) -> bool:
    """Whether the repeats are events, and not samples under a clock that is too coarse.

    No time passes at an event, so some output stands still. Failing that, a coarse clock gives
    itself away by repeating most stamps, or by repeating them at an even rate.
    """
    moves = np.nan_to_num(np.abs(np.diff(series.values[:, ninputs:], axis=0)))
    if (moves[same].mean(axis=0) < 0.25 * moves[~same].mean(axis=0)).any():
        return True
    apart = np.diff(np.flatnonzero(same))
    return len(apart) < 2 or bool(same.mean() < 0.4 and apart.std() > 0.4 * apart.mean())
