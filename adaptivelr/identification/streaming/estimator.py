"""The ARX estimator: from a triangular factor to a low-rank estimate.

It takes the combinations of outputs that carry signal, if there are many outputs and few rows;
tunes the prior over the lags; drops the lags that the prior has made negligible; and cuts the rank.

The rank rule looks for one strong direction at a time. A real log often has many weak ones
instead, because each sensor drifts in its own way. So a low rank is given up for the full one if
what it drops still follows each output's own last value.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from ...checks import Array
from ...first_stage import Evidence
from ...first_stage.givens import ROUNDING
from ...rank import Cut, Rank, rank_rule
from ..structure.combinations import fewest_for, find_combinations, is_short_and_wide, too_many
from ..structure.layout import Layout
from ..structure.prior import Posterior, Prior
from .estimate import ARXEstimate

#: The oldest lags are dropped while, together, they add less than this to the log likelihood.
_NEGLIGIBLE = 1.0
#: A true low rank is given up only if a chi-square test exceeds its mean by this many standard
#: deviations, which chance does less than once in a thousand times.
_REJECT = 5.0


@dataclass(frozen=True)
class Estimator:
    """The settings of an `ARXIdentifier` that turn its evidence into an estimate.

    `free` tells, for na and for nb, whether the data may lower it.
    """

    rank: Rank
    regularise: bool
    free: tuple[bool, bool]

    def estimate(self, plain: Evidence, layout: Layout) -> ARXEstimate:
        """The estimate from the evidence of a regression with this `layout`."""
        built_in = isinstance(self.rank, str | int | np.integer)
        rounding = np.linalg.norm(plain.S, axis=0) <= ROUNDING * plain.norms[-plain.n :]
        exact = plain.dof >= 1 and rounding.all()
        as_given = not any(self.free) and layout.combinations is None
        if as_given and (exact or not self.regularise or not built_in):
            # The paper's rule is applied as printed, and exact data need no prior.
            posterior = Prior(plain, layout).tuned()
            evidence = _PosteriorEvidence(plain, posterior)
            return ARXEstimate(plain, self._cut(plain), layout, evidence)
        if as_given and (narrow := self._combined(plain, layout)):
            (plain, layout), as_given = narrow, False

        prior = Prior(plain, layout)
        posterior = prior.tuned()
        if (short := self._shortened(prior, posterior, layout)).d < layout.d:
            kept = layout.positions(short.na, short.nb)
            plain = _refactored(plain, plain.factor[:, np.append(0, kept + 1)], short)
            layout = short
            prior = Prior(plain, layout)
            posterior = prior.at(posterior.variances[kept[: short.d]])
        evidence = _PosteriorEvidence(plain, posterior)
        cut = self._cut(evidence)
        full = cut.rank == min(plain.d, plain.n) or (
            self.rank == "auto" and _drops_signal(plain, evidence, cut, layout.na)
        )
        if full and built_in and plain.samples > 1:
            own_past = plain.n > 1 and layout.na > 0 and not posterior.is_idle
            cut = _Whole(prior.tuned(posterior, True).theta if own_past else posterior.theta, cut)
        elif built_in and cut.rank and not full and not posterior.is_idle:
            # The prior was tuned on all outputs alike, but the signal lies in a few directions. It
            # has shrunk those, and was tuned on what that left.
            wider = _PosteriorEvidence(
                plain, prior.at(posterior.variances * (plain.n / cut.rank) ** 2)
            )
            if (again := self._cut(wider)).rank == cut.rank:
                evidence, cut = wider, again
        # With given orders the standard errors claim no precision from the prior.
        return ARXEstimate(plain if as_given else evidence, cut, layout, evidence)

    def _cut(self, evidence: Evidence) -> Cut:
        rank = self.rank
        if isinstance(rank, int | np.integer):
            rank = min(rank, evidence.d, evidence.n)
        return rank_rule(rank, evidence.d, evidence.n).cut(evidence)

    def _shortened(self, prior: Prior, posterior: Posterior, layout: Layout) -> Layout:
        """`layout` with the fewest of its free lags that are about as likely as any."""
        if not any(self.free):
            return layout
        ages = layout.ages() + 1
        split = layout.na * layout.width
        ages[:split] *= self.free[0]
        ages[split:] *= self.free[1]
        likelihoods = prior.nested(posterior, ages)[1:]
        lags = 1 + int(np.argmax(likelihoods >= likelihoods.max() - _NEGLIGIBLE))
        na, nb = (
            min(x, lags) if free else x
            for x, free in zip((layout.na, layout.nb), self.free, strict=True)
        )
        return replace(layout, na=na, nb=nb)

    def _combined(self, plain: Evidence, layout: Layout) -> tuple[Evidence, Layout] | None:
        """The regression on a few combinations of the outputs, if the record calls for it."""
        n, factor = plain.n, plain.factor
        if self.rank == n or not is_short_and_wide(plain.effective, n, layout.na):
            return None
        now, before = factor[1:, -n:], factor[1:, 1 : 1 + n]
        fewest = fewest_for(self.rank)
        found = find_combinations(now, plain.means[-n:], plain.effective, fewest, too_many(n))
        if not found.suffice(now, before, plain.effective):
            return None
        ones, past, inputs, outputs = np.split(factor, [1, 1 + layout.na * n, 1 + plain.d], axis=1)
        past = past.reshape(len(factor), layout.na, n) @ found.weights
        columns = np.hstack([ones, past.reshape(len(factor), -1), inputs, outputs @ found.weights])
        layout = replace(layout, combinations=found)
        return _refactored(plain, columns, layout), layout


class _PosteriorEvidence(Evidence):
    """Evidence with the prior's rows, in which only the effective parameters fit noise."""

    def __init__(self, plain: Evidence, posterior: Posterior) -> None:
        self.d, self.n, self.lead, self.samples = plain.d, plain.n, 1, plain.samples
        self.weight, self.effective, self.norms = plain.weight, plain.effective, plain.norms
        self.factor, self.plain, self.posterior = plain.factor.copy(), plain, posterior
        self.factor[1:, 1:] = posterior.factor
        self.parameters = float(posterior.determined.sum())
        self.independent = min(int(self.parameters) + 1, self.d) if plain.independent else 0
        self.dof = max(plain.effective - 1, 0.0)

    @property
    def excitation(self) -> tuple[float, float]:
        return self.plain.excitation

    @property
    def unidentified(self) -> Array:
        return np.zeros(self.d, bool)

    def solve(self, columns: Array) -> Array:
        return solve_triangular(self.R, columns.T, check_finite=False)


