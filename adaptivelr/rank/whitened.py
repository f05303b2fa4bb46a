"""Reduced-rank regression: the default rule, and the rule for a fixed rank.

The entries of ``M = Z W⁻¹`` carry unit noise whatever the units or the feedback. The estimate
keeps the leading singular directions of M and maps them back.
"""

import math

import numpy as np

from ..checks import Array
from ..first_stage import Evidence
from ..jit import kernel, prepare
from .noise import noise_ceilings, whitener
from .subspace import iterate, whiten

_MOST_TRACKED = 32  # Beyond this many directions a full SVD is as quick.
_LONGEST_PAUSE = 16  # After more samples than this, the last directions are a poor start.
_MOST_STEPS = 4
_TOLERANCE = 1e-3  # The error that tracking may add, as a fraction of the estimation error.
_CLEARANCE = 0.99  # A singular value this close to its threshold is left to the full SVD.


class WhitenedRule:
    """Keeps `rank` directions of M or, if that is None, those that rise above the noise.

    From one sample to the next it tracks rank + 1 directions. It starts afresh from a full
    SVD whenever they settle slowly or the rank may have changed.
    """

    def __init__(self, d: int, n: int, rank: int | None, dtype: np.dtype) -> None:
        self._fixed = rank is not None
        self._most = min(d, n)
        #: The tracked directions; the rank and the number of samples when they were last seen.
        self.state = {
            "images": np.zeros((self._most, n), dtype),
            "seen": np.array([rank or 0, -1.0 - _LONGEST_PAUSE]),
        }
        matrix, vector = self.state["images"], self.state["seen"]
        prepare(track, matrix, vector, 0, 0.0, 0.0, False, False, matrix, matrix, matrix)
        prepare(whitened, matrix, vector, 0, 0.0, 0.0, matrix, vector)

    def cut(self, evidence: Evidence) -> "WhitenedCut":
        seen = self.state["seen"]
        rank, last = seen.tolist()
        cut = WhitenedCut(evidence)
        warm = 0 <= evidence.samples - last <= _LONGEST_PAUSE and rank < _MOST_TRACKED
        if not (warm and self._track(cut, int(rank), exact=False)):
            self._track(cut, self._restart(cut), exact=True)
        seen[1] = evidence.samples
        return cut

    def _restart(self, cut: "WhitenedCut") -> int:
        """Take the rank and the directions from a full SVD."""
        matrix, ceilings = cut.whitened()
        left, values, _ = np.linalg.svd(matrix, full_matrices=False)
        if not self._fixed:
            self.state["seen"][0] = np.cumprod(values > ceilings).sum()
        rank = int(self.state["seen"][0])
        self.state["images"][: rank + 1] = left[:, : rank + 1].conj().T @ cut.evidence.Z
        return rank

    def _track(self, cut: "WhitenedCut", rank: int, exact: bool) -> bool:
        e, images = cut.evidence, self.state["images"]
        left, sigma = np.empty((rank, e.d), images.dtype), np.empty((rank, e.n), images.dtype)
        settled = track(
            e.factor, e.norms, e.independent, e.dof, e.effective,
            self._fixed, exact, images[: rank + 1], left, sigma,
        )  # fmt: skip
        if settled:
            cut.gamma, cut.sigma = e.solve(left), sigma.T
        return settled


class WhitenedCut:
    """The factors are scaled so that each of the r signals ``phi @ gamma`` has unit noise."""

    gamma: Array
    sigma: Array

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence

    def whitened(self) -> tuple[Array, Array]:
        """M, and the thresholds for its singular values."""
        e = self.evidence
        matrix, ceilings = e.Z.copy(), np.empty(min(e.d, e.n))
        whitened(e.factor, e.norms, e.independent, e.dof, e.effective, matrix, ceilings)
        return matrix, ceilings

    def spectrum(self) -> tuple[Array, Array]:
        matrix, ceilings = self.whitened()
        return np.linalg.svd(matrix, compute_uv=False), ceilings

    def duals(self) -> tuple[Array, Array]:
        e = self.evidence
        diagonal = np.empty(e.n)
        coupling = whitener(e.factor, e.norms, e.dof, diagonal)
        right = self.sigma.T.copy()
        whiten(e.factor, diagonal, coupling, right, False)
        right = np.linalg.pinv(right).T.copy()
        whiten(e.factor, diagonal, coupling, right, True)
        return np.linalg.pinv(e.R @ self.gamma) @ e.R, right.T


@kernel
def whitened(
    factor: Array, norms: Array, d: int, dof: float, samples: float, z: Array, ceilings: Array
) -> None:
    """Turn a copy of Z into M, and fill in the thresholds for `d` independent regressors."""
    diagonal = np.empty(z.shape[1])
    whiten(factor, diagonal, whitener(factor, norms, dof, diagonal), z, False)
    noise_ceilings(factor, d, dof, samples, diagonal, ceilings)


@kernel
def track(
    factor: Array,
    norms: Array,
    independent: int,
    dof: float,
    samples: float,
    fixed: bool,
    exact: bool,
    images: Array,
    scaled_left: Array,
    sigma: Array,
) -> bool:
    """Follow the directions in `images`, and fill in ``(R gamma).T`` and ``sigma.T``.

    Return False if they do not settle, or if the rank is not `fixed` and may have changed.
    Directions that are `exact`, just taken from an SVD, are accepted as they come.
    """
    rank, d = scaled_left.shape
    count, n = images.shape
    diagonal, left = np.empty(n), np.empty((count, d), factor.dtype)
    values, moved, ceilings = np.empty(count), np.empty(count), np.empty(count)
    coupling = whitener(factor, norms, dof, diagonal)
    judge = not (fixed or exact)
    if judge:
        noise_ceilings(factor, independent, dof, samples, diagonal, ceilings)
    settled = False
    for _ in range(_MOST_STEPS):
        iterate(factor, diagonal, coupling, images, left, values, moved)
        settled = True
        if exact:
            break
        if count > rank:
            # The first value left out is approached from below, so allow for its motion.
            rest = values[rank] * (1.0 + 2.0 * moved[rank])
            settled = not judge or rest < _CLEARANCE * ceilings[rank]
            for k in range(rank):
                gap = 1.0 - (rest / values[k]) ** 2
                settled &= rest * moved[k] < _TOLERANCE * gap * math.sqrt(d + n)
        if judge:
            for k in range(rank):
                settled &= _CLEARANCE * values[k] > ceilings[k]
        settled &= bool(values[count - 1] > 0.0)  # A vector that has vanished follows nothing.
        if settled:
            break
    for k in range(rank):
        inverse = 1.0 / values[k] if values[k] > 0.0 else 0.0
        for i in range(d):
            scaled_left[k, i] = left[k, i] * values[k]
        for j in range(n):
            sigma[k, j] = images[k, j] * inverse
    return settled
