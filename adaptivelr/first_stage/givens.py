"""Per-sample kernels on the triangular factor ``[[R, Z], [0, S]]`` of the rows ``[phi, y]``."""

import math

import numpy as np

from ..checks import LARGEST, Array
from ..jit import kernel

#: A pivot below this fraction of its column's norm is rounding error.
ROUNDING = 1e-11

#: Forgetting stops at this fraction of the most information that a row of R has held.
KEPT = 0.2

#: New data contradict a row when its squared score passes this many noise variances.
#: The score's variance is a half, so chance does it about once in a million.
CONTRADICTION = 12.0


@kernel
def rotate_in(factor: Array, row: Array, start: int, stop: int) -> None:
    """Absorb ``row[start:stop]`` into those rows of `factor`, by one Givens rotation each.

    Afterwards ``row[stop:]`` is the residual, and each ``row[i]`` before it is the part of
    entry i that the entries before it did not explain.
    """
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
def forget(factor: Array, watch: Array, scores: Array, weight: float, forgetting: float) -> None:
    """Discount old data, except in rows that have run down and that new data agree with.

    Scaling a row of ``[R, Z]`` leaves ``R⁻¹Z`` as it is, so each row can forget on its own.
    ``watch[0]`` is each row's peak information and ``watch[1]`` its recent excitation;
    `scores` correlates that excitation with the residuals, and `weight` counts recent samples.
    """
    d, n = scores.shape
    scatter = np.zeros(n)
    for i in range(n):
        residuals, sums = factor[d + i, d + i :], scatter[i:]
        for j in range(n - i):
            sums[j] += residuals[j].real ** 2 + residuals[j].imag ** 2
    limit = min(CONTRADICTION, 0.3 * weight) / max(weight, 1.0)
    root = math.sqrt(forgetting)
    for i in range(d + n):
        if i < d:
            information = factor[i, i].real ** 2
            watch[0, i] = max(watch[0, i], information)
            if forgetting * information < KEPT * watch[0, i]:
                contradicted = False
                if watch[1, i] > ROUNDING**2 * information:
                    for j in range(n):
                        score = scores[i, j].real ** 2 + scores[i, j].imag ** 2
                        contradicted |= score > limit * watch[1, i] * scatter[j]
                if not contradicted:
                    continue
                watch[0, i] *= forgetting
        kept = factor[i, i:]
        for j in range(len(kept)):
            kept[j] *= root


@kernel
def add_rows(
    factor: Array, counts: Array, watch: Array, scores: Array, rows: Array, forgetting: float
) -> bool:
    """Absorb `rows`, which are overwritten. Return False, unchanged, if one is not finite.

    `counts` holds the number of samples, the sum of their weights, and that of the squares.
    """
    d, n = scores.shape
    for value in rows.ravel():
        if not (abs(value.real) <= LARGEST and abs(value.imag) <= LARGEST):
            return False
    for k in range(len(rows)):
        row = rows[k]
        if forgetting < 1.0:
            forget(factor, watch, scores, counts[1], forgetting)
        rotate_in(factor, row, 0, d)
        if forgetting < 1.0:
            residual = row[d:]
            for i in range(d):
                watch[1, i] = forgetting * watch[1, i] + row[i].real ** 2 + row[i].imag ** 2
                score, excitation = scores[i], np.conj(row[i])
                for j in range(n):
                    score[j] = forgetting * score[j] + excitation * residual[j]
        rotate_in(factor, row, d, d + n)
        counts[0] += 1.0
        counts[1] = forgetting * counts[1] + 1.0
        counts[2] = forgetting**2 * counts[2] + 1.0
    return True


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
