"""Makes an estimated model stable, and its predictor too."""

import contextlib

import numpy as np

from ..checks import Array
from .form import Realisation, radius, whitener

#: The process noise, in whitened units, that pulls a predictor's poles off the unit circle.
_FAINT_NOISE = 1e-8


def mirrored(system: Realisation) -> Realisation:
    """`system` with each pole λ outside the unit circle moved to ``1 / conj(λ)``."""
    from scipy.linalg import schur

    if radius(system.A) <= 1:
        return system
    # Only the unstable block is diagonalised: the rest may hold a delay, which cannot be.
    T, Q, count = schur(system.A, sort="ouc")
    poles, modes = np.linalg.eig(T[:count, :count])
    T[:count, :count] = (modes / poles.conj() @ np.linalg.inv(modes)).real
    return system._replace(A=Q @ T @ Q.T)


def with_stable_predictor(system: Realisation, noise_cov: Array | None) -> Realisation:
    """`system` with a K for which ``A - K C`` is stable, and a noise spectrum of the same shape.

    That K belongs to the stabilising solution of the Kalman filter's Riccati equation.
    """
    from scipy.linalg import solve_discrete_are

    A, _, C, _, K = system
    F = A - K @ C
    if radius(F) < 1:
        return system
    W = whitener(noise_cov, C)
    basis, seen = np.linalg.qr(W @ C)
    size, eye = np.linalg.norm(seen) or 1.0, np.eye(len(seen))
    seen = seen / size
    with contextlib.suppress(ValueError):
        P = solve_discrete_are(F.T, seen.T, _FAINT_NOISE * np.eye(len(A)), eye)
        gain = F @ P @ seen.T @ np.linalg.inv(seen @ P @ seen.T + eye) @ basis.T @ W / size
        if radius(F - gain @ C) < 1:
            return system._replace(K=K + gain)
    # The equation is too ill-conditioned, or an unstable mode shows in no output.
    return system._replace(K=np.zeros_like(K)) if radius(A) < radius(F) else system
