"""The latest rows of a stream, and their way into a regression."""

import numpy as np

from ...checks import Array
from ...first_stage import LeastSquares
from ...records.lags import CHUNK_ROWS
from ..structure.layout import Layout

#: Rows of spare room, so that a row at a time does not move all the others each time.
_SLACK = 64


class Record:
    """The last `depth` rows, oldest first, and NaN before the first.

    A row holds u, y, whether to learn from it, and what was done to the regression after it:
    the logarithm of a discount, and whether the offset was forgotten.
    """

    def __init__(self, ninputs: int, noutputs: int, depth: int) -> None:
        self._m, self._n, self.depth = ninputs, noutputs, depth
        self._table, self._end = np.zeros((depth + _SLACK, ninputs + noutputs + 3)), depth
        self._table[:, :-3] = np.nan

    @property
    def rows(self) -> Array:
        return self._table[self._end - self.depth : self._end]

    @property
    def u(self) -> Array:
        return self.rows[:, : self._m]

    @property
    def y(self) -> Array:
        return self.rows[:, self._m : -3]

    @property
    def wanted(self) -> Array:
        """True for each row that is to be learnt from."""
        return self.rows[:, -3] > 0

    def note(self, discount: float = 1.0, offset_forgotten: bool = False) -> None:
        """Record what was done to the regression after the newest row."""
        self.rows[-1:, -2:] += np.log(discount), offset_forgotten

    def add(self, rows: Array, wanted: Array, stage: LeastSquares, layout: Layout) -> None:
        """Append `rows` of ``[u, y]``, and let `stage` learn from those that are `wanted`."""
        count, memory = len(rows), layout.memory
        if self._end + count > len(self._table):
            self._table = np.vstack(
                [self.rows, np.empty((max(count, _SLACK), self._table.shape[1]))]
            )
            self._end = self.depth
        new = self._table[self._end : self._end + count]
        new[:, :-3], new[:, -3], new[:, -2:] = rows, wanted, 0.0
        self._teach(stage, layout, self._table[self._end - memory : self._end + count])
        self._end += count
        if count > _SLACK:
            self._table, self._end = self.rows.copy(), self.depth

    def replay(self, stage: LeastSquares, layout: Layout, count: int) -> None:
        """Let a new `stage` go through what the last `count` rows brought."""
        rows, memory = self.rows, layout.memory
        start = self.depth - count
        for stop in (start + 1 + np.flatnonzero(rows[start:, -2:].any(axis=1))).tolist():
            self._teach(stage, layout, rows[start - memory : stop])
            stage.discount(float(np.exp(rows[stop - 1, -2])))
            if rows[stop - 1, -1]:
                stage.forget_offset()
            start = stop
        self._teach(stage, layout, rows[start - memory :])

    def _teach(self, stage: LeastSquares, layout: Layout, rows: Array) -> None:
        """Give `stage` the wanted and complete `rows`, after the first ``layout.memory``."""
        for start in range(0, len(rows) - layout.memory, CHUNK_ROWS):
            chunk = rows[start : start + layout.memory + CHUNK_ROWS]
            at = layout.memory + np.flatnonzero(chunk[layout.memory :, -3])
            phi, z = layout.columns(chunk[:, : self._m], chunk[:, self._m : -3], at)
            whole = ~np.isnan(phi.sum(axis=1) + z.sum(axis=1))
            stage.add_block([phi[whole], z[whole]])
