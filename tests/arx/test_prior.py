"""The prior over the lags, against dense Gaussian algebra."""

import numpy as np
import pytest
from arx_cases import logged, random_model
from numpy.testing import assert_allclose
from scipy import linalg, stats

from adaptivelr import ARXIdentifier, ARXModel
from adaptivelr.identification.streaming.search import new_regression
from adaptivelr.identification.structure.layout import Layout
from adaptivelr.identification.structure.prior import Prior

N, M, NA, NB = 3, 2, 4, 3
LAYOUT = Layout(N, NA, NB, np.array([1, 1]))


def regression(rows):
    """The prior's machinery, and the regressors and outputs with their means projected out."""
    u, y = logged(random_model(0, N, M, offset=[5, -3, 100]), rows + NA)
    at = np.arange(NA, len(y))
    phi = np.hstack([y[at - lag] for lag in range(1, NA + 1)] + [u[at - 1 - j] for j in range(NB)])
    stage = new_regression(LAYOUT, 1.0)
    stage.add_block([phi, y[at]])
    contrasts = linalg.null_space(np.ones((1, rows))).T
    return Prior(stage.evidence(), LAYOUT), contrasts @ phi, contrasts @ y[at]


def some_variances(seed):
    return 10 ** np.random.default_rng(seed).uniform(-3, 1, LAYOUT.d)


def log_likelihood(phi, y, variances):
    """With each output's noise variance at its most likely."""
    K = np.eye(len(phi)) + phi * variances @ phi.T
    noises = np.vecdot(y.T, np.linalg.solve(K, y).T) / len(y)
    pairs = zip(y.T, noises, strict=True)
    return sum(stats.multivariate_normal(cov=noise * K).logpdf(z) for z, noise in pairs)


@pytest.mark.parametrize("rows", [10, 80])
def test_the_posterior_is_that_of_ridge_regression(rows):
    (prior, phi, y), variances = regression(rows), some_variances(0)
    posterior, precision = prior.at(variances), phi.T @ phi + np.diag(1 / variances)
    assert_allclose(posterior.theta, np.linalg.solve(precision, phi.T @ y), atol=1e-8)
    hat = np.linalg.solve(precision, phi.T @ phi)
    assert_allclose(posterior.determined, hat.diagonal(), atol=1e-8)


@pytest.mark.parametrize("rows", [10, 80])
def test_the_marginal_likelihood_is_that_of_a_gaussian_process(rows):
    (prior, phi, y), one, other = regression(rows), some_variances(1), some_variances(2)
    gain = log_likelihood(phi, y, one) - log_likelihood(phi, y, other)
    assert prior.at(one).likelihood - prior.at(other).likelihood == pytest.approx(gain)
    no_inputs = one * (np.arange(LAYOUT.d) < NA * N)
    support = log_likelihood(phi, y, one) - log_likelihood(phi, y, no_inputs)
    assert prior.at(one).support == pytest.approx(support)


def test_the_wide_prior_on_each_outputs_own_past_is_a_ridge_of_its_own():
    (prior, phi, y), variances = regression(40), some_variances(3)
    theta = prior.at(variances, own_past=True).theta
    K = np.eye(len(phi)) + phi * variances @ phi.T
    for j, z in enumerate(y.T):
        own, noise = variances.copy(), z @ np.linalg.solve(K, z) / len(z)
        own[j : NA * N : N] += 1 / noise / np.arange(1, NA + 1) ** 2
        ridge = np.linalg.solve(phi.T @ phi + np.diag(1 / own), phi.T @ z)
        assert_allclose(theta[:, j], ridge, atol=1e-8)


def test_tuning_beats_priors_that_are_far_tighter_or_looser():
    prior, phi, y = regression(60)
    variances = prior.tuned().variances
    best = log_likelihood(phi, y, variances)
    assert all(log_likelihood(phi, y, factor * variances) < best for factor in (0.1, 10))


def test_lags_to_spare_cost_far_less_than_in_least_squares():
    model, errors = ARXModel([-1.5, 0.56], [0.5, 0.3]), {True: 0.0, False: 0.0}
    exact = np.zeros((40, 1))
    exact[[0, 1, 20, 21]] = model.theta
    for seed in range(5):
        for regularise in errors:
            identifier = ARXIdentifier(1, 1, 20, 20, regularise=regularise)
            identifier.update(*logged(model, 100, seed))
            errors[regularise] += np.square(identifier.model.theta - exact).sum()
    assert errors[True] < 0.1 * errors[False]
