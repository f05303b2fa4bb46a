"""What a log says of the steady state, whatever the orders of a model.

In an ARX model the gain is ``A(1)⁻¹ B(1)``. If a load drifts, both sums are near zero and their
ratio means little, yet a model of few lags is biased and sure of itself, the more so under
feedback. A regression on many lags, with no prior, is not.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...checks import Array
from ...linalg.form import triangle
from ...models.base import Model
from ...models.gains import ENDS, QUANTILE, Gains, LogSummary
from ...records.records import Records
from ...records.regression import Regression, log_volumes
from ...records.sampling import oversampling
from .predictor import MOST_LAGS, long_regression, longest_lags
from .timing import timing

#: A(1) is far from singular if it lies so many standard errors from that.
_FAR = 6.0
#: The records' offsets differ if a chi-square test exceeds its mean by so many standard deviations.
_DIFFERENT = 3.0
#: Near a unit root, the 95 % limit is Dickey and Fuller's and not the normal one.
_UNIT_ROOT = 2.86 / QUANTILE
_FEWEST_LAGS = 4  # With fewer, the regression is no longer than a model's own.
_DRAWS, _QUANTILES = 1000, (0.005, ENDS[0], 0.25, 0.75, ENDS[1], 0.995)
#: The range of 99 % of the draws over that of 50 %. It is 3.8 if they are normal, and 64 at most.
_HEAVY = 25.0


def with_offsets(records: Records) -> Records:
    """`records`, each with its own offset if they clearly do not share one."""
    if not records.age[1:].size or records.age[1:].all():
        return records
    span, volumes = range(longest_lags(records) + 1), []
    for each in records, replace(records, own_offsets=True):
        regression = Regression(each, span, span)
        columns = np.r_[regression.both(span[1:]), regression.u([0]), regression.y([0])]
        used = np.array([len(columns) - regression.n])
        volumes.append(log_volumes(regression.factor(columns), regression.n, used)[0])
    further = len(np.unique(each.groups(regression.rows))) - 1
    dof, spare = regression.n * further, len(regression.rows) - len(columns) - further
    differ = further > 0 and spare * (volumes[0] - volumes[1]) > dof + _DIFFERENT * math.sqrt(
        2 * dof
    )
    return each if differ and spare > 0 else records


def summary(model: Model, records: Records, delays: Array, feedback: bool | None) -> LogSummary:
    """For a `model` of `records` to keep. Its inputs act no sooner than the `delays`."""
    log, seen, (system, delay) = LogSummary.of(records), records.delayed(delays), model._undelayed()
    if longest_lags(seen) < _FEWEST_LAGS:
        return log
    if feedback is None:
        feedback = timing(seen, max(*model._history, 2)).feedback
    # Thinning a log would make its feedback act within the sample.
    stride = 1 if feedback else oversampling(records, MOST_LAGS)
    seen, direct = seen.thinned(stride), stride > 1 or bool(system.D.any() and not delay)
    outputs, inputs = np.split(seen.moments[1], [model.noutputs])
    own = Gains.of(system, [], model.dt, None).gains[0] * inputs / outputs[:, None]
    gains = _plausible_gains(opening := seen.opening(), direct, feedback, own)
    if gains is not None and opening is not seen:
        gains = _plausible_gains(seen, direct, feedback, own)
    if gains is None:
        return log
    far_low, low, near_low, near_high, high, far_high = np.quantile(gains, _QUANTILES, axis=0)
    # Where A(1) may be singular the ratio has Cauchy's tails, and may well be the controller's.
    heavy = feedback & (far_high - far_low > _HEAVY * (near_high - near_low))
    low[heavy], high[heavy] = -np.inf, np.inf
    limits = np.array([low, high, np.quantile(np.abs(gains), 0.05, axis=0)])
    return replace(log, limits=limits * outputs[:, None] / inputs)


def _plausible_gains(records: Records, direct: bool, feedback: bool, own: Array) -> Array | None:
    """Draws of the long regression's gains, for the standardised signals.

    None if a model's `own` uncertainty can be trusted: its gains agree with the regression, and
    there is no `feedback` or A(1) is far from singular.
    """
    sums, root, noise = _sums(long_regression(records, 0)[0], direct)
    n, m, whitener = len(noise), len(own.T), np.linalg.inv(noise)
    distances = np.linalg.svdvals(np.linalg.solve(root[:n, :n], np.eye(n) - sums[:n]) @ whitener)
    # Under the gains G, ``B(1) - A(1) G`` is noise alone.
    weights = np.hstack([np.nan_to_num(own, posinf=0, neginf=0).T, np.eye(m)])
    misses = (weights @ sums - weights[:, :n]) @ whitener
    chi2 = np.square(misses).sum(axis=1) / np.square(weights @ root).sum(axis=1)
    if feedback and distances[-1] < _FAR:
        span = range(longest_lags(records) + 1)
        sums, root, noise = _sums(Regression(records, span, span), direct)
        noise = _UNIT_ROOT * noise
    elif chi2.max() < n + _FAR * math.sqrt(2 * n):
        return None
    drawn = sums + root @ np.random.default_rng(0).standard_normal((_DRAWS, n + m, n)) @ noise
    return np.linalg.solve(np.eye(n) - drawn[:, :n].mT, drawn[:, n:].mT)


def _sums(regression: Regression, direct: bool) -> tuple[Array, Array, Array]:
    """Theta's rows summed over the lags, and L and R such that they err by L, white noise, R."""
    n, m, lags = regression.n, regression.m, range(1, regression.lags + 1)
    u_lags = range(1 - direct, lags.stop)
    factor = regression.factor(np.r_[regression.y(lags), regression.u(u_lags), regression.y([0])])
    adding = block_diag(np.tile(np.eye(n), (len(lags), 1)), np.tile(np.eye(m), (len(u_lags), 1)))
    spread = np.linalg.solve(factor[:-n, :-n].T, adding)
    spare = max(len(regression.rows) - len(factor), 1)
    return spread.T @ factor[:-n, -n:], triangle(spread).T, factor[-n:, -n:] / math.sqrt(spare)