class _Whole:
    """The `Cut` that keeps all of `theta`, and the spectrum of another."""

    def __init__(self, theta: Array, other: Cut) -> None:
        (d, n), self.spectrum = theta.shape, other.spectrum
        self.gamma: Array = np.eye(d) if d < n else theta
        self.sigma: Array = theta.T if d < n else np.eye(n)
        self.rank = min(d, n)

    def duals(self) -> tuple[Array, Array]:
        return np.linalg.pinv(self.gamma), np.linalg.pinv(self.sigma).T


def _refactored(plain: Evidence, columns: Array, layout: Layout) -> Evidence:
    """The evidence of the same rows, for other `columns` made from those of its factor."""
    factor = np.linalg.qr(columns, mode="r") * plain.weight**0.5
    factor *= np.copysign(1.0, factor.diagonal())[:, None]
    total = plain.effective * plain.weight
    return Evidence(factor, layout.d, 1, plain.samples, (total, total * plain.weight))


def _drops_signal(plain: Evidence, evidence: _PosteriorEvidence, cut: Cut, na: int) -> bool:
    """A score test of whether what `cut` leaves of each output follows that output's last value."""
    n, samples = plain.n, plain.effective
    if not na or samples - evidence.parameters < 3:
        return False
    signals = np.linalg.qr(plain.R @ cut.gamma)[0]
    last = plain.R[:, :n] - signals @ (signals.T @ plain.R[:, :n])
    last = _unit(last, plain.norms[1 : 1 + n])
    errors = np.vstack([plain.Z - plain.R @ cut.gamma @ cut.sigma.T, plain.S])
    errors = _unit(errors, plain.norms[-n:])
    correlations = np.vecdot(last.T, errors[: plain.d].T)
    covariance = (last.T @ last) * (errors.T @ errors) / samples + 1e-8 / samples * np.eye(n)
    score = correlations @ np.linalg.solve(covariance, correlations)
    return bool(score > n + _REJECT * np.sqrt(2 * n))


def _unit(columns: Array, sizes: Array) -> Array:
    """`columns` at unit length; zero for those that are rounding error beside their `sizes`."""
    lengths = np.linalg.norm(columns, axis=0)
    return columns / np.where(lengths > 100 * ROUNDING * sizes, lengths, np.inf)
