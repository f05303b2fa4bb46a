"""Ridge regression from a triangular factor, with penalties chosen from the data.

The standardised coefficients have a Gaussian prior of variance σ² / λ. Those of an output's own
past may have 1 + κ times that variance, because a sampled signal mostly follows itself. With
``K = I + (Φ Φᵀ + κ Φ_own Φ_ownᵀ) / λ``, a pair λ, κ is judged by

    N log(yᵀ K⁻¹ y) + log det K  +  N log(GCV).

The marginal likelihood, on the left, shrinks too much where the prior is wrong. Generalised
cross-validation at times shrinks far too little on few rows. Each holds the other in check.
One SVD serves every λ and every output, and κ enters through the Woodbury identity.
"""

import numpy as np

from ..checks import Array
from ..first_stage import Evidence
from ..first_stage.givens import ROUNDING

_PENALTIES = np.logspace(-20, 4, 97)[:, None]  # λ, for regressors of unit length.
_FAVOURS = np.append(0.0, np.logspace(0.5, 4, 8))[:, None, None]  # κ
_CAUTION = 1.2  # GCV counts each parameter this many times.
_TEMPER = 6.0  # A penalty whose criterion is this much worse has 1 / e of the weight.
_TINY = np.finfo(float).tiny


class Ridge:
    """The ridge estimates that `evidence` allows."""

    def __init__(self, evidence: Evidence) -> None:
        self._lengths = np.linalg.norm(evidence.R, axis=0)
        idle = self._lengths <= ROUNDING * evidence.norms[evidence.lead : -evidence.n]
        self._lengths[idle] = np.inf
        left, self._values, self._right = np.linalg.svd(evidence.R / self._lengths)
        self._values[evidence.independent :] = 0.0
        self._inverses = 1 / (self._values**2 + _PENALTIES)
        self._volumes = np.log1p(self._values**2 / _PENALTIES).sum(axis=1)
        self._counts = self._inverses @ self._values**2
        self._samples = evidence.dof + evidence.independent
        self._Z, self._S = left.T @ evidence.Z, evidence.S

    def separate(self, own: Array) -> tuple[Array, Array]:
        """Theta, averaged over each output's likely λ and κ; and the effective parameter counts.

        Row j of `own` lists the regressors that are the past of output j.
        """
        theta, used = np.zeros_like(self._Z), np.zeros(len(own))
        for j, (z, rest) in enumerate(zip(self._Z.T, np.square(self._S).sum(0), strict=True)):
            past = self._values[:, None] * self._right[:, own[j]]
            weighted = past.T * self._inverses[:, None]
            sizes, axes = np.linalg.eigh(weighted @ past)
            # From here on, arrays run over κ and then λ.
            turned, gains = axes.mT @ weighted, _FAVOURS / (1 + _FAVOURS * sizes)
            extras = (axes @ (gains * (turned @ z))[..., None])[..., 0]
            duals = (z - extras @ past.T) * self._inverses
            counts = self._counts + np.vecdot(gains * _PENALTIES, np.vecdot(turned, turned))
            costs = self._costs(z, rest, duals, counts) + np.log1p(_FAVOURS * sizes).sum(axis=2)
            odds = np.exp((costs.min() - costs) / _TEMPER)
            odds /= odds.sum()
            theta[:, j] = self._right.T @ (self._values * np.tensordot(odds, duals))
            theta[own[j], j] += np.tensordot(odds, extras)
            used[j] = np.tensordot(odds, counts)
        return theta / self._lengths[:, None], used

    def shared(self, right: Array, sigma: Array) -> tuple[Array, float]:
        """Gamma for the directions ``y @ right``, with one λ; and the effective parameter count.

        A λ for each direction would undo the cancellations between them, which are large when
        regressors nearly repeat each other.
        """
        Z, rests = self._Z @ right, np.square(self._S @ right @ sigma.T).sum(axis=0)
        costs = np.zeros(len(_PENALTIES))
        for z, rest in zip(sigma @ Z.T, rests, strict=True):
            costs += self._costs(z, rest, z * self._inverses, self._counts) if z.any() else 0.0
        best = costs.argmin()
        gamma = self._right.T * (self._values * self._inverses[best]) @ Z
        return gamma / self._lengths[:, None], self._counts[best]

    def _costs(self, z: Array, rest: float, duals: Array, counts: Array) -> Array:
        """The criterion at each λ, where the residuals are ``λ duals`` and the `rest`."""
        errors = _PENALTIES * duals
        misfits = np.log((rest + errors @ z).clip(_TINY))
        risks = log_gcv(rest + np.vecdot(errors, errors), self._samples, counts)
        return self._samples * (misfits + risks) + self._volumes


def log_gcv(squares: Array, samples: float, parameters: Array | float) -> Array:
    """The logarithm of the error to expect on new rows, up to a constant, from residual squares."""
    spare = np.maximum(samples - _CAUTION * parameters, _TINY)
    return np.log(squares.clip(_TINY)) - 2 * np.log(spare)
