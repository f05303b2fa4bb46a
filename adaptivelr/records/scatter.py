"""The scatter matrix of many lags of every signal, at a cost that is linear in the lags.

Lags i + 1 and j + 1 have the same products as lags i and j, apart from one row at each end of a
stretch of usable rows. So only the products with lag 0 are summed over the log.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..linalg.form import triangle
from .records import Records
from .regression import gather

#: Noise of this share of its variance is added to each column, which keeps the matrix definite.
_LOAD = 1e-12
_CHUNK_VALUES = 1 << 18


class Scatter:
    """The scatter of lags 0 to `lags` of the standardised signals, about their means.

    Attributes
    ----------
    rows : array of int
        The rows that it sums over: all that have those lags complete.
    """

    def __init__(self, records: Records, lags: int) -> None:
        self.n, self.m, self.lags = records.y.shape[1], records.u.shape[1], lags
        self.rows = np.flatnonzero(records.complete_before >= lags)
        self._centres, self._scales = records.moments
        width = self.n + self.m + 1
        blocks = np.zeros((lags + 1, width, lags + 1, width))
        blocks[0] = self._with_present(records)
        edges = self._at_the_ends(records).reshape(lags, width, lags, width)
        for lag in range(lags):
            blocks[lag + 1, :, 0] = blocks[0, :, lag + 1].T
            blocks[lag + 1, :, 1:] = blocks[lag, :, :-1] + edges[lag]
        self._products = blocks.reshape((lags + 1) * width, -1)
        self._means = self._products[width - 1] / max(len(self.rows), 1)

    def y(self, lags: Sequence[int]) -> Array:
        """The columns of these `lags` of the outputs."""
        return self._columns(lags, np.arange(self.n))

    def u(self, lags: Sequence[int]) -> Array:
        """The columns of these `lags` of the inputs."""
        return self._columns(lags, self.n + np.arange(self.m))

    def both(self, lags: Sequence[int]) -> Array:
        """The columns of the outputs and the inputs, lag by lag."""
        return self._columns(lags, np.arange(self.n + self.m))

    def matrix(self, columns: Array) -> Array:
        """The scatter of these `columns`."""
        means, products = self._means[columns], self._products[np.ix_(columns, columns)]
        load = _LOAD * np.maximum(products.diagonal(), len(self.rows) or 1)
        return products - len(self.rows) * np.outer(means, means) + np.diag(load)

    def factor(self, columns: Array) -> Array:
        """The upper triangular root of the scatter of these `columns`."""
        return root(self.matrix(columns))

    def units(self, columns: Array) -> tuple[Array, Array]:
        """The means of these `columns` and the scales that standardise them, in the log's units."""
        channels = columns % (self.n + self.m + 1)
        scales = self._scales[channels]
        return self._centres[channels] + scales * self._means[columns], scales

    def _columns(self, lags: Sequence[int], channels: Array) -> Array:
        return np.add.outer((self.n + self.m + 1) * np.array(lags, int), channels).ravel()

    def _standard(self, y: Array, u: Array) -> Array:
        """``[y, u, 1]`` along the last axis, standardised, with zeros for holes."""
        signals = np.concatenate([y, u, np.ones((*y.shape[:-1], 1))], axis=-1)
        signals -= np.append(self._centres, 0.0)
        signals /= np.append(self._scales, 1.0)
        signals[np.isnan(signals)] = 0.0
        return signals

    def _with_present(self, records: Records) -> Array:
        width, lags = self.n + self.m + 1, self.lags
        products, step = np.zeros((width, lags + 1, width)), max(_CHUNK_VALUES // width, 1)
        for first in range(lags, len(records.y), step):
            span = slice(first - lags, first + step)
            signals = self._standard(records.y[span], records.u[span])
            present = signals[lags:] * (records.complete_before[span][lags:, None] >= lags)
            for lag in range(lags + 1):
                products[:, lag] += present.T @ signals[lags - lag : len(signals) - lag]
        return products

    def _at_the_ends(self, records: Records) -> Array:
        """The products that one more lag gains at the starts, less those it loses at the ends."""
        size, rows, lags = self.lags * (self.n + self.m + 1), self.rows, range(self.lags)
        change, apart = np.zeros((size, size)), np.diff(rows, prepend=-2, append=-2) != 1
        for sign, ends in (1, rows[apart[:-1]] - 1), (-1, rows[apart[1:]]):
            for y, u in gather([(records.y, lags), (records.u, lags)], ends):
                shape = len(y), self.lags
                past = self._standard(y.reshape(*shape, self.n), u.reshape(*shape, self.m))
                past = past.reshape(len(y), size)
                change += sign * past.T @ past
        return change


def root(scatter: Array) -> Array:
    """R with ``R.T @ R = scatter``, upper triangular, also if rounding has left it indefinite."""
    try:
        return np.linalg.cholesky(scatter).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scatter)
        return triangle((vectors * np.sqrt(values.clip(_LOAD * values[-1]))).T)


def log_volumes(factor: Array, targets: int, used: Array) -> Array:
    """log det of the residual scatter of the last `targets` columns, on the first `used` ones."""
    fitted, edges = factor[:, -targets:], itertools.pairwise([*used, len(factor)])
    parts = [fitted[first:stop].T @ fitted[first:stop] for first, stop in edges]
    return np.asarray(np.linalg.slogdet(np.cumsum(parts[::-1], axis=0)[::-1]).logabsdet)
