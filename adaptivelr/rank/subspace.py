"""Subspace iteration on ``M = Z W⁻¹``, which is never formed.

Vectors are held one per row. `noise.whitener` describes W by a `diagonal` and a `coupling`.
"""

import math

import numpy as np

from ..checks import Array
from ..jit import add_scaled, dot, kernel, squared_norm


@kernel
def whiten(factor: Array, diagonal: Array, coupling: float, rows: Array, out: Array) -> None:
    """``out = rows @ inv(W)``."""
    n = len(diagonal)
    first = len(factor) - n
    for k in range(len(rows)):
        for j in range(n):
            out[k, j] = rows[k, j]
    for j in range(n):
        inverse, later = 1.0 / diagonal[j], factor[first + j, first + j + 1 :]
        for k in range(len(rows)):
            out[k, j] *= inverse
            if coupling:
                add_scaled(out[k, j + 1 :], -coupling * out[k, j], later)


@kernel
def unwhiten(factor: Array, diagonal: Array, coupling: float, rows: Array, out: Array) -> None:
    """``out.T = inv(W) @ rows.conj().T``."""
    n = len(diagonal)
    first = len(factor) - n
    for j in range(n - 1, -1, -1):
        inverse, later = 1.0 / diagonal[j], factor[first + j, first + j + 1 :]
        for k in range(len(rows)):
            value = np.conj(rows[k, j])
            if coupling:
                value -= coupling * dot(later, out[k, j + 1 :])
            out[k, j] = value * inverse


@kernel
def inner(a: Array, b: Array) -> complex:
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
def rotate(a: Array, b: Array, cosine: float, sine: complex) -> None:
    """Turn the pair of rows `a`, `b` by a plane rotation."""
    for j in range(len(a)):
        a[j], b[j] = cosine * a[j] - np.conj(sine) * b[j], sine * a[j] + cosine * b[j]


@kernel
def separate(rows: Array, images: Array, left: Array, values: Array) -> None:
    """Turn `rows` until they are orthogonal and fall in length, by Jacobi rotations.

    `images` turns with them, `left` the conjugate way, and `values` gets their lengths. Any
    rotation leaves the factorisation exact, so a loose tolerance only blurs the lengths.
    """
    for k in range(len(rows)):
        values[k] = squared_norm(rows[k])
    for _ in range(20):
        settled = True
        for p in range(len(rows)):
            for q in range(p + 1, len(rows)):
                overlap = inner(rows[p], rows[q])
                size, gap = abs(overlap), values[p] - values[q]
                if gap >= 0.0 and size <= 1e-3 * math.sqrt(values[p] * values[q]):
                    continue
                settled = False
                angle = 0.5 * math.atan2(2.0 * size, gap)
                phase = overlap / size if size > 0.0 else rows.dtype.type(1)
                cosine, sine = math.cos(angle), -math.sin(angle) * phase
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
    start, work = np.empty_like(images), np.empty_like(images)
    whiten(factor, diagonal, coupling, images, start)
    orthonormalise(start)
    unwhiten(factor, diagonal, coupling, start, work)
    for i in range(d):
        z = factor[first - d + i, first:]
        for k in range(count):
            left[k, i] = dot(z, work[k])
    orthonormalise(left)
    for k in range(count):
        for j in range(n):
            images[k, j] = 0.0
    for i in range(d):
        z = factor[first - d + i, first:]
        for k in range(count):
            add_scaled(images[k], np.conj(left[k, i]), z)
    whiten(factor, diagonal, coupling, images, work)
    separate(work, images, left, values)
    for k in range(count):
        for other in range(count):
            add_scaled(work[k], -inner(start[other], work[k]), start[other])
        moved[k] = math.sqrt(squared_norm(work[k])) / values[k]
