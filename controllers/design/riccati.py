"""The discrete algebraic Riccati equation, and a test of stability, both by repeated squaring."""

import numpy as np
from scipy.linalg.lapack import dgesv

from adaptivelr import checks

Array = checks.Array

#: Each doubling squares a matrix, so this many cover 10¹² samples.
_MOST_DOUBLINGS = 40


def solve_riccati(A: Array, G: Array, Q: Array) -> Array:
    """P with ``P = Q + A.T @ P @ inv(I + G @ P) @ A``, where G is ``B @ inv(R) @ B.T``.

    This is the structure-preserving doubling algorithm. Unlike a Schur method, it minds neither
    the many poles at the origin that an ARX model has, nor modes near the unit circle.
    """
    size, P = len(A), Q
    identity = np.eye(size)
    for _ in range(_MOST_DOUBLINGS):
        solved = dgesv(identity + G @ P, np.hstack([A, G]))[2]
        P = P + A.T @ P @ solved[:, :size]
        product = A @ solved
        A, G = product[:, :size], G + product[:, size:] @ A.T
        if not np.vdot(A, A) > 1e-8:
            break
    return (P + P.T) / 2


def is_stable(A: Array) -> bool:
    """Whether A's eigenvalues lie inside the unit circle: then some power of A contracts."""
    for _ in range(_MOST_DOUBLINGS):
        square = np.vdot(A, A)
        if not 1.0 <= square < 1e100:
            return bool(square < 1.0)
        A = A @ A
    return False
