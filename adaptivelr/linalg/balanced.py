"""Balanced truncation, for a model that has no data to say what matters."""

import numpy as np

from ..checks import Array
from .form import radius

#: Gramians exist only for a stable model, so any other's response is discounted to this radius.
_DISCOUNTED = 0.98


def balance(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """The Hankel singular values of a minimal (A, B, C), and the maps to and from their states.

    Each input and each output is first scaled to a response of unit energy, so that units do
    not decide what is kept.
    """
    from scipy.linalg import solve_discrete_lyapunov

    if (size := radius(A)) > 1 - 1e-9:
        A = A * _DISCOUNTED / size
    energy = np.zeros((len(C), B.shape[1]))
    for j, b in enumerate(B.T):
        energy[:, j] = np.vecdot(C @ solve_discrete_lyapunov(A, np.outer(b, b)), C).clip(0)
    inputs = np.ones(B.shape[1])
    for _ in range(50):  # Sinkhorn's iteration.
        outputs = _inverse(energy @ inputs)
        inputs = _inverse(outputs @ energy)
    reached = _root(solve_discrete_lyapunov(A, B * inputs @ B.T))
    seen = _root(solve_discrete_lyapunov(A.T, C.T * outputs @ C))
    left, values, right = np.linalg.svd(seen.T @ reached)
    scale = np.sqrt(_inverse(values))
    return values, (seen @ left * scale).T, reached @ right.T * scale


def _inverse(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)


def _root(gramian: Array) -> Array:
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(values.clip(0))
