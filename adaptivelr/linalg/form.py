"""The innovations form, and the constants that place it at an operating point."""

from typing import NamedTuple

import numpy as np

from ..checks import Array

#: A pole this near to 1 is an integrator: a constant in its state equation has no equilibrium.
_INTEGRATOR = 1e-8
#: The least noise in any combination of outputs, as a share of the variance of each one's own.
_NOISE_FLOOR = 1e-10


class Realisation(NamedTuple):
    """``x[k+1] = A x + B u + K e``, ``y = C x + D u + e``."""

    A: Array
    B: Array
    C: Array
    D: Array
    K: Array


def triangle(rows: Array) -> Array:
    """R of the QR factorisation of `rows`."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def radius(A: Array) -> float:
    """The largest modulus of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(A)).max(initial=0.0))


def settle(A: Array, constant: Array) -> tuple[Array, Array]:
    """The equilibrium of ``x[k+1] = A x + constant``, and what integrators leave of `constant`."""
    gap = np.eye(len(A)) - A
    if np.abs(np.linalg.eigvals(gap)).min(initial=1.0) > _INTEGRATOR:
        return np.linalg.solve(gap, constant), np.zeros(len(A))
    left, values, right = np.linalg.svd(gap)
    kept = values > _INTEGRATOR
    x = right[kept].T @ (constant @ left[:, kept] / values[kept])
    return x, constant - gap @ x


def whitener(noise_cov: Array | None, C: Array) -> Array:
    """W with ``W @ noise_cov @ W.T = I``, which stays finite if some outputs have no noise.

    Where the noise is unknown or nil, the size of each row of C stands in for it.
    """
    if noise_cov is None or not noise_cov.any():
        noise_cov = np.diag(np.vecdot(C, C))
    sizes, rows = np.sqrt(noise_cov.diagonal()), np.linalg.norm(C, axis=1)
    rows[rows == 0] = 1.0
    least = np.sqrt(_NOISE_FLOOR) * ((sizes / rows).max() or 1.0) * rows
    sizes = np.where(sizes > 0, sizes, least)
    correlations = noise_cov / np.outer(sizes, sizes)
    np.fill_diagonal(correlations, 1 + _NOISE_FLOOR)
    return np.linalg.inv(np.linalg.cholesky(correlations)) / sizes
