"""Block operations on triangular factors, through LAPACK."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..checks import Array

_CHUNK_ROWS = 392  # Enough to amortise a call; a power of two would collide in the cache.
_PANEL = 16


def absorb(factor: Array, columns: Sequence[Array]) -> Array:
    """The triangular factor of `factor` with the rows ``hstack(columns)`` below it.

    Its diagonal is real and not negative. The rows are read a chunk at a time.
    """
    size = len(factor)
    (tpqrt,) = get_lapack_funcs(("tpqrt",), (factor,))
    result = np.array(factor, order="F")
    for start in range(0, len(columns[0]), _CHUNK_ROWS):
        parts = [block[start : start + _CHUNK_ROWS] for block in columns]
        chunk = np.empty((len(parts[0]), size), factor.dtype, order="F")
        np.concatenate(parts, axis=1, out=chunk)
        result = tpqrt(0, min(_PANEL, size), result, chunk, overwrite_a=True, overwrite_b=True)[0]
    signs = np.where(result.diagonal().real < 0, -1.0, 1.0)
    return np.multiply(signs[:, None], result, order="C")


def with_ridge(factor: Array, roots: Array, first: int) -> Array:
    """`factor` with the penalty ``roots**2`` on the regressors from column `first` on."""
    size, count = len(factor), first + len(roots)
    rows = np.zeros((count, size), factor.dtype, order="F")
    np.fill_diagonal(rows[first:, first:], roots)
    (tpqrt,) = get_lapack_funcs(("tpqrt",), (factor,))
    result = tpqrt(count, min(_PANEL, size), factor, rows, overwrite_b=True)[0]
    return result * np.copysign(1.0, result.diagonal().real)[:, None]
