"""The regressors of an ARX model."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array

#: Signals, each with its lags: the columns of a regression, side by side.
Terms = Sequence[tuple[Array, Sequence[int]]]

CHUNK_ROWS = 8192
_GATHERED_ROWS = 2048


def memory(na: int, nb: int, nk: int) -> int:
    """How many earlier samples a prediction looks at."""
    return max(na, nk + nb - 1)


def lagged(signal: Array, lags: ArrayLike, at: Array) -> Array:
    """For each k in `at`, the row ``[signal[k - lags[0]], signal[k - lags[1]], ...]``.

    `lags` may have a column for each channel, if their delays differ.
    """
    lags, channels = np.asarray(lags, int), signal.shape[1]
    if lags.ndim == 1:
        rows = signal[at[:, None] - lags]
    else:
        rows = signal[at[:, None, None] - lags, np.arange(channels)]
    return rows.reshape(len(at), len(lags) * channels)


def gather(terms: Terms, rows: Array) -> Iterator[list[Array]]:
    """The value of each of `terms` at `rows`, a bounded number of rows at a time."""
    for start in range(0, len(rows), _GATHERED_ROWS):
        yield [lagged(signal, lags, rows[start : start + _GATHERED_ROWS]) for signal, lags in terms]


def regressors(u: Array, y: Array, na: int, nb: int, nk: int | Array, at: Array) -> Array:
    """The rows ``[y[k-1], ..., y[k-na], u[k-nk], ..., u[k-nk-nb+1]]``, for each k in `at`."""
    inputs = lagged(u, np.add.outer(np.arange(nb), nk), at)
    return np.hstack([lagged(y, np.arange(1, na + 1), at), inputs])


def lagged_chunks(u: Array, y: Array, na: int, nb: int, nk: int) -> Iterator[tuple[slice, Array]]:
    """All `regressors`, a bounded number of rows at a time, with the rows of y they predict."""
    for start in range(memory(na, nb, nk), len(y), CHUNK_ROWS):
        stop = min(start + CHUNK_ROWS, len(y))
        yield slice(start, stop), regressors(u, y, na, nb, nk, np.arange(start, stop))
