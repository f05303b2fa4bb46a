"""Least squares between any lags of a log's signals, at a cost that is linear in the lags.

Lags i + 1 and j + 1 have the same products as lags i and j, apart from one row at each end of a
stretch of usable rows. So only the products with the first of consecutive lags are summed over
the log.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from ..checks import Array
from ..linalg.form import triangle
from .lags import gather
from .records import Records

#: Noise of this share of its variance is added to each column, which keeps the matrix definite.
LOAD = 1e-12

_CHUNK_VALUES = 1 << 18


class Regression:
    """The scatter of these lags of the standardised outputs and inputs, about their means.

    It sums over `rows`; by default, over all that have those lags complete. Records that have
    their own offsets have their own means.
    """

    def __init__(
        self,
        records: Records,
        y_lags: Iterable[int],
        u_lags: Iterable[int],
        rows: Array | None = None,
    ) -> None:
        self._records, self.n, self.m = records, records.y.shape[1], records.u.shape[1]
        self._terms = (records.y, sorted(y_lags)), (records.u, sorted(u_lags))
        self.rows = records.usable(self._terms) if rows is None else rows
        self._channels = np.r_[
            np.tile(np.arange(self.n), len(self._terms[0][1])),
            np.tile(self.n + np.arange(self.m), len(self._terms[1][1])),
        ]
        #: The longest lag.
        self.lags = max(lag for _, lags in self._terms for lag in lags)
        _, self._groups, counts = np.unique(
            records.groups(self.rows), return_inverse=True, return_counts=True
        )
        products, sums = self._summed(max(len(counts), 1))
        self._means = sums / (counts[:, None] if len(counts) else 1)
        self._load = LOAD * np.maximum(products.diagonal(), len(self.rows) or 1)
        self._scatter = products - sums.T @ self._means

    def y(self, lags: Iterable[int]) -> Array:
        """The columns of these `lags` of the outputs."""
        places = np.searchsorted(self._terms[0][1], [*lags])
        return np.add.outer(self.n * places, np.arange(self.n)).ravel()

    def u(self, lags: Iterable[int]) -> Array:
        """The columns of these `lags` of the inputs."""
        places, first = np.searchsorted(self._terms[1][1], [*lags]), self.n * len(self._terms[0][1])
        return first + np.add.outer(self.m * places, np.arange(self.m)).ravel()

    def both(self, lags: Iterable[int]) -> Array:
        """The columns of the outputs and the inputs, lag by lag."""
        lags = [*lags]
        return np.hstack(
            [self.y(lags).reshape(-1, self.n), self.u(lags).reshape(-1, self.m)]
        ).ravel()

    def matrix(self, columns: Array) -> Array:
        """The scatter of these `columns`."""
        return self._scatter[np.ix_(columns, columns)] + np.diag(self._load[columns])

    def factor(self, columns: Array) -> Array:
        """The upper triangular root of the scatter of these `columns`."""
        scatter = self.matrix(columns)
        try:
            return np.linalg.cholesky(scatter).T
        except np.linalg.LinAlgError:  # Rounding has left it indefinite.
            values, vectors = np.linalg.eigh(scatter)
            return triangle((vectors * np.sqrt(values.clip(LOAD * values[-1]))).T)

    def lengths(self, columns: Array) -> Array:
        """The norms of these `columns`; infinite for one that never moves."""
        squares = self._scatter.diagonal()[columns]
        return np.sqrt(np.where(squares > self._load[columns], squares, np.inf))

    def units(self, columns: Array) -> tuple[Array, Array]:
        """In the log's units, the last means of these `columns`, and what standardises them."""
        centres, scales = (moment[self._channels[columns]] for moment in self._records.moments)
        return centres + scales * self._means[-1, columns], scales

    def unexplained(self, regressors: Array, targets: Array) -> Array:
        """What the `regressors` leave of the standardised `targets`; NaN outside the `rows`.

        A target that they explain to within rounding error is zero.
        """
        factor, d = self.factor(np.r_[regressors, targets]), len(regressors)
        weights = np.vstack(
            [-np.linalg.solve(factor[:d, :d], factor[:d, d:]), np.eye(len(targets))]
        )
        rest = self.combined(np.r_[regressors, targets], weights)
        return rest * (np.nansum(rest**2, axis=0) > self._load[targets])

    def combined(self, columns: Array, weights: Array) -> Array:
        """These centred `columns` times `weights`, for each row; NaN outside the `rows`."""
        spread = np.zeros((len(self._channels), weights.shape[1]))
        spread[columns] = weights
        found = np.full((len(self._records.y), weights.shape[1]), np.nan)
        if len(self.rows):
            values = np.vstack([values @ spread for values in self._values(self.rows)])
            found[self.rows] = values - (self._means @ spread)[self._groups]
        return found

    def _standard(self, values: Array, channels: Array) -> Array:
        centres, scales = self._records.moments
        values = (values - centres[channels]) / scales[channels]
        values[np.isnan(values)] = 0.0
        return values

    def _values(self, rows: Array) -> Iterator[Array]:
        for blocks in gather(self._terms, rows):
            yield self._standard(np.hstack(blocks), self._channels)

    def _summed(self, groups: int) -> tuple[Array, Array]:
        """The products of all columns, and their sums over each group of rows."""
        from scipy.sparse import csr_array

        size, rows = len(self._channels), self.rows
        blocks = [
            (place, lag, pick([lag]), lag - 1 in lags)
            for place, (pick, (_, lags)) in enumerate(
                zip((self.y, self.u), self._terms, strict=True)
            )
            for lag in lags
        ]
        heads = np.concatenate([columns for *_, columns, follows in blocks if not follows])
        leading, sums = np.zeros((size, len(heads))), np.zeros((groups, size))
        step = max(_CHUNK_VALUES // (self.n + self.m), 1)
        for first in range(self.lags, len(self._records.y), step):
            count = min(step, len(self._records.y) - first)
            inside = slice(*np.searchsorted(rows, [first, first + count]))
            at = rows[inside] - first
            members = csr_array((np.ones(len(at)), (self._groups[inside], at)), (groups, count))
            signals = [
                self._standard(signal[first - self.lags : first + count], channels)
                for (signal, _), channels in zip(
                    self._terms, np.split(np.arange(self.n + self.m), [self.n]), strict=True
                )
            ]
            views = [signals[place][self.lags - lag :][:count] for place, lag, *_ in blocks]
            present = np.hstack([v for v, block in zip(views, blocks, strict=True) if not block[3]])
            present *= np.bincount(at, minlength=count)[:, None]
            for view, (*_, columns, _) in zip(views, blocks, strict=True):
                leading[columns] += view.T @ present
                sums[:, columns] += members @ view

        products, gained, lost = np.zeros((3, size, size))
        apart = np.diff(rows, prepend=-2, append=-2) != 1
        for total, ends in (gained, rows[apart[:-1]]), (lost, rows[apart[1:]]):
            for values in self._values(ends):
                total += values.T @ values
        products[:, heads], products[heads] = leading, leading.T
        tails = np.setdiff1d(np.arange(size), heads)
        before = np.arange(size) - np.where(self._channels < self.n, self.n, self.m)
        for *_, columns, follows in blocks:
            if follows:
                now, last = np.ix_(columns, tails), np.ix_(before[columns], before[tails])
                products[now] = products[last] + gained[now] - lost[last]
        return products, sums


def log_volumes(factor: Array, targets: int, used: Array) -> Array:
    """log det of the residual scatter of the last `targets` columns, on the first `used` ones."""
    fitted, edges = factor[:, -targets:], itertools.pairwise([*used, len(factor)])
    parts = [fitted[first:stop].T @ fitted[first:stop] for first, stop in edges]
    return np.asarray(np.linalg.slogdet(np.cumsum(parts[::-1], axis=0)[::-1]).logabsdet)


def one_step_errors(
    records: Records, na: int, nb: int, nk: int, rows: Array | None = None
) -> Array:
    """The standardised errors of the least-squares ARX model of these orders."""
    past, inputs = range(1, na + 1), range(nk, nk + nb)
    regression = Regression(records, range(na + 1), inputs, rows)
    return regression.unexplained(
        np.r_[regression.y(past), regression.u(inputs)], regression.y([0])
    )
