"""Autoregressions of a disturbance: one for a few directions together, or one for each of many.

A signal is a stack of its lags 0, 1, ..., each a matrix with a column for each direction.
"""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg.form import triangle

#: Up to so many directions are predicted from each other's past. More would need too many rows.
_TOGETHER = 8
#: The rows that each coefficient of a direction needs.
_ROWS_PER_COEFFICIENT = 4
#: A variance below this share of its signal's is rounding error.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Autoregression:
    """``D(q) v = e`` with up to so many `lags`, in groups of `size` directions, on so many `rows`.

    `floor` is the least sum of squares that counts as more than rounding error.
    """

    size: int
    lags: int
    rows: float
    floor: float

    @classmethod
    def of(cls, outputs: Array, rows: float, lags: int) -> "Autoregression":
        """The largest that the `rows` allow, for what a model leaves of these `outputs`."""
        size, rows = outputs.shape[1] if outputs.shape[1] <= _TOGETHER else 1, max(rows, 1.0)
        lags = min(lags, int(rows / _ROWS_PER_COEFFICIENT / size))
        return cls(size, lags, rows, _ROUNDING * float(np.vdot(outputs, outputs)) + 1e-100)

    def grouped(self, v: Array) -> Array:
        """For each group, the columns of its lags 1, 2, ..., and last those of lag 0."""
        parts = np.roll(v, -1, axis=0).reshape(*v.shape[:2], -1, self.size)
        return parts.transpose(2, 1, 0, 3).reshape(parts.shape[2], v.shape[1], -1)

    def deviance(self, gram: Array) -> Array:
        """Minus twice the log likelihood with all lags, from the `gram` of `grouped` columns."""
        roots = self._factor(gram).diagonal(axis1=-2, axis2=-1)[..., -self.size :]
        return 2 * self._spare * np.log(roots).sum(axis=(-2, -1))

    def fit(self, v: Array) -> tuple[Array, Array]:
        """D with all lags, and the matrix that whitens its errors."""
        columns = self.grouped(v)
        return self._solved(self._factor(columns.mT @ columns), np.full(len(columns), self.lags))

    def chosen(self, v: Array) -> tuple[Array, Array, int]:
        """The same, stable and of Akaike's order in each group; and its count of coefficients."""
        columns, size, lags = self.grouped(v), self.size, np.arange(self.lags + 1)
        factor = self._factor(columns.mT @ columns)
        parts = factor[:, -size:].reshape(len(factor), size, -1, size).swapaxes(1, 2)
        rests = (parts @ parts.mT)[:, ::-1].cumsum(axis=1)[:, ::-1]
        penalties = 2 * size**2 * lags / np.maximum(self.rows - size * (lags + 1) - 1, 1e-9)
        orders = (np.linalg.slogdet(rests)[1] + penalties).argmin(axis=1)
        D, whitener = self._solved(factor, orders)
        return _stabilised(D[: orders.max() + 1], size), whitener, int(orders.sum()) * size**2

    def unexplained(self, signals: Array, v: Array) -> Array:
        """What the past of `v` leaves of each of `signals`, which are shaped like its lag 0."""
        past = np.linalg.qr(self.grouped(v)[..., : -self.size])[0]
        parts = self.grouped(signals)
        parts = (parts - past @ (past.mT @ parts)).reshape(*parts.shape[:2], -1, self.size)
        return np.roll(parts.transpose(2, 1, 0, 3), 1, axis=0).reshape(signals.shape)

    @property
    def _spare(self) -> float:
        return max(self.rows - self.size * (self.lags + 1), 0.0)

    def _factor(self, gram: Array) -> Array:
        ridge = _ROUNDING * np.trace(gram, axis1=-2, axis2=-1) + self.floor
        return np.linalg.cholesky(gram + ridge[..., None, None] * np.eye(gram.shape[-1]))

    def _solved(self, factor: Array, orders: Array) -> tuple[Array, Array]:
        size, last = self.size, factor[:, -self.size :]
        used = np.arange(factor.shape[1]) < size * orders[:, None, None]
        lags = -np.linalg.solve(factor.mT, (last * used).mT).reshape(len(factor), -1, size, size).mT
        lags[:, -1] = np.eye(size)
        D = _block_diagonal(np.roll(lags, 1, axis=1).swapaxes(0, 1))
        spare = np.maximum(self.rows - size * orders, 1.0)[:, None, None]
        roots = triangle((last * ~used).mT).mT / np.sqrt(spare)
        return D, _block_diagonal(np.linalg.inv(roots))


def _block_diagonal(blocks: Array) -> Array:
    *others, count, size, _ = blocks.shape
    whole = blocks[..., None, :] * np.eye(count)[:, None, :, None]
    return whole.reshape(*others, count * size, count * size)


def _stabilised(D: Array, size: int) -> Array:
    """`D` with the roots of each group drawn in to the unit circle, since no disturbance grows."""
    for first in range(0, D.shape[1] * (len(D) > 1), size):
        own = D[:, first : first + size, first : first + size]
        companion = np.vstack([np.hstack([*-own[1:]]), np.eye(size * (len(D) - 1))[:-size]])
        radius = np.abs(np.linalg.eigvals(companion)).max(initial=1.0)
        own /= radius ** np.arange(len(D))[:, None, None]
    return D
