"""Compiled algebra on small, C-contiguous, real matrices."""

import math

import numpy as np

from adaptivelr import checks, jit

Array = checks.Array


@jit.kernel
def times(a: Array, b: Array) -> Array:
    """``a @ b``. Calling this one instance keeps compilation short."""
    return np.dot(a, b)


@jit.kernel
def transposed(a: Array) -> Array:
    """``a.T``, laid out afresh."""
    result = np.empty((a.shape[1], a.shape[0]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            result[j, i] = a[i, j]
    return result


@jit.kernel
def gram(a: Array) -> Array:
    """``a.T @ a``."""
    return times(transposed(a), a)


@jit.kernel
def zeros(rows: int, columns: int) -> Array:
    return np.zeros((rows, columns))


@jit.kernel
def block(a: Array, row: int, column: int, rows: int, columns: int) -> Array:
    """A copy of the `rows` × `columns` block of `a` whose corner is at (`row`, `column`)."""
    result = np.empty((rows, columns))
    for i in range(rows):
        source = a[row + i, column:]
        for j in range(columns):
            result[i, j] = source[j]
    return result


@jit.kernel
def add(target: Array, row: int, column: int, factor: float, a: Array) -> None:
    """Add ``factor * a`` to the block of `target` whose corner is at (`row`, `column`)."""
    for i in range(a.shape[0]):
        line = target[row + i, column:]
        for j in range(a.shape[1]):
            line[j] += factor * a[i, j]


@jit.kernel
def add_identity(target: Array, row: int, column: int, factor: float, size: int) -> None:
    """`add` for an identity matrix of the given `size`."""
    for i in range(size):
        target[row + i, column + i] += factor


@jit.kernel
def store(target: Array, a: Array) -> None:
    """Overwrite the top left corner of `target` with `a`."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            target[i, j] = a[i, j]


@jit.kernel
def size(a: Array) -> float:
    """The Frobenius norm."""
    return math.sqrt(jit.squared_norm(a.ravel()))


@jit.kernel
def trace(a: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i, i]
    return total


@jit.kernel
def cholesky(a: Array) -> bool:
    """Overwrite `a` with its lower Cholesky factor; False if it is not positive definite."""
    for i in range(len(a)):
        for j in range(i + 1):
            value = a[i, j]
            for k in range(j):
                value -= a[i, k] * a[j, k]
            if j < i:
                a[i, j], a[j, i] = value / a[j, j], 0.0
            elif value > 0.0:
                a[i, i] = math.sqrt(value)
            else:
                return False
    return True


@jit.kernel
def inverse_lower(lower: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    result = zeros(len(lower), len(lower))
    for j in range(len(lower)):
        result[j, j] = 1.0 / lower[j, j]
    for i in range(len(lower)):
        for k in range(i):
            factor = lower[i, k] * result[i, i]
            for j in range(k + 1):
                result[i, j] -= factor * result[k, j]
    return result


@jit.kernel
def orthonormalise(rows: Array) -> Array:
    """Make `rows` orthonormal in place, and return the L that turns them back: ``L @ rows``.

    A row that adds nothing to the earlier ones becomes zero.
    """
    lower = zeros(len(rows), len(rows))
    for i in range(len(rows)):
        row = rows[i]
        whole = left = jit.squared_norm(row)
        for _ in range(2):
            for k in range(i):
                overlap = jit.dot(rows[k], row)
                lower[i, k] += overlap
                jit.add_scaled(row, -overlap, rows[k])
            left = jit.squared_norm(row)
            if left > 0.01 * whole:
                break
        lower[i, i] = math.sqrt(left)
        scale = 1.0 / lower[i, i] if left > 1e-24 * whole else 0.0
        for j in range(len(row)):
            row[j] *= scale
    return lower
