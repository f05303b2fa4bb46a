"""The regressors of an ARX model, and the recursion that they define."""

import numpy as np

from ..checks import Array
from ..jit import add_scaled, dot, kernel


def memory(na: int, nb: int, nk: int) -> int:
    """How many earlier samples a prediction looks at."""
    return max(na, nk + nb - 1)


def lagged(u: Array, y: Array, na: int, nb: int, nk: int) -> Array:
    """The rows ``[y[k-1], ..., y[k-na], u[k-nk], ..., u[k-nk-nb+1]]``, from k = `memory` on."""
    first = memory(na, nb, nk)
    length = max(len(y) - first, 0)
    outputs = [y[first - lag :][:length] for lag in range(1, na + 1)]
    inputs = [u[first - lag :][:length] for lag in range(nk, nk + nb)]
    return np.hstack(outputs + inputs)


@kernel
def run(first: Array, second: Array, offset: Array, u: Array, y: Array, na: int, nk: int) -> None:
    """Fill `y` from row `memory` on, with ``theta = first.T @ second``.

    If `second` has no rows, theta is ``first.T`` alone.
    """
    n, m = y.shape[1], u.shape[1]
    nb = (first.shape[1] - na * n) // m
    phi = np.empty(first.shape[1])
    for k in range(max(na, nk + nb - 1), len(y)):
        for lag in range(na):
            for j in range(n):
                phi[lag * n + j] = y[k - 1 - lag, j]
        for lag in range(nb):
            for j in range(m):
                phi[na * n + lag * m + j] = u[k - nk - lag, j]
        for j in range(n):
            y[k, j] = offset[j]
        for i in range(len(first)):
            if len(second):
                add_scaled(y[k], dot(first[i], phi), second[i])
            else:
                y[k, i] += dot(first[i], phi)
