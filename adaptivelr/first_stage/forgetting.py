"""Exponential forgetting that cannot wind up.

All data are discounted alike, so on rich data this is weighted least squares. Where excitation
stops, a pivot of R runs down. At a floor, the row that R had there at its best is added again
as an observation of the estimate, which restores information and moves nothing. The observed
value is kept for as long as the pivot stays low: taken afresh each time, it would let the
estimate wander.

A floor set by an outlier or a violent start would block learning for good. So a second factor
forgets without any floor, and the floors give way while it fits the recent data much better.
"""

import math

import numpy as np

from ..checks import Array
from ..jit import add_scaled, kernel
from .givens import ROUNDING, rotate_in
from .panels import solve_rows

#: The floor, as a fraction of the most information that a pivot has held.
KEPT = 0.15


@kernel
def forget(factor: Array, plain: Array, best: Array, forgetting: float, samples: float) -> None:
    """Discount `factor` and `plain` by one sample, and keep `factor` above its floors.

    Row i of `best` is row i of R as it was at its largest pivot, then the value observed for
    it, then 1 while that value stands. `samples` is the effective count.
    """
    d, root = len(best), math.sqrt(forgetting)
    for i in range(len(factor)):
        if i < d and factor[i, i].real ** 2 > 3 * KEPT * best[i, i].real ** 2:
            best[i, -1] = 0.0
            if factor[i, i].real > best[i, i].real:
                for j in range(i, d):
                    best[i, j] = factor[i, j]
        first, second = factor[i, i:], plain[i, i:]
        for j in range(len(first)):
            first[j] *= root
            second[j] *= root
    for i in range(d):
        if factor[i, i].real ** 2 < KEPT * best[i, i].real ** 2:
            if _contradicted(factor, plain, d, samples):
                best[i, -1] = 0.0
                for j in range(i, d):
                    best[i, j] *= math.sqrt(0.5)
                continue
            if best[i, -1] == 0.0:
                _observe(factor, best[i], i, d)
            row = np.empty(len(factor), factor.dtype)
            for j in range(len(row)):
                row[j] = math.sqrt(KEPT) * best[i, j]
            rotate_in(factor, row, i, d)


@kernel
def _contradicted(factor: Array, plain: Array, d: int, samples: float) -> bool:
    """Whether `plain` fits some output better than its d free parameters can explain."""
    allowed = 1.0 + (2.5 * d + 40.0) / max(samples - d, samples / 2)
    for j in range(d, len(factor)):
        whole, ours, theirs = 0.0, 0.0, 0.0
        for i in range(j + 1):
            square = factor[i, j].real ** 2 + factor[i, j].imag ** 2
            whole += square
            if i >= d:
                ours += square
                theirs += plain[i, j].real ** 2 + plain[i, j].imag ** 2
        if ours > allowed * theirs + ROUNDING**2 * whole:
            return True
    return False


@kernel
def _observe(factor: Array, row: Array, first: int, d: int) -> None:
    """Follow the regressors in `row`, which start at `first`, by their product with R⁻¹Z."""
    weights, inverses = np.empty((1, d - first), factor.dtype), np.empty(d - first)
    for j in range(first, d):
        weights[0, j - first] = row[j]
        pivot = factor[j, j].real
        inverses[j - first] = 1.0 / pivot if pivot > 1e-150 else 0.0
    solve_rows(factor, first, inverses, weights)
    for j in range(d, len(factor)):
        row[j] = 0.0
    for j in range(first, d):
        add_scaled(row[d:-1], weights[0, j - first], factor[j, d:])
    row[-1] = 1.0
