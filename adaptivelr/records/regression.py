"""Regressions on any choice of lags and rows, in units that do not matter."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..checks import Array
from ..first_stage.givens import ROUNDING
from ..first_stage.triangle import absorb, with_ridge
from .lags import lagged

#: Signals, each with its lags: the columns of a regression, side by side.
Terms = Sequence[tuple[Array, Sequence[int]]]

#: Added to the diagonal of a standardised factor, so that a repeated column explains nothing.
_FAINT_RIDGE = 1e-8
_CHUNK_ROWS = 2048


def arx_terms(u: Array, y: Array, na: int, nb: int, nk: int) -> Terms:
    """The regressors of an ARX model, and then its outputs."""
    return [(y, range(1, na + 1)), (u, range(nk, nk + nb)), (y, [0])]


def gather(terms: Terms, rows: Array) -> Iterator[list[Array]]:
    """The value of each of `terms` at `rows`, a bounded number of rows at a time."""
    for start in range(0, len(rows), _CHUNK_ROWS):
        yield [lagged(signal, lags, rows[start : start + _CHUNK_ROWS]) for signal, lags in terms]


def standard_factor(terms: Terms, rows: Array) -> tuple[Array, Array, Array]:
    """The triangular factor of ``(terms - means) / lengths`` at `rows`; `means`; `lengths`.

    A column that never moves has an infinite length, so it is zero apart from a faint ridge.
    """
    size = 1 + sum(signal.shape[1] * len(lags) for signal, lags in terms)
    factor = np.zeros((size, size))
    for blocks in gather(terms, rows):
        factor = absorb(factor, [np.ones((len(blocks[0]), 1)), *blocks])
    lengths = np.linalg.norm(factor[1:, 1:], axis=0)
    lengths[lengths <= ROUNDING * np.abs(factor[0, 1:])] = np.inf
    standard = with_ridge(factor[1:, 1:] / lengths, np.full(size - 1, _FAINT_RIDGE), 0)
    return standard, factor[0, 1:] / max(factor[0, 0], 1.0), lengths


def thinned(rows: Array, width: int) -> Array:
    """As many of `rows`, evenly spread, as a factor of this `width` absorbs in about a second."""
    most = max(20 * width, int(4e9) // width**2)
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]


def unexplained(terms: Terms, rows: Array) -> Array:
    """What least squares on the other `terms` leaves of the last, as a share of its length.

    A column that the others explain to within rounding error is zero.
    """
    n = terms[-1][0].shape[1]
    if not len(rows):
        return np.empty((0, n))
    factor, means, lengths = standard_factor(terms, rows)
    weights = np.vstack([-np.linalg.solve(factor[:-n, :-n], factor[:-n, -n:]), np.eye(n)])
    rest = np.vstack([(np.hstack(x) - means) / lengths @ weights for x in gather(terms, rows)])
    return rest * (np.linalg.norm(rest, axis=0) > 1e-6)
