"""Logged data in one form."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Array
from .clock import ages
from .lags import Terms

_OPENING_VALUES = 1 << 20


@dataclass(frozen=True)
class Records:
    """One or more records, end to end. NaN marks a missing value."""

    u: Array
    y: Array
    age: Array  # For each row, how many rows precede it in its record.
    time: Array | None  # Known if the data have a clock that runs forward throughout.
    dt: float | None
    inputs: tuple[str, ...] | None
    outputs: tuple[str, ...] | None
    in_seconds: bool = False  # Whether `dt` and `time` are known to be.
    own_offsets: bool = False  # Whether each record has its own, or all share one.

    @cached_property
    def complete_before(self) -> Array:
        """For each row, how many complete rows lead up to it in its record; -1 if it is not one."""
        broken = incomplete(self.u) | incomplete(self.y)
        run = np.minimum(self.age, ages(np.append(True, broken[:-1])))
        return np.where(broken, -1, run)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """About the mean and the standard deviation of each of ``[y, u]``; 1 for a constant."""
        rows = slice(None, None, 1 + self.y.size // _OPENING_VALUES)
        channels = [*self.y.T, *self.u.T]
        known = [sample[~np.isnan(sample)] for sample in (channel[rows] for channel in channels)]
        # A thinned channel may have lost its only move, or its only values.
        known = [
            some if len(some) and np.ptp(some) else whole[~np.isnan(whole)]
            for some, whole in zip(known, channels, strict=True)
        ]
        moments = [
            (values.mean(), values.std())
            if len(values) and np.ptp(values)
            else (values[:1].sum(), 1)
            for values in known
        ]
        return np.array(moments)[:, 0], np.array(moments)[:, 1]

    def reach(self, rows_per_lag: int) -> int:
        """The longest lag that leaves most rows usable, despite the records' ends and holes.

        It leaves `rows_per_lag` rows for each lag, and a move of every input that has one.
        """
        before = self.complete_before
        usable = np.cumsum(np.bincount(before.clip(0), minlength=2)[::-1])[::-1][1:]
        lags = np.arange(1, len(usable) + 1)
        longest = np.sum(usable >= np.maximum(min(0.4 * usable[0], 2000), rows_per_lag * lags))
        return max(int(min(float(longest), self.last_move)), 1)

    @cached_property
    def last_move(self) -> float:
        """The longest lag that drops no input's every move, with the first rows of the records."""
        moves = [self.age[1:][np.abs(np.diff(u)) > 0].max(initial=0) for u in self.u.T]
        return min((age for age in moves if age), default=math.inf)

    def spans(self) -> list[slice]:
        """The rows of each record."""
        edges = [*np.flatnonzero(self.age == 0), len(self.age)]
        return [slice(*pair) for pair in itertools.pairwise(edges)]

    def groups(self, rows: Array) -> Array:
        """For each of `rows`, a number that it shares with the rows of the same offset."""
        return np.searchsorted(np.flatnonzero(self.age == 0), rows, "right") * self.own_offsets

    def usable(self, terms: Terms) -> Array:
        """The rows for which all `terms` lie within the record and none is missing."""
        usable = self.age >= max(max(lags, default=0) for _, lags in terms)
        for signal, lags in terms:
            holes = incomplete(signal)
            for lag in lags if holes.any() else ():
                usable &= ~np.roll(holes, lag)
        return np.flatnonzero(usable)

    def opening(self) -> Records:
        """The first rows of a long log: enough for a check that need not see them all."""
        rows = slice(_OPENING_VALUES // (self.u.shape[1] + self.y.shape[1]))
        if len(self.y) <= rows.stop:
            return self
        return replace(self, u=self.u[rows], y=self.y[rows], age=self.age[rows], time=None)

    def after(self, count: int) -> Records:
        """Without the first `count` rows."""
        if not count:
            return self
        age, time = self.age[count:], None if self.time is None else self.time[count:]
        age = np.minimum(age, np.arange(len(age)))
        return replace(self, u=self.u[count:], y=self.y[count:], age=age, time=time)

    def delayed(self, delays: Array) -> Records:
        """With each input moved later by its one of `delays`."""
        if not delays.any():
            return self
        u = np.column_stack([np.roll(u, lag) for u, lag in zip(self.u.T, delays, strict=True)])
        ages = np.column_stack([np.roll(self.age, lag) for lag in delays])
        return replace(self, u=np.where(ages + delays == self.age[:, None], u, np.nan))

    def thinned(self, stride: int) -> Records:
        """Every `stride`-th row of the outputs, with the mean of the inputs up to the next."""
        if stride == 1:
            return self
        rows = np.flatnonzero(self.age % stride == 0)
        u = np.add.reduceat(self.u, rows) / np.diff(rows, append=len(self.u))[:, None]
        return replace(self, u=u, y=self.y[rows], age=self.age[rows] // stride, time=None)


def incomplete(signal: Array) -> Array:
    """For each row, whether a value is missing."""
    return np.isnan(signal @ np.ones(signal.shape[1]))
