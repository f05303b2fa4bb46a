"""What the index of a DataFrame says about time: the step, and where the rows break off."""

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array

#: The name of an index of plain numbers that are known to be seconds.
SECONDS = "time (s)"

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Clock:
    """The timing of the rows of a signal."""

    starts: Array  # For each row, whether it follows a gap or a jump back.
    dt: float | None = None
    time: Array | None = None  # Known if it runs forward throughout.
    in_seconds: bool = False


def clock_of(rows: int, *signals: Any) -> Clock:
    """The timing of `rows` rows, by the index of the first of `signals` that has one.

    The last level of a MultiIndex is the time, and the others tell records apart.
    """
    starts = np.zeros(rows, bool)
    index = next((s.index for s in signals if hasattr(s, "iloc") and len(s) == rows), None)
    if index is None or rows < 2:
        return Clock(starts)
    if index.nlevels > 1:
        starts[1:] = np.diff(index.codes[:-1]).any(axis=0)
        index = index.get_level_values(-1)
    time, in_seconds = _times(index)
    if time is None:
        return Clock(starts)
    steps = np.diff(time)
    if int(np.sum(steps[~starts[1:]] < 0)) > max(2 * int(np.sum(steps > 0)), 1):
        raise ValueError(
            "u and y must have the oldest row first, got an index that runs backward; "
            "use sort_index(), or to_numpy() to take the rows as they are"
        )
    if not (steps > 0).any():
        return Clock(starts)
    usual = np.quantile(steps[steps > 0], 0.5, method="lower")
    ordinary = np.abs(steps / usual - 1) < 0.5
    starts[1:] |= ~ordinary
    dt = float(f"{steps[ordinary].mean():.12g}")
    return Clock(starts, dt, time if (steps > 0).all() else None, in_seconds)


def ages(starts: Array) -> Array:
    """For each row, the number of rows since the last one that `starts` marks."""
    rows = np.arange(len(starts))
    return rows - np.maximum.accumulate(np.where(starts, rows, 0))


def runs(starts: Array, holes: Array) -> list[slice]:
    """The stretches of rows that have none of the `holes`, and cross none of the `starts`."""
    breaks = np.append(True, starts[1:] | holes[1:] | holes[:-1])[: len(holes)]
    edges = np.append(np.flatnonzero(breaks), len(holes)).tolist()
    return [slice(first, stop) for first, stop in itertools.pairwise(edges) if not holes[first]]


def _times(index: Any) -> tuple[Array | None, bool]:
    """An index as numbers, and whether they are seconds, as for dates and durations."""
    import pandas as pd

    if isinstance(index.dtype, pd.ArrowDtype):
        index = pd.Index(index.array.__arrow_array__().to_pandas(), name=index.name)
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    # pandas leaves dates as text unless asked, and as objects where the UTC offset changes.
    if index.dtype.kind in "OU" and _ISO_DATE.match(str(index[0])):
        index = pd.to_datetime(index, format="ISO8601", utc=True, errors="coerce")
    if index.dtype.kind in "mM":
        return np.asarray((index - index.min()).total_seconds()), True
    if index.dtype.kind in "iuf":
        return index.to_numpy(float, na_value=np.nan), index.name == SECONDS
    return None, False
