"""The long ARX predictor from which a state-space model is made."""

import numpy as np

from ...linalg.subspace import Predictor, Subspace
from ...records.records import Records
from ...records.regression import Regression
from .orders import best_lags
from .prior import Prior

MOST_LAGS = 40
#: The most states that a search for the order tries.
MOST_STATES = 48

_MOST_COLUMNS = 480  # The work grows with their cube.
_ROWS_PER_COLUMN = 4
#: The predictor has so many times the lags that predict best. Its tail is then negligible,
#: as the subspace method assumes.
_SURPLUS = 4
#: The share of the likeliest prior's precision that is applied, to the outputs' lags and to the
#: inputs'. Cutting the order removes noise too, but not the bias of a prior.
_TEMPER = 0.003, 0.1
_FAINT_MOVE = 0.01  # In standard deviations of the input.


def long_subspace(records: Records, feedthrough: bool) -> Subspace:
    """The states of the long predictor of `records`."""
    return Subspace.of(long_predictor(long_regression(records, 0)[0], feedthrough)).leading(
        MOST_STATES
    )


def longest_lags(records: Records) -> int:
    """The most lags of every signal that are worth their cost, and that the rows can support."""
    width = records.y.shape[1] + records.u.shape[1]
    return min(MOST_LAGS, _MOST_COLUMNS // width, records.reach(_ROWS_PER_COLUMN * width))


def long_regression(records: Records, order: int) -> tuple[Regression, int]:
    """The scatter of as many lags as the predictor needs, and the lags that predict best.

    The lags are at least enough for `order` states.
    """
    least = order // records.y.shape[1] + 2 if order else 1
    span = range(max(longest_lags(records), least) + 1)
    regression = Regression(records, span, span)
    best = best_lags(regression)
    if (needed := max(_SURPLUS * best, least)) < regression.lags:
        regression = Regression(records, range(needed + 1), range(needed + 1))
    return regression, best


def long_predictor(regression: Regression, feedthrough: bool) -> Predictor:
    """The outputs on all the lags in `regression`, under a loose prior."""
    n, m, lags, rows = (
        regression.n,
        regression.m,
        range(1, regression.lags + 1),
        len(regression.rows),
    )
    columns = np.r_[regression.y(lags), regression.u(lags), regression.u([0]), regression.y([0])]
    factor, u_lags = regression.factor(columns), range(1 - feedthrough, regression.lags + 1)
    prior, split = Prior.of(regression, regression.lags, u_lags), regression.lags * n
    posterior = prior.at(prior.tuned().variances / np.repeat(_TEMPER, [split, m * len(u_lags)]))
    d, used = len(posterior.theta), posterior.determined.sum()
    # A predictor has u[k] last, and the prior has it before the inputs' past.
    order = np.r_[:split, np.roll(np.arange(split, d), -m * feedthrough)]
    theta, error_root = posterior.theta[order], np.linalg.inv(posterior.factor[:d, :d])[order]
    errors = factor[:, -n:] - factor[:, :d] @ theta
    spare = max(rows - used - 1, 1)
    noise_cov = errors.T @ errors / spare
    # With few rows to an output, the correlations of the errors are mostly chance.
    doubt = (n / (n + spare)) ** 2
    noise_cov += doubt * (np.diag(noise_cov.diagonal()) - noise_cov)
    # A faint move of each input on its own, which the predictor follows, tells the effects of
    # u[k] and y[k] apart where feedback ties them together.
    moves = np.zeros((m, len(columns)))
    moves[:, -m - n : -n] = _FAINT_MOVE * np.sqrt(rows) * np.eye(m)
    moves[:, -n:] = moves[:, :d] @ theta
    means, scales = regression.units(columns)
    into, out = scales[:d, None], scales[-n:]
    return Predictor(
        regression.lags,
        regression.lags,
        rows,
        theta * out / into,
        np.vstack([factor, moves]) * scales,
        means,
        noise_cov * np.outer(out, out),
        error_root / into,
    )
