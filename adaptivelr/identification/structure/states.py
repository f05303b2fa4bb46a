"""The choice of the number of states.

The Bayesian information criterion (BIC) of the one-step errors gives the least order. That
overlooks slow states, which matter little for one step and much for a simulation. So states are
added as long as they lower the sum of that criterion and the BIC of a free run over the log. The
free run never takes states away, since under feedback it favours a biased model.
"""

import math
from collections.abc import Callable

import numpy as np

from ...checks import Array
from ...linalg.filtering import simulate
from ...linalg.form import Realisation
from ...linalg.source import surely_unstable
from ...linalg.stability import mirrored
from ...linalg.subspace import Subspace
from ...records.clock import runs
from ...records.lags import gather
from ...records.records import Records, incomplete

_PATIENCE = 4  # The search goes so many orders beyond the best, and beyond the significant states.
_EXACT = 1e-9  # An unexplained share of an output's variance that counts as none.
_SCORED_VALUES = 1 << 18  # Of a long log, the free run covers a stretch of this size.
_MOST_RUNS = 50


def choose_order(subspace: Subspace, records: Records, may_be_unstable: bool) -> tuple[int, bool]:
    """The order, and whether the plant is unstable."""
    least, unstable = by_prediction(subspace, may_be_unstable)
    if unstable:  # It has no free run.
        return least, True
    run = _FreeRun(subspace, records)

    def both(order: int) -> float:
        system, constant = subspace.realise(order)
        return _one_step(subspace, order) + run.score(mirrored(system), constant)

    return _search(subspace, both, least), False


def by_prediction(subspace: Subspace, may_be_unstable: bool = True) -> tuple[int, bool]:
    """The order that predicts best, and whether its model is surely unstable."""
    order = _search(subspace, lambda order: _one_step(subspace, order), 0)
    return order, may_be_unstable and surely_unstable(subspace, order)


def _search(subspace: Subspace, cost: Callable[[int], float], least: int) -> int:
    costs: dict[int, float] = {}
    for order in range(least, _most(subspace) + 1):
        costs[order] = cost(order)
        best = min(costs, key=costs.__getitem__)
        if order >= max(best, subspace.significant) + _PATIENCE:
            break
    return best


def _most(subspace: Subspace) -> int:
    return min(subspace.most, max(subspace.predictor.rows // 4, 1))


def _one_step(subspace: Subspace, order: int) -> float:
    (_, m, n), rows = subspace.predictor.sizes, subspace.predictor.rows
    errors = subspace.errors(order) / np.linalg.norm(subspace.predictor.factor[:, -n:], axis=0)
    return rows * _volume(errors) + order * (m + 2 * n) * math.log(rows)


class _FreeRun:
    """The stretches of a log over which models run, each from the state that its past gives."""

    def __init__(self, subspace: Subspace, records: Records) -> None:
        predictor, (d, m, n) = subspace.predictor, subspace.predictor.sizes
        self._scales = records.moments[1][:n]
        self._stretches, room = [], _SCORED_VALUES // (m + n)
        lags, stretches = predictor.na, runs(records.age == 0, incomplete(records.u))
        terms = [(records.y, range(1, lags + 1)), (records.u, range(1, lags + 1))]
        for span in sorted(stretches, key=lambda span: span.start - span.stop)[:_MOST_RUNS]:
            ready = span.start + np.flatnonzero(records.complete_before[span] >= lags)[:1]
            if len(ready) and room > 0:
                rows = slice(int(ready[0]), min(span.stop, int(ready[0]) + max(room, 10 * n)))
                u, y, means = records.u[rows], records.y[rows], predictor.means
                if records.own_offsets:  # Any level will do, since the errors lose their means.
                    level = np.nanmean(y, axis=0), u.mean(axis=0)
                    means = np.r_[np.tile(level[0], lags), np.tile(level[1], lags + 1), level[0]]
                past = np.hstack(next(gather(terms, ready)))[0] - means[:d]
                self._stretches.append((past @ subspace.to_state, u - means[d:-n], y - means[-n:]))
                room -= len(y)
        self._y = np.vstack([y for *_, y in self._stretches])
        self._known = ~incomplete(self._y)

    def score(self, system: Realisation, constant: Array) -> float:
        order, (n, m) = len(system.A), system.D.shape
        outputs = [simulate(system, constant, u, x[:order]) for x, u, _ in self._stretches]
        errors = (self._y - np.vstack(outputs))[self._known] / self._scales
        rows = len(errors)
        misfit = rows * _volume((errors - errors.mean(axis=0)) / math.sqrt(rows))
        return misfit + order * (m + n) * math.log(rows)


def _volume(errors: Array) -> float:
    """log det of the errors' covariance, from a root of it in units of the outputs' own size."""
    covariance = errors.T @ errors
    return float(np.linalg.slogdet(covariance + _EXACT * np.eye(len(covariance)))[1])
