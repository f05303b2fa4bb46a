"""Products and triangular solves between a block of the factor and a few vectors.

Vectors are held one per row. The blocks are too small for BLAS to pay, and a loop over one
short row is mostly overhead, so each inner loop works on four rows of the factor at once.
"""

from typing import Any

import numpy as np

from ..checks import Array
from ..jit import kernel, reduction


@kernel
def _four_rows(factor: Array, top: int, count: int, left: int) -> tuple[Array, ...]:
    """`count` rows from column `left` on, made up to four by repeating the last."""
    last = top + count - 1
    return (
        factor[top, left:],
        factor[min(top + 1, last), left:],
        factor[min(top + 2, last), left:],
        factor[last, left:],
    )


@reduction
def _four_dots(rows: tuple[Array, ...], x: Array) -> tuple[Any, ...]:
    a, b, c, d = rows
    p = q = r = s = x.dtype.type(0)
    for j in range(len(x)):
        p += a[j] * x[j]
        q += b[j] * x[j]
        r += c[j] * x[j]
        s += d[j] * x[j]
    return p, q, r, s


@kernel
def _add_four(rows: tuple[Array, ...], p: Any, q: Any, r: Any, s: Any, target: Array) -> None:
    a, b, c, d = rows
    for j in range(len(target)):
        target[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]


@kernel
def multiply(factor: Array, top: int, left: int, vectors: Array, out: Array) -> None:
    """``out.T = block @ vectors.T``, for the block whose corner is at (`top`, `left`)."""
    height = out.shape[1]
    for i in range(0, height, 4):
        rows = _four_rows(factor, top + i, min(4, height - i), left)
        for k in range(len(vectors)):
            p, q, r, s = _four_dots(rows, vectors[k])
            out[k, min(i + 3, height - 1)] = s
            out[k, min(i + 2, height - 1)] = r
            out[k, min(i + 1, height - 1)] = q
            out[k, i] = p


@kernel
def project(factor: Array, top: int, left: int, vectors: Array, out: Array) -> None:
    """``out = vectors.conj() @ block``, for the block whose corner is at (`top`, `left`)."""
    height, zero = vectors.shape[1], out.dtype.type(0)
    for k in range(len(out)):
        for j in range(out.shape[1]):
            out[k, j] = zero
    for i in range(0, height, 4):
        count = min(4, height - i)
        rows = _four_rows(factor, top + i, count, left)
        for k in range(len(vectors)):
            q = np.conj(vectors[k, i + 1]) if count > 1 else zero
            r = np.conj(vectors[k, i + 2]) if count > 2 else zero
            s = np.conj(vectors[k, i + 3]) if count > 3 else zero
            _add_four(rows, np.conj(vectors[k, i]), q, r, s, out[k])


@kernel
def solve_columns(factor: Array, first: int, inverses: Array, vectors: Array) -> None:
    """``vectors.T = inv(T) @ vectors.T``.

    T is the triangle of `factor` that starts at row and column `first`, but with the diagonal
    whose reciprocals are `inverses`.
    """
    size = len(inverses)
    whole = size - size % 4
    for i in range(size - 1, whole - 1, -1):
        for k in range(len(vectors)):
            for j in range(i + 1, size):
                vectors[k, i] -= factor[first + i, first + j] * vectors[k, j]
            vectors[k, i] *= inverses[i]
    for i in range(whole - 4, -1, -4):
        rows, at = _four_rows(factor, first + i, 4, first + i + 4), first + i
        for k in range(len(vectors)):
            x = vectors[k, i:]
            p, q, r, s = _four_dots(rows, x[4:])
            s = (x[3] - s) * inverses[i + 3]
            r = (x[2] - r - factor[at + 2, at + 3] * s) * inverses[i + 2]
            q = x[1] - q - factor[at + 1, at + 3] * s - factor[at + 1, at + 2] * r
            q *= inverses[i + 1]
            p = x[0] - p - factor[at, at + 3] * s - factor[at, at + 2] * r - factor[at, at + 1] * q
            x[0], x[1], x[2], x[3] = p * inverses[i], q, r, s


@kernel
def solve_rows(factor: Array, first: int, inverses: Array, vectors: Array) -> None:
    """``vectors = vectors @ inv(T)``, with T as in `solve_columns`."""
    size = len(inverses)
    whole = size - size % 4
    for i in range(0, whole, 4):
        rows, at = _four_rows(factor, first + i, 4, first + i + 4), first + i
        for k in range(len(vectors)):
            x = vectors[k, i:]
            p = x[0] * inverses[i]
            q = (x[1] - p * factor[at, at + 1]) * inverses[i + 1]
            r = (x[2] - p * factor[at, at + 2] - q * factor[at + 1, at + 2]) * inverses[i + 2]
            s = x[3] - p * factor[at, at + 3] - q * factor[at + 1, at + 3]
            s = (s - r * factor[at + 2, at + 3]) * inverses[i + 3]
            x[0], x[1], x[2], x[3] = p, q, r, s
            _add_four(rows, -p, -q, -r, -s, x[4:])
    for i in range(whole, size):
        for k in range(len(vectors)):
            vectors[k, i] *= inverses[i]
            for j in range(i + 1, size):
                vectors[k, j] -= vectors[k, i] * factor[first + i, first + j]
