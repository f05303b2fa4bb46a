"""Subspace iteration on ``M = Z W⁻¹``, which is never formed.

Vectors are held one per row. `noise.whitener` describes W by a `diagonal` and a `coupling`.
"""

import math
from typing import Any

import numpy as np

from ..checks import Array
from ..first_stage.panels import multiply, project, solve_columns, solve_rows
from ..jit import add_scaled, kernel, reduction, squared_norm


@kernel
def whiten(factor: Array, diagonal: Array, coupling: float, rows: Array, back: bool) -> None:
    """``rows = rows @ inv(W)`` or, going `back`, ``rows.T = inv(W) @ rows.T``."""
    n = len(diagonal)
    inverses = np.empty(n)
    for j in range(n):
        inverses[j] = (coupling or 1.0) / diagonal[j]
    if coupling and back:
        solve_columns(factor, len(factor) - n, inverses, rows)
    elif coupling:
        solve_rows(factor, len(factor) - n, inverses, rows)
    for k in range(len(rows)):
        for j in range(n):
            rows[k, j] *= 1.0 / coupling if coupling else inverses[j]


@kernel
def copy(rows: Array, conjugate: bool) -> Array:
    result = np.empty(rows.shape, rows.dtype)
    for k in range(len(rows)):
        for j in range(rows.shape[1]):
            result[k, j] = np.conj(rows[k, j]) if conjugate else rows[k, j]
    return result


@reduction
def inner(a: Array, b: Array) -> Any:
    """``a.conj() @ b``."""
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += np.conj(a[i]) * b[i]
    return total


@kernel
def orthonormalise(rows: Array) -> None:
    """Gram-Schmidt, repeated where it cancels. A row that adds nothing becomes zero."""
    for k in range(len(rows)):
        row = rows[k]
        before = squared_norm(row)
        scale = 0.0
        for _ in range(3):
            for earlier in range(k):
                add_scaled(row, -inner(rows[earlier], row), rows[earlier])
            after = squared_norm(row)
            if after > 0.01 * before:
                scale = 1.0 / math.sqrt(after)
                break
            before = after
        for j in range(len(row)):
            row[j] *= scale


@kernel
def rotate(a: Array, b: Array, cosine: float, sine: Any) -> None:
    """Turn the pair of rows `a`, `b` by a plane rotation."""
    for j in range(len(a)):
        a[j], b[j] = cosine * a[j] - np.conj(sine) * b[j], sine * a[j] + cosine * b[j]


@kernel
def separate(rows: Array, images: Array, left: Array, values: Array) -> None:
    """Turn `rows` until they are orthogonal and fall in length, by Jacobi rotations.

    `images` turns with them, `left` the conjugate way, and `values` gets their lengths. Only
    the last row may be cut off, so only its overlaps matter much: the others blur the lengths
    and leave the estimate as it is.
    """
    for k in range(len(rows)):
        values[k] = squared_norm(rows[k])
    for _ in range(20):
        settled = True
        for p in range(len(rows)):
            for q in range(p + 1, len(rows)):
                overlap = inner(rows[p], rows[q])
                size, gap = abs(overlap), values[p] - values[q]
                tolerance = 1e-3 if q == len(rows) - 1 else 3e-2
                if gap >= 0.0 and size**2 <= tolerance**2 * values[p] * values[q]:
                    continue
                settled = False
                larger = abs(gap) + math.sqrt(gap**2 + 4.0 * size**2)
                along, across = (larger, 2.0 * size) if gap >= 0.0 else (2.0 * size, larger)
                length = math.sqrt(along**2 + across**2)
                phase = overlap / size if size > 0.0 else rows.dtype.type(1)
                cosine, sine = along / length, -across / length * phase
                rotate(rows[p], rows[q], cosine, sine)
                rotate(images[p], images[q], cosine, sine)
                rotate(left[p], left[q], cosine, np.conj(sine))
                values[p], values[q] = squared_norm(rows[p]), squared_norm(rows[q])
        if settled:
            break
    for k in range(len(rows)):
        values[k] = math.sqrt(values[k])


@kernel
def iterate(
    factor: Array,
    diagonal: Array,
    coupling: float,
    images: Array,
    left: Array,
    values: Array,
    moved: Array,
) -> None:
    """Improve the leading singular triplets of M by one step.

    `images` holds ``Uᴴ Z``, which depends neither on the whitening nor on the basis of R's
    rows, so it carries over from one sample to the next. On return `left` holds U, `values`
    the singular values, and `moved` the sine of the angle by which each right vector left
    the space that it started in.
    """
    count, d = left.shape
    n = len(diagonal)
    first = len(factor) - n
    start = copy(images, False)
    whiten(factor, diagonal, coupling, start, False)
    orthonormalise(start)
    work = copy(start, True)
    whiten(factor, diagonal, coupling, work, True)
    multiply(factor, first - d, first, work, left)
    orthonormalise(left)
    project(factor, first - d, first, left, images)
    work = copy(images, False)
    whiten(factor, diagonal, coupling, work, False)
    separate(work, images, left, values)
    for k in range(count):
        stayed = 1.0
        if count < n:  # Otherwise the vectors span the whole space.
            stayed = 0.0
            for other in range(count):
                stayed += abs(inner(start[other], work[k]) * (1.0 / values[k])) ** 2
        moved[k] = math.sqrt(abs(1.0 - stayed))
