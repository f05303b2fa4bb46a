"""The long ARX predictor from which a state-space model is made."""

import numpy as np

from ...checks import Array
from ...linalg.subspace import Predictor, Subspace
from ...records.records import Records
from ...records.scatter import Scatter, log_volumes, root

MOST_LAGS = 40
#: The most states that a search for the order tries.
MOST_STATES = 48

_MOST_COLUMNS = 480  # The work grows with their cube.
_ROWS_PER_COLUMN = 4
#: The predictor has so many times the lags that predict best. Its tail is then negligible,
#: as the subspace method assumes.
_SURPLUS = 4
_DECAYS = (1.0, 0.9, 0.75, 0.5)  # Of the prior's standard deviation, from one lag to the next.
_PENALTIES = np.logspace(-10, 2, 25)[:, None]  # Per row, for standardised signals.
#: The share of the likeliest penalty that is applied. Cutting the order removes noise too, but
#: not the bias of a penalty.
_TEMPER = 0.03
_FAINT_MOVE = 0.01  # In standard deviations of the input.


def long_subspace(records: Records, feedthrough: bool) -> Subspace:
    """The states of the long predictor of `records`."""
    return Subspace.of(long_predictor(long_scatter(records, 0)[0], feedthrough)).leading(
        MOST_STATES
    )


def long_scatter(records: Records, order: int) -> tuple[Scatter, int]:
    """The scatter of as many lags as the predictor needs, and the lags that predict best.

    The lags are at least enough for `order` states.
    """
    n, width = records.y.shape[1], records.y.shape[1] + records.u.shape[1]
    least = order // n + 2 if order else 1
    most = min(MOST_LAGS, _MOST_COLUMNS // width, records.reach(_ROWS_PER_COLUMN * width))
    scatter = Scatter(records, max(most, least))
    rows, lags = len(scatter.rows), np.arange(1, scatter.lags + 1)
    factor = scatter.factor(np.r_[scatter.both(lags.tolist()), scatter.y([0])])
    # Akaike's criterion, corrected for short records.
    charges = 2 * n * lags * width / np.maximum(rows - lags * width - n - 2, 1)
    best = int(lags[np.argmin(log_volumes(factor, n, lags * width) + charges)])
    if (needed := max(_SURPLUS * best, least)) < scatter.lags:
        scatter = Scatter(records, needed)
    return scatter, best


def long_predictor(scatter: Scatter, feedthrough: bool) -> Predictor:
    """Ridge regression of the outputs on all the lags in `scatter`."""
    n, m, lags, rows = scatter.n, scatter.m, range(1, scatter.lags + 1), len(scatter.rows)
    columns = np.r_[scatter.y(lags), scatter.u(lags), scatter.u([0]), scatter.y([0])]
    ages = np.r_[np.repeat(lags, n), np.repeat(lags, m), np.ones(m * feedthrough)] - 1
    matrix, d = scatter.matrix(columns), len(ages)
    factor = root(matrix)
    error_root, used = _posterior(
        matrix[:d, :d], matrix[:d, -n:], matrix.diagonal()[-n:], ages, rows
    )
    theta = error_root @ (error_root.T @ matrix[:d, -n:])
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
    means, scales = scatter.units(columns)
    into, out = scales[:d, None], scales[-n:]
    return Predictor(
        scatter.lags,
        scatter.lags,
        rows,
        theta * out / into,
        np.vstack([factor, moves]) * scales,
        means,
        noise_cov * np.outer(out, out),
        error_root / into,
    )


def _posterior(
    regressors: Array, cross: Array, squares: Array, ages: Array, rows: int
) -> tuple[Array, float]:
    """A root of the coefficients' posterior covariance, and their effective number.

    A coefficient of age j has the prior variance ``decay**(2 j) / penalty``, times that of the
    noise. Both numbers come from the marginal likelihood.
    """
    best = np.inf, np.empty(0), np.empty(0), 0.0
    for decay in _DECAYS:
        prior = decay**ages
        values, vectors = np.linalg.eigh(regressors * np.outer(prior, prior))
        values, vectors = values.clip(0), prior[:, None] * vectors
        left = squares - (1 / (values + rows * _PENALTIES)) @ (vectors.T @ cross) ** 2
        costs = rows * np.log(left.clip(1e-14 * squares)).mean(axis=1)
        costs += np.log1p(values / (rows * _PENALTIES)).sum(axis=1)
        if costs.min() >= best[0]:
            break
        best = costs.min(), values, vectors, _TEMPER * rows * _PENALTIES[costs.argmin(), 0]
    _, values, vectors, penalty = best
    return vectors / np.sqrt(values + penalty), float(np.sum(values / (values + penalty)))
