"""One output's model, from the records to the units of the log."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...checks import Array
from ...linalg import arma, transfer
from ...records.records import Records
from ...records.regression import Regression
from ...records.rest import starts_at_rest, with_rest
from ..structure.dead_time import dead_times
from .intervals import covariance, gain_limits
from .likelihood import Fit, Likelihood
from .order import with_order
from .search import Search

_UNKNOWN = 30.0  # The spread, in the drawn models, of a standardised gain that has no limits.
_RESONANT_LAGS, _MOST_RESONANCES = 12, 4


class Output(NamedTuple):
    """One output's share of a `Process`, and its innovations, all in the units of the log."""

    pairs: Array
    root: Array
    limits: Array
    noise: Array
    level: float
    ramp: float
    transients: Array
    errors: Array


def fit_output(
    whole: Records, i: int, order: int | None, feedthrough: bool, tick: Callable[[], object]
) -> Output:
    """The model of output `i`, which is fitted to standardised signals."""
    records = replace(whole, y=whole.y[:, i : i + 1], outputs=None)
    (centre, *_), (scale, *sizes) = records.moments
    spans, age, y = records.spans(), records.age, (records.y[:, 0] - centre) / scale
    first = records.u[np.arange(len(age)) - age]
    at_rest = np.array([starts_at_rest(records.u[span], records.y[span]) for span in spans])
    u, counts = (records.u - first) / sizes, [span.stop - span.start for span in spans]
    extended = with_rest(records)
    delays, resonances = dead_times(extended), _resonances(extended)
    for _ in range(3):  # Again, if the result belies what was assumed of the records' starts.
        # What the inputs were before a record is not known, unless it starts at rest.
        blind = min(int(1.1 * delays.max()) + 3, age.max() // 2)
        known = ~np.isnan(y) & (age >= blind)
        seen = known | (~np.isnan(y) & np.repeat(at_rest, counts))
        likelihood = Likelihood(u, y, age, seen, at_rest)
        fit, responds = Search(likelihood, feedthrough, resonances, tick).best(delays)
        delays = np.floor(fit.pairs[:, transfer.DELAY]).astype(int) + 1
        if at_rest.any() and _was_moving(likelihood, fit, known, int(at_rest.sum())):
            at_rest = np.zeros_like(at_rest)
        elif delays.max() <= blind + 1 or at_rest.all():
            break
    cov, gains = covariance(likelihood, fit), transfer.SIZE * np.arange(len(sizes))
    if responds:
        limits = np.array([gain_limits(likelihood, fit, cov, j) for j in range(len(sizes))])
    else:
        limits = np.tile([-np.inf, np.inf], (len(sizes), 1))
    if order is not None:
        fit = with_order(likelihood, fit, order)
        cov = covariance(likelihood, fit)
        values = np.where(fit.pairs[:, transfer.LEAK] == 0, np.nan, fit.values[gains])
        limits = np.column_stack([np.fmin(limits[:, 0], values), np.fmax(limits[:, 1], values)])
    if not responds:
        cov[gains, gains] += (_UNKNOWN * np.maximum(np.abs(fit.values[gains]), 1)) ** 2

    units = np.ones(fit.pairs.shape)
    units[:, transfer.NUMERATOR] = scale / np.array(sizes)[:, None]
    level, ramp, transients = _operating_point(
        likelihood, fit, (records.u.mean(axis=0) - first[-1]) / sizes
    )
    white = arma.innovations(fit.noise, likelihood.rest(fit)[:, None], age, likelihood.seen)[0]
    return Output(
        fit.pairs * units,
        _root(cov[: units.size, : units.size]) * units.reshape(-1, 1),
        limits * units[:, :1],
        fit.noise,
        centre + scale * level,
        scale * ramp,
        scale * transients,
        scale * white[:, 0],
    )


def _was_moving(resting: Likelihood, fit: Fit, known: Array, records: int) -> bool:
    """Whether free initial states fit much better, in so many `records` that seemed at rest."""
    free = Likelihood(
        resting.u.T, resting.y, resting.age, known, np.zeros(len(resting.spans), bool)
    )
    if not free.rows:
        return False
    other = free.optimum(free.solved(fit), 0.5, 10)
    gain = free.rows * math.log(resting.variance(fit) / free.variance(other))
    return gain > (records + 3) * math.log(free.rows + 1)


def _operating_point(likelihood: Likelihood, fit: Fit, means: Array) -> tuple[float, float, Array]:
    """The last record's level and ramp under the `means` of the inputs, and its transients."""
    span = [span for span in likelihood.spans if likelihood.seen[span].any()][-1]
    seen, record = likelihood.seen[span], likelihood.spans.index(span)
    level = fit.starts[record, 0] + likelihood.rest(fit)[span][seen].mean()
    edges = np.cumsum([len(transfer.rest(row)) for row in fit.pairs])[:-1]
    weights, ramp, transient = np.split(fit.starts[:, 1:], edges, axis=1), 0.0, 0.0
    for row, own, part, mean in zip(fit.pairs, weights, likelihood.parts(fit), means, strict=True):
        if transfer.integrates(row):
            level += part[span].mean()
            ramp += own[record, -1] + row[transfer.GAIN] * mean
        else:
            level += own[record] @ transfer.rest(row) + row[transfer.GAIN] * mean
            transient += own[record] @ transfer.rest(row)
    return level, ramp, np.where(fit.pairs[:, transfer.LEAK] == 0, 1.0, abs(transient))


def _root(cov: Array) -> Array:
    sizes = np.sqrt(cov.diagonal().clip(0))
    scales = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scales, scales))
    return sizes[:, None] * vectors * np.sqrt(values.clip(0))


def _resonances(records: Records) -> Array:
    """The least damped complex poles, in the s-plane, of ARX models of the one output."""
    lags = max(min(_RESONANT_LAGS, records.reach(4 * (1 + records.u.shape[1]))), 1)
    span = range(lags + 1)
    regression = Regression(records, span, span)
    factor = regression.factor(
        np.r_[regression.u(span[1:]), regression.y(span[1:]), regression.y([0])]
    )
    own = np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])[-lags:]
    roots = np.roots(np.r_[1.0, -own])
    poles = np.log(roots[roots.imag > 0].astype(complex))
    poles = poles[np.argsort(-poles.real)][:_MOST_RESONANCES]
    return -np.maximum(np.abs(poles.real), 1e-3 * poles.imag) + 1j * poles.imag
