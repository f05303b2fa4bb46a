"""Regularises an ARX estimate: a ridge from the data, as well as the rank cut.

The rank rule looks for one strong direction at a time. A real log often has many weak ones
instead, because each sensor drifts in its own way. So a low rank is given up for the full one
if its residuals still follow each output's own last value, or if it clearly predicts worse.
"""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..estimation import Estimate
from ..first_stage.givens import ROUNDING
from .ridge import Ridge, log_gcv

#: How often chance alone would have a true low rank rejected, at most.
FALSE_ALARMS = 1e-4

_MARGINAL = 0.9  # A direction cut this near its threshold leaves the choice to the expected error.
_LEAST_GAIN = 0.01  # In the logarithm of the expected error.
_CHANCE_GAIN = 10.0  # What one output gains by chance, times the number of samples.


def shrunk(plain: Estimate, na: int, free_rank: bool) -> Estimate:
    """`plain` with its coefficients shrunk; with `free_rank`, perhaps raised to full rank."""
    evidence, rank = plain._evidence, plain.rank
    n, independent = evidence.n, evidence.independent
    exact = np.linalg.norm(evidence.S, axis=0) <= ROUNDING * evidence.norms[-n:]
    if independent == 0 or (evidence.dof >= 1 and exact.all()):
        return plain
    ridge = Ridge(evidence)
    if rank == min(evidence.d, n):
        return _full_rank(plain, ridge, na).estimate()
    low = _low_rank(plain, ridge)
    if free_rank:
        full = _full_rank(plain, ridge, na)
        if _clearly_better(full, low) or (na and _leaves_own_past(plain)):
            return full.estimate()
    return low.estimate()


@dataclass
class _Shrunk:
    """A `Cut` that keeps the spectrum and the unshrunk, and so cautious, errors of `plain`."""

    plain: Estimate
    gamma: Array
    sigma: Array
    right: Array
    parameters: Array  # Their effective number, for each output.

    @property
    def rank(self) -> int:
        return int(self.gamma.shape[1])

    def spectrum(self) -> tuple[Array, Array]:
        return self.plain.singular_values, self.plain.thresholds

    def duals(self) -> tuple[Array, Array]:
        R = self.plain._evidence.R
        return np.linalg.pinv(R @ self.gamma) @ R, self.right

    def estimate(self) -> Estimate:
        return Estimate(self.plain._evidence, self)

    def risks(self) -> Array:
        """For each output, the logarithm of the error to expect on new rows."""
        e = self.plain._evidence
        squares = np.square(_errors(self.estimate())).sum(axis=0)
        floor = (ROUNDING * e.norms[-e.n :]) ** 2
        return log_gcv(squares + floor, e.dof + e.independent, self.parameters)


def _low_rank(plain: Estimate, ridge: Ridge) -> _Shrunk:
    noise, right = plain._evidence.noise_root, plain._cut.duals()[1]
    gamma, used = ridge.shared(right, plain.sigma)
    # Noise in a kept direction is fitted by all regressors, and the rest by the r signals.
    kept = np.square(_unit(noise).T @ _unit(noise @ right)).sum(axis=1).clip(max=1)
    return _Shrunk(plain, gamma, plain.sigma, right, kept * used + (1 - kept) * plain.rank)


def _full_rank(plain: Estimate, ridge: Ridge, na: int) -> _Shrunk:
    d, n = plain._evidence.d, plain._evidence.n
    theta, used = ridge.separate(np.arange(na * n).reshape(na, n).T)
    if d < n:
        return _Shrunk(plain, np.eye(d), theta.T, np.linalg.pinv(theta), used)
    return _Shrunk(plain, theta, np.eye(n), np.eye(n), used)


def _clearly_better(full: _Shrunk, low: _Shrunk) -> bool:
    """Whether `full` should predict new rows better than `low`, by more than chance allows."""
    evidence, n, rank = low.plain._evidence, len(low.sigma), low.plain.rank
    errors = _unit(_errors(full.estimate()), evidence.norms[-n:])
    alike = np.square(errors.T @ errors).mean()  # 1 / n if the outputs err independently.
    chance = (_CHANCE_GAIN * alike + rank * (n - rank) / n) / evidence.effective
    marginal = low.plain.singular_values[rank] > _MARGINAL * low.plain.thresholds[rank]
    return bool(np.mean(low.risks() - full.risks()) > (0 if marginal else _LEAST_GAIN + chance))


def _leaves_own_past(estimate: Estimate) -> bool:
    """A score test of whether each output's residual correlates with that output's last value."""
    from scipy.special import chdtri

    evidence, n = estimate._evidence, estimate._evidence.n
    signals = np.linalg.qr(evidence.R @ estimate.gamma)[0]
    last = evidence.R[:, :n] - signals @ (signals.T @ evidence.R[:, :n])
    last = _unit(last, evidence.norms[evidence.lead :][:n])
    errors = _unit(_errors(estimate), evidence.norms[-n:])
    correlations = np.vecdot(last.T, errors[: evidence.d].T)
    covariance = (last.T @ last) * (errors.T @ errors) / evidence.effective
    score = correlations @ np.linalg.lstsq(covariance, correlations, rcond=1e-8)[0]
    return bool(score > chdtri(n, FALSE_ALARMS))


def _errors(estimate: Estimate) -> Array:
    """The residuals, in the orthonormal basis of the factor's rows."""
    evidence = estimate._evidence
    return np.vstack([evidence.Z - evidence.R @ estimate.theta, evidence.S])


def _unit(columns: Array, sizes: Array | float = 0.0) -> Array:
    """`columns` at unit length; zero for those that are rounding error beside their `sizes`."""
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 100 * ROUNDING * sizes, lengths, np.inf)
