"""Puts back what was taken out of a log before the fit: most of its rows, or a dead time."""

import numpy as np

from ..checks import Array
from .form import Realisation


def refined(system: Realisation, stride: int) -> tuple[Realisation, Array]:
    """The model of which `system` is every `stride`-th sample, with inputs held in between.

    With it comes the matrix that turns a push over `stride` samples into a push for each.
    A negative pole has no such root. It becomes a positive one with the same static gain.
    """
    poles, modes = np.linalg.eig(system.A)
    roots = np.where(poles.imag == 0, np.abs(poles), poles).astype(complex) ** (1 / stride)
    integrates = np.abs(1 - poles) < 1e-9
    shares = np.where(integrates, 1 / stride, (1 - roots) / np.where(integrates, 1, 1 - poles))
    A, spread = ((modes * values @ np.linalg.inv(modes)).real for values in (roots, shares))
    return system._replace(A=A, B=spread @ system.B, K=spread @ system.K), spread


def delayed(system: Realisation, delays: Array) -> Realisation:
    """`system` with input j delayed by ``delays[j]`` samples, which are further states."""
    order, extra = len(system.A), int(delays.sum())
    A = np.pad(system.A, (0, extra))
    B, K = (np.pad(matrix, [(0, extra), (0, 0)]) for matrix in (system.B, system.K))
    C, D = np.pad(system.C, [(0, 0), (0, extra)]), system.D.copy()
    for j in np.flatnonzero(delays):
        line = order + delays[:j].sum() + np.arange(delays[j])
        A[:, line[-1]], C[:, line[-1]] = B[:, j], D[:, j]
        B[:, j] = D[:, j] = 0.0
        B[line[0], j] = A[line[1:], line[:-1]] = 1.0
    return Realisation(A, B, C, D, K)
