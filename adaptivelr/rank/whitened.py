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
from .subspace import inner, iterate, whiten

_MOST_TRACKED = 32  # Beyond this many directions a full SVD is as quick.
_LONGEST_PAUSE = 16  # After more samples than this, the last directions are a poor start.
_MOST_STEPS = 4
_TOLERANCE = 1e-3  # The error that tracking may add, as a fraction of the estimation error.
_CLEARANCE = 0.99  # A singular value this close to its threshold is left to the full SVD.


class WhitenedRule:
    """Keeps `rank` directions of M or, if that is None, those that rise above the noise.

    From one sample to the next it tracks rank + 1 directions. It starts afresh from a full
    SVD whenever they settle slowly or the rank may have changed. At rank n nothing is cut, so
    it only checks that every direction still stands out.
    """

    def __init__(self, d: int, n: int, rank: int | None, dtype: np.dtype) -> None:
        self._fixed = rank is not None
        #: The tracked directions; the rank and the number of samples when they were last seen.
        self.state = {
            "images": np.zeros((min(d, n), n), dtype),
            "seen": np.array([rank or 0, -1.0 - _LONGEST_PAUSE]),
        }
        matrix, vector = self.state["images"], self.state["seen"]
        prepare(track, matrix, vector, 0, 0.0, 0.0, False, False, matrix, matrix, matrix)
        prepare(all_stand_out, matrix, vector, 0, 0, 0, 0.0, 0.0)
        prepare(whitened, matrix, vector, 0, 0.0, 0.0, matrix, vector)

    def cut(self, evidence: Evidence) -> "WhitenedCut":
        seen, e = self.state["seen"], evidence
        rank, last = seen.tolist()
        cut = WhitenedCut(evidence)
        if rank == e.n:
            settled = self._fixed or all_stand_out(
                e.factor, e.norms, e.lead, e.n, e.independent, e.dof, e.effective
            )
        else:
            warm = 0 <= e.samples - last <= _LONGEST_PAUSE and rank < _MOST_TRACKED
            settled = warm and self._track(cut, int(rank), exact=False)
        if not settled and (rank := self._restart(cut)) < e.n:
            self._track(cut, rank, exact=True)
        seen[1] = e.samples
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
            cut.rank, cut.kept = rank, (left, sigma)
        return settled


class WhitenedCut:
    """The directions kept; at first, all of them."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.rank = evidence, evidence.n
        #: ``(R @ gamma).T`` and ``sigma.T``, if anything is cut.
        self.kept: tuple[Array, Array] | None = None
        self._gamma: Array | None = None

    @property
    def gamma(self) -> Array:
        if self._gamma is None:
            e = self.evidence
            self._gamma = e.solve((self.kept[0] if self.kept else e.Z.T).copy())
        return self._gamma

    @property
    def sigma(self) -> Array:
        return self.kept[1].T if self.kept else np.eye(self.rank, dtype=self.evidence.factor.dtype)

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
def all_stand_out(
    factor: Array, norms: Array, lead: int, n: int, independent: int, dof: float, samples: float
) -> bool:
    """Whether every singular value of M clears the highest threshold t.

    They do if ``ZᴴZ - t² WᴴW`` has a Cholesky factor, with room left for rounding.
    """
    first, diagonal, ceiling = len(factor) - n, np.empty(n), np.empty(1)
    coupling = whitener(factor, norms, dof, diagonal)
    noise_ceilings(factor, independent, dof, samples, diagonal, ceiling)
    z, w = np.empty((n, first - lead), factor.dtype), np.zeros((n, n), factor.dtype)
    for j in range(n):
        for i in range(lead, first):
            z[j, i - lead] = factor[i, first + j]
        for i in range(j):
            w[j, i] = ceiling[0] * coupling * factor[first + i, first + j]
        w[j, j] = ceiling[0] * diagonal[j]
    root = np.zeros((n, n), factor.dtype)
    for j in range(n):
        for i in range(j + 1):
            signal = inner(z[i], z[j])
            entry = signal - inner(w[i, : i + 1], w[j]) - inner(root[i, :i], root[j])
            if i < j:
                root[j, i] = entry * (1.0 / root[i, i].real)
            elif entry.real > 1e-10 * signal.real:
                root[j, j] = math.sqrt(entry.real)
            else:
                return False
    return True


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
            settled = not judge or bool(rest < _CLEARANCE * ceilings[rank])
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
