"""From a minimal state-space model to the polynomials that have its impulse response."""

import math

import numpy as np

from ..checks import Array
from .minimal import NEGLIGIBLE, lengths, span

#: What is left of a coefficient that should be zero, relative to the largest.
_ROUNDING = 1e-13
_SHORT = 256  # Samples of an impulse response that are worked out one by one.


def impulse_response(A: Array, B: Array, C: Array, count: int) -> Array:
    """The matrices ``C B, C A B, ...``, of shape (count, noutputs, ninputs)."""
    # A long response is ``C A^i`` times ``A^(stride j) B``, which takes far fewer products.
    stride = math.isqrt(count) if count > _SHORT else 1
    seen, leap, pushed = [C], np.linalg.matrix_power(A, stride), [B]
    for _ in range(stride - 1):
        seen.append(seen[-1] @ A)
    for _ in range(count // stride):
        pushed.append(leap @ pushed[-1])
    response = np.vstack(seen) @ np.array(pushed)
    return response.reshape(len(pushed) * stride, len(C), B.shape[1])[:count]


def scalar_fraction(A: Array, B: Array, C: Array, D: float) -> tuple[Array, Array]:
    """Numerator and denominator, in descending powers of z, for one input and one output."""
    if not len(A):
        return np.full(1, D), np.ones(1)
    den = np.poly(A).real
    # Unlike the usual difference of two characteristic polynomials, this suits any gain.
    num = np.convolve(den, np.append(D, impulse_response(A, B, C, len(A))))[: len(den)]
    return _without_dust(num), _without_dust(den)


def left_fraction(A: Array, B: Array, C: Array) -> tuple[Array, Array, int]:
    """The stacks ``[A1, ...]`` and ``[B1, ...]`` and the delay nk of an ARX model.

    Poles at the origin become input lags, not output lags. The rest are exactly the model's
    non-zero poles. Outputs that move together give a model of low rank.
    """
    (n, _), m = C.shape, B.shape[1]
    if not len(A):
        return np.zeros((0, n, n)), np.zeros((1, n, m)), 1
    out_units, in_units = lengths(C, 1), lengths(B, 0)
    directions = span(C / out_units)
    if directions.shape[1] == n:
        directions = np.eye(n)
    B, C = B / in_units, directions.T @ (C / out_units)

    lasting_A, lasting_C, transient = without_poles_at_origin(A, C)
    a = _recurrence(lasting_A, lasting_C)
    b = response = impulse_response(A, B, C, len(a) + transient)
    for lag, coefficient in enumerate(a, start=1):
        b = np.concatenate([b[:lag], b[lag:] + coefficient @ response[:-lag]])

    sizes = np.abs(b).max(axis=1)
    matters = sizes > NEGLIGIBLE * sizes.max(axis=0)
    first, last = np.flatnonzero(matters.any(axis=1))[[0, -1]]
    a = _without_dust(directions @ a @ directions.T)
    b = _without_dust(directions @ (b * matters[:, None])[first : last + 1])
    return out_units * a / out_units.T, out_units * b * in_units, int(first) + 1


def without_poles_at_origin(A: Array, C: Array) -> tuple[Array, Array, int]:
    """(A, C) on the states that never die out entirely, and the samples that the others take."""
    size, samples = float(np.linalg.norm(A)), 0
    while len(A) and (basis := span(A, size / 100)).shape[1] < len(A):
        A, C, samples = basis.T @ A @ basis, C @ basis, samples + 1
    return A, C, samples


def _recurrence(A: Array, C: Array) -> Array:
    """The shortest stack a with ``y[k] + a[0] y[k-1] + ... = 0`` for every free response.

    Only as many past values as there are states are used, the most recent first. A solution
    that used more would bring in poles that the system does not have.
    """
    rows = [C]
    chosen: list[int] = []
    while len(more := _independent(rows)) > len(chosen):
        chosen = more
        rows.insert(0, rows[0] @ A)
    n, na = len(C), len(rows) - 1
    weights = np.zeros((na * n, n))
    if chosen:
        past = np.vstack(rows[1:])[chosen]
        sizes = lengths(past, 1)
        weights[chosen] = np.linalg.lstsq((past / sizes).T, -rows[0].T)[0] / sizes
    return weights.reshape(na, n, n).mT


def _independent(blocks: list[Array]) -> list[int]:
    """Row numbers of a basis of the stacked `blocks`, from the earliest blocks that will do."""
    chosen: list[int] = []
    rest = np.vstack([block / (np.linalg.norm(block) or 1.0) for block in blocks])
    for first in range(0, len(rest), len(blocks[0])):
        block = rest[first : first + len(blocks[0])]
        while len(chosen) < rest.shape[1]:
            norms = np.linalg.norm(block, axis=1)
            if norms.max() <= NEGLIGIBLE:
                break
            chosen.append(first + int(norms.argmax()))
            pivot = rest[chosen[-1]] / norms.max()
            rest -= np.outer(rest @ pivot, pivot)
    return chosen


def _without_dust(values: Array) -> Array:
    return np.where(np.abs(values) > _ROUNDING * np.abs(values).max(initial=0.0), values, 0.0)
