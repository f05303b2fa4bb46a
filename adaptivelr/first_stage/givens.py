"""Per-sample kernels on the triangular factor ``[[R, Z], [0, S]]`` of the rows ``[phi, y]``."""

import math

import numpy as np

from ..checks import Array
from ..jit import kernel

#: A pivot below this fraction of its column's norm is rounding error.
ROUNDING = 1e-11


@kernel
def rotate_in(factor: Array, row: Array, start: int, stop: int) -> None:
    """Absorb ``row[start:stop]`` into those rows of `factor`, leaving the residual in `row`."""
    for i in range(start, stop):
        entry = row[i]
        pivot = factor[i, i].real
        square = entry.real**2 + entry.imag**2
        if square == 0.0:
            continue
        length = math.sqrt(pivot * pivot + square)
        cosine = pivot / length
        sine = entry / length
        factor[i, i] = length
        kept, new = factor[i, i + 1 :], row[i + 1 :]
        for j in range(len(kept)):
            a, b = kept[j], new[j]
            kept[j] = cosine * a + np.conj(sine) * b
            new[j] = cosine * b - sine * a


@kernel
def snapshot(factor: Array, scale: float, d: int, copy: Array, norms: Array) -> int:
    """Put ``scale * factor`` in `copy` and its column norms in `norms`; return the rank of R.

    The row of a regressor that only repeats earlier ones is folded into the rows below it,
    which leaves it exactly zero.
    """
    size = len(factor)
    for i in range(size):
        norms[i] = 0.0
    for i in range(size):
        source, target, sums, below = factor[i, i:], copy[i, i:], norms[i:], copy[i, :i]
        for j in range(i):
            below[j] = 0.0
        for j in range(size - i):
            value = scale * source[j]
            target[j] = value
            sums[j] += value.real**2 + value.imag**2
    for i in range(size):
        norms[i] = math.sqrt(norms[i])
    rank = d
    for i in range(d):
        if copy[i, i].real <= ROUNDING * norms[i]:
            rank -= 1
            row = copy[i]
            rotate_in(copy, row, i + 1, size)
            for j in range(i, size):
                row[j] = 0.0
    return rank
