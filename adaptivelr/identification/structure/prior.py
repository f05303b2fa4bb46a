"""A prior that fades with the lag, tuned by the marginal likelihood: lags to spare do no harm.

A coefficient of lag l = 0, 1, ... has a Gaussian prior with the variance

    (noise variance) · size · decay**l · (1 + l)**-power / (mean square of its signal).

An output counts by its changes from sample to sample. The outputs' lags have one size, decay and
power, and the inputs' lags another. The prior is a set of further rows below the triangular factor.
MacKay's fixed point (Neural Computation 4, 1992) tunes it: each round fits the variances to the
squared coefficients, counted by how well the data determine them.

A sampled signal mostly follows itself. So at full rank, the first lags of each output's own past
have a further, wide prior, which enters through the Woodbury identity.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...checks import Array
from ...first_stage import Evidence
from ...first_stage.givens import ROUNDING
from ...first_stage.triangle import with_ridge
from ...records.regression import Regression
from .layout import Layout

_DECAYS = np.array([0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.77, 0.83, 0.88, 0.92, 0.96, 1])
_POWERS = np.array([-2, -1, 0, 1, 2, 3])
#: The size and power to start from. They are typical of a plant that answers well above its noise.
_FIRST_SIZE, _FIRST_POWER = 50.0, 3
#: The tuning stops once a round gains less log likelihood an output than this, or after so many.
_SETTLED, _MOST_ROUNDS = 1.0, 10
#: Limits on a prior variance times its regressor's energy. Beyond them the coefficient is zero
#: or free, to within rounding.
_TIGHTEST, _LOOSEST = 1e-10, 1e20
#: Once the data decide this share of every coefficient, there is nothing to tune.
_DECIDED = 0.75
#: How many lags of an output's own past have the wide prior.
_OWN_LAGS = 4
#: Beside it, the fading prior gets this share of its likeliest variances. On a short measured log
#: the signals drift together by chance, which the likelihood takes for coupling.
_CROSS_SHARE = 0.4


@dataclass(frozen=True)
class Posterior:
    """A regression under a prior of the given `variances`, per unit of noise variance."""

    variances: Array
    #: The triangular factor of the centred ``[phi, z]`` and the prior's rows.
    factor: Array
    theta: Array
    #: For each regressor, the share of its coefficients that the data decide, and not the prior.
    #: The sum is the effective number of parameters of an output.
    determined: Array
    #: The log marginal likelihood, up to a constant, and the part of it that the inputs add.
    likelihood: float
    support: float
    #: For each regressor, the mean square of what the fading prior has to explain.
    squares: Array

    @property
    def is_idle(self) -> bool:
        """Whether the data decide nearly everything, so that no other prior would matter."""
        return bool(self.determined.min() > _DECIDED)


class Prior:
    """The posteriors that `evidence` allows, for regressors that have this `layout`."""

    def __init__(self, evidence: Evidence, layout: Layout) -> None:
        d, n, m = evidence.d, evidence.n, len(layout.delays)
        self._layout, self._d, self._split = layout, d, layout.na * n
        self._samples = max(evidence.effective - 1, 1.0)
        energies = np.square(evidence.factor[1:, 1:]).sum(axis=0)
        moving = energies > (100 * ROUNDING * evidence.norms[1:]) ** 2
        self._data = data = np.asfortranarray(evidence.factor[1:, 1:] * moving)
        energies[~moving] = 1.0
        self._limits = _TIGHTEST / energies[:d], _LOOSEST / energies[:d]
        self._floors = ROUNDING**2 * energies[d:]
        self._outputs = max(int(moving[d:].sum()), 1)
        changes = np.square(data[:, d:] - data[:, :n]).sum(axis=0) if layout.na else 0.0
        inputs = energies[self._split : d].reshape(layout.nb, m).mean(axis=0)
        sizes = [changes + 1e-12 * energies[d:]] * layout.na + [inputs] * layout.nb
        self._sizes = np.concatenate(sizes) / self._samples

    @classmethod
    def of(cls, regression: Regression, na: int, u_lags: range) -> "Prior":
        """For the outputs of a `regression`, on `na` lags of their own and on these of u."""
        columns = np.r_[regression.y(range(1, na + 1)), regression.u(u_lags), regression.y([0])]
        moving = np.isfinite(regression.lengths(columns))
        factor, rows = np.pad(regression.factor(columns) * moving, (1, 0)), len(regression.rows)
        factor[0, 0] = np.sqrt(rows)
        layout = Layout(regression.n, na, len(u_lags), np.full(regression.m, u_lags[0]))
        return cls(Evidence(factor, layout.d, 1, rows), layout)

    def tuned(self, start: Posterior | None = None, own_past: bool = False) -> Posterior:
        """The posterior under the most likely prior."""
        layout, split = self._layout, self._split
        first = _FIRST_SIZE / (1.0 + layout.ages()) ** _FIRST_POWER / self._sizes
        best = self.at(first if start is None else start.variances, own_past)
        groups = [(slice(0, split), layout.na), (slice(split, None), layout.nb)][not split :]
        for _ in range(_MOST_ROUNDS):
            squares = best.squares * self._sizes
            fitted = [
                _fading(squares[part], best.determined[part], count) for part, count in groups
            ]
            new = self.at(np.concatenate(fitted) / self._sizes, own_past)
            gain = new.likelihood - best.likelihood
            best = new if gain > 0 else best
            if gain < _SETTLED * (1 + self._outputs) or best.is_idle:
                break
        return self.at(_CROSS_SHARE * best.variances, True) if own_past else best

    def at(self, variances: Array, own_past: bool = False) -> Posterior:
        """The posterior under a prior of these `variances`."""
        d, split, samples, outputs = self._d, self._split, self._samples, self._outputs
        variances = np.minimum(np.maximum(variances, self._limits[0]), self._limits[1])
        factor = with_ridge(self._data, variances**-0.5, 0)
        inverse = dtrtri(factor[:d, :d])[0]
        theta, targets = inverse @ factor[:d, d:], np.square(factor[:, d:])
        rests = targets[d:].sum(axis=0) + self._floors
        volumes = outputs * np.log(factor.diagonal()[:d] ** 2 * variances)
        by_inputs = np.log1p(targets[split:d].sum(axis=0) / rests)
        plain = Posterior(
            variances,
            factor,
            theta,
            np.maximum(1 - np.vecdot(inverse, inverse) / variances, 0.0),
            -(samples * np.log(rests).sum() + volumes.sum()) / 2,
            (samples * by_inputs.sum() - volumes[split:].sum()) / 2,
            np.square(theta) @ (samples / rests / outputs),
        )
        return self._with_own_past(plain, inverse, rests) if own_past else plain

    def nested(self, posterior: Posterior, stages: Array) -> Array:
        """For each stage 0, 1, ..., the likelihood with the regressors of `stages` up to it."""
        d, order = self._d, np.argsort(stages, kind="stable")
        columns = np.append(order, np.arange(d, len(self._data)))
        factor = np.asarray(np.linalg.qr(posterior.factor[:, columns], mode="r"))
        rests = np.square(factor[::-1, d:]).cumsum(axis=0)[::-1] + self._floors
        volumes = np.append(
            0, np.log(factor.diagonal()[:d] ** 2 * posterior.variances[order]).cumsum()
        )
        counts = np.bincount(stages).cumsum()
        return (
            -(self._samples * np.log(rests[counts]).sum(axis=1) + self._outputs * volumes[counts])
            / 2
        )

    def _with_own_past(self, plain: Posterior, inverse: Array, rests: Array) -> Posterior:
        """The posterior with the wide prior too. Arrays here run over the outputs first.

        With ``K = I + Φ diag(variances) Φᵀ``, each output's own coefficients are fitted in the
        metric K⁻¹, and the fading prior explains what they leave.
        """
        n, v, samples = len(rests), plain.variances, self._samples
        lags = min(self._layout.na, _OWN_LAGS)
        own, each = np.arange(lags * n).reshape(lags, n).T, np.arange(n)[:, None]
        cross = -(inverse[: lags * n] @ inverse.T) / v / v[: lags * n, None]
        np.fill_diagonal(cross, plain.determined / v)
        cross, scores = cross[own], (plain.theta / v[:, None]).T  # Φ_ownᵀ K⁻¹ Φ and Φᵀ K⁻¹ z
        precisions = np.outer(rests / samples, (1.0 + np.arange(lags)) ** 2)
        gram = np.take_along_axis(cross, own[:, None], 2) + precisions[:, None] * np.eye(lags)
        covariance = np.linalg.inv(gram)
        coefficients = np.vecdot(covariance, scores[each, own][:, None])
        theta = v * (scores - (coefficients[:, None] @ cross)[:, 0])
        left = np.maximum(rests - np.vecdot(coefficients, scores[each, own]), 1e-6 * rests)
        volume = np.linalg.slogdet(gram)[1].sum() - np.log(precisions).sum()
        squares = samples / left / self._outputs @ np.square(theta)
        taken = v * (cross * (covariance @ cross)).sum(axis=(0, 1)) / n
        theta[each, own] += coefficients
        return replace(
            plain,
            theta=theta.T,
            determined=np.maximum(plain.determined - taken, 0.0),
            likelihood=plain.likelihood + (samples * np.log(rests / left).sum() - volume) / 2,
            squares=squares,
        )


def _fading(squares: Array, determined: Array, lags: int) -> Array:
    """The variances, of the prior's form, that best explain the `squares` of one group."""
    logs, inverses = _shapes(lags)
    counts = determined.reshape(lags, -1).sum(axis=1)
    total = counts.sum() + 1e-9
    sizes = inverses @ squares.reshape(lags, -1).sum(axis=1) / total + 1e-300
    best = (total * np.log(sizes) + logs @ counts).argmin()
    return (sizes[best] / inverses[best]).repeat(len(squares) // lags)


@cache
def _shapes(lags: int) -> tuple[Array, Array]:
    """The logarithms and inverses of ``decay**l * (1 + l)**-power``; a row for each that fades."""
    decay, power = (x.reshape(-1, 1) for x in np.meshgrid(_DECAYS, _POWERS))
    logs = np.arange(lags) * np.log(decay) - power * np.log1p(np.arange(lags))
    logs = logs[((decay < 0.9) | (power >= 0))[:, 0]].clip(-25)
    return logs, np.exp(-logs)
