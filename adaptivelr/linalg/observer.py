"""From theta to its factors, and from the factors to a small state-space model."""

import numpy as np

from ..checks import Array
from .form import Realisation


def factorise(theta: Array) -> tuple[Array, Array]:
    """Gamma and sigma, with as many columns as the numerical rank of `theta`.

    Rows and columns are balanced first, so that a channel in small units is not lost.
    """
    rows, columns = np.ones((len(theta), 1)), np.ones(theta.shape[1])
    for _ in range(12):
        size = np.abs(theta) / rows / columns
        by_row, by_column = size.max(axis=1, keepdims=True), size.max(axis=0)
        rows *= np.sqrt(np.where(by_row > 0, by_row, 1.0))
        columns *= np.sqrt(np.where(by_column > 0, by_column, 1.0))
    left, values, right = np.linalg.svd(theta / rows / columns, full_matrices=False)
    rank = np.count_nonzero(values > 1e-12 * values[0])
    return rows * left[:, :rank] * values[:rank], (right[:rank] * columns).T


def observer_form(gamma: Array, sigma: Array, na: int, nb: int, nk: int) -> Realisation:
    """The ARX model with ``theta = gamma @ sigma.T``, in innovations form.

    Since ``y = sigma @ z + e`` with z of size r, the form is built on z: block i of the state
    is the part of ``z[k+i]`` that the samples before k have already decided. The orders
    `na`, `nb` and `nk` are those of `ARXModel`. The answer has the arrays A, B, C, D and K.
    """
    (n, r), lags = sigma.shape, max(na, nk + nb - 1)
    m = (len(gamma) - na * n) // nb
    from_y, from_u = np.zeros((lags, r, n)), np.zeros((lags + 1, r, m))
    from_y[:na] = gamma[: na * n].reshape(na, n, r).mT
    from_u[nk : nk + nb] = gamma[na * n :].reshape(nb, m, r).mT
    C, D, K = sigma @ np.eye(r, lags * r), sigma @ from_u[0], from_y.reshape(lags * r, n)
    A, B = np.eye(lags * r, k=r) + K @ C, from_u[1:].reshape(lags * r, m) + K @ D
    return Realisation(A, B, C, D, K)
