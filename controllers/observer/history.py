"""The regulator's short memory of the signals, and the rows that it hands to the identifier."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adaptivelr import checks

from ..memory import Remembers

Array = checks.Array

#: The identifier gets the rows in blocks of about this many values, from 64 to 256 rows.
_BLOCK_VALUES = 8192
#: No row is learnt from if its outputs, or so many of their lags, were bridged. Older lags matter
#: too little to give up the row, unless half of them were.
RECENT_LAGS = 2
#: A row with less than this share of bridged outputs is sound, since the others carry it.
_TOLERATED = 0.1


class Rows(NamedTuple):
    """Samples for the identifier, oldest first, and the final input of the sample before them."""

    previous: Array | None
    v: Array
    y: Array
    learn: Array


class History(Remembers):
    """The last samples, newest first from row `top`.

    Attributes
    ----------
    y, raw : arrays
        The outputs as believed, and as read. NaN is no reading.
    v : array
        The inputs, then the measured disturbances.
    wanted : array
        1 in each row that may be learnt from.
    pending, count : int
        The rows that the identifier has not had yet, and all so far.
    """

    STORED = "y", "raw", "v", "wanted", "top", "pending", "count"

    def __init__(self, noutputs: int, rest: Array, memory: int) -> None:
        self.block = int(np.clip(_BLOCK_VALUES // noutputs, 64, 256))
        self._depth = memory + self.block + 2
        rows = self._depth + self.block
        self.y, self.raw = np.zeros((rows, noutputs)), np.zeros((rows, noutputs))
        self.v, self.wanted = np.tile(rest, (rows, 1)), np.zeros(rows)
        self.top, self.pending, self.count = self.block, 0, 0

    def advance(self, wanted: bool) -> None:
        """Make room for a sample, which may be learnt from if it is `wanted`."""
        if self.top == 0:
            for rows in self.y, self.raw, self.v, self.wanted:
                rows[self.block :] = rows[: self._depth]
            self.top = self.block
        self.top, self.pending, self.count = self.top - 1, self.pending + 1, self.count + 1
        self.wanted[self.top] = wanted

    def last_input(self, ninputs: int) -> Array:
        """The input of the sample before the newest."""
        return self.v[self.top + 1, :ninputs]

    def past_inputs(self, ninputs: int) -> Array:
        """That input and those before it."""
        return self.v[self.top + 1 :, :ninputs]

    def set_input(self, u: Array) -> None:
        self.v[self.top, : len(u)] = u

    def energy(self, na: int | None, nb: int | None, nk: int) -> float:
        """The squared length of the newest regressors, or 0 before they are whole."""
        na, nb = 1 if na is None else na, nb or 1
        y, v = self.y[self.top + 1 :][:na], self.v[self.top + nk :][:nb]
        return float(np.vdot(y, y) + np.vdot(v, v)) * (self.count > max(na, nk + nb - 1))

    def rows(self, lags: int, alive: Array) -> Rows:
        """A copy of the pending rows, for a model with so many `lags` of the outputs.

        Rows are not held back for a sensor that is not `alive`: its predictions stand in for it.
        """
        top, count = self.top, self.pending
        span, learn = slice(top, top + count + lags), self.wanted[top : top + count] > 0
        bridged = (self.y[span] != self.raw[span]) & alive
        if count and (bridged.any() or not alive.any()):
            unsound = bridged.sum(axis=1) >= max(_TOLERATED * alive.sum(), alive.any())
            windows = sliding_window_view(unsound, lags + 1)
            learn &= ~windows[:, : RECENT_LAGS + 1].any(axis=1) & (windows.mean(axis=1) < 0.5)
        v, y = (x[top : top + count][::-1].copy() for x in (self.v, self.y))
        return Rows(self.v[top + count].copy() if self.count > count else None, v, y, learn[::-1])

    def hand_over(self, lags: int, alive: Array) -> Rows:
        """The `rows`, which are then no longer pending."""
        rows, self.pending = self.rows(lags, alive), 0
        return rows

    def get_state(self) -> dict[str, Array]:
        lost = np.isnan(self.raw)
        return super().get_state() | {"raw": np.where(lost, 0.0, self.raw), "lost": 1.0 * lost}

    def set_state(self, state: Mapping[str, Array]) -> None:
        super().set_state(state)
        self.raw[state["lost"] > 0] = np.nan
