import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adaptivelr import ARXModel, LowRankIdentifier, WeightedNuclearNorm

RULES = {"auto": "auto", "fixed": 2, "paper": WeightedNuclearNorm(epsilon=0.25)}


def repeated(rule, d, n, r, samples, dtype, runs):
    """One theta, and its estimates from independent records with correlated noise."""
    rng = np.random.default_rng(d + n)

    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype is complex else 0)

    theta = 3 * np.linalg.qr(normal(d, r))[0] @ np.linalg.qr(normal(n, r))[0].T
    mixing, colour = np.eye(d) + 0.15 * normal(d, d), 0.1 * np.eye(n) + 0.03 * normal(n, n)
    estimates = []
    for _ in range(runs):
        phi = normal(samples, d) @ mixing + 3
        identifier = LowRankIdentifier(d, n, rule, dtype=dtype, offset=True)
        identifier.update(phi, phi @ theta + 1 + normal(samples, n) @ colour)
        estimates.append(identifier.estimate())
    return theta, estimates


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow
def test_stderr_intervals_and_region_match_the_scatter(rule, dtype):
    theta, estimates = repeated(RULES[rule], 7, 5, 2, 200, dtype, 250)
    scatter = np.std([est.theta for est in estimates], axis=0)
    assert_allclose(np.mean([est.stderr for est in estimates], axis=0), scatter, rtol=0.2)
    lower, upper = np.swapaxes([est.confidence_interval(0.9) for est in estimates], 0, 1)
    for part in (np.real, np.imag) if dtype is complex else (np.real,):
        inside = (part(lower) < part(theta)) & (part(theta) < part(upper))
        assert inside.mean() == pytest.approx(0.9, abs=0.025)
    regions = [est.confidence_region(0.8) for est in estimates]
    assert np.mean([theta in region for region in regions]) == pytest.approx(0.8, abs=0.07)
    assert not any(1.05 * theta in region for region in regions)


@pytest.mark.parametrize(("d", "n", "dtype"), [(5, 3, float), (2, 5, float), (5, 3, complex)])
def test_the_full_rank_region_holds_on_short_records(d, n, dtype):
    theta, estimates = repeated(min(d, n), d, n, min(d, n), 18, dtype, 400)
    regions = [est.confidence_region(0.8) for est in estimates]
    assert regions[0].normalised_error(theta).shape == (d, n)
    assert np.mean([theta in region for region in regions]) == pytest.approx(0.8, abs=0.06)


def test_one_output_gives_the_textbook_interval_and_ellipse():
    rng = np.random.default_rng(0)
    x = rng.normal(size=25)
    y = 2 * x + rng.normal(size=25)
    identifier = LowRankIdentifier(1, 1, 1, offset=True)
    identifier.update(x, y)
    est, line = identifier.estimate(), stats.linregress(x, y)
    expected = stats.t.interval(0.95, 23, line.slope, line.stderr)
    assert_allclose(np.ravel(est.confidence_interval()), expected)
    assert est.confidence_region().bound == pytest.approx(stats.f.ppf(0.95, 1, 23))


def test_the_low_rank_region_is_theorem_3_written_out():
    rng = np.random.default_rng(1)
    theta, phi = rng.normal(size=(6, 2)) @ rng.normal(size=(2, 4)), rng.normal(size=(300, 6))
    identifier = LowRankIdentifier(6, 4, RULES["paper"])
    identifier.update(phi, phi @ theta + 0.1 * rng.normal(size=(300, 4)))
    est = identifier.estimate()
    U = np.linalg.svd(est.theta)[0][:, :2]
    error = (U.T @ (est.first_stage - theta)).ravel("F")
    covariance = np.kron(est.noise_cov, U.T @ np.linalg.inv(phi.T @ phi) @ U)
    region = pickle.loads(pickle.dumps(est.confidence_region()))
    squares = np.sum(region.normalised_error(theta) ** 2)
    assert squares == pytest.approx(error @ np.linalg.solve(covariance, error))


def test_drawn_models_scatter_as_stderr_says():
    _, (est,) = repeated("auto", 7, 5, 2, 200, float, 1)
    drawn = ARXModel.from_estimate(est, 1, 1).draw(400, seed=0)
    assert_allclose(np.std([model.theta for model in drawn], axis=0), est.stderr, rtol=0.15)


@pytest.mark.parametrize("dtype", [float, complex])
def test_repeated_regressors_have_endless_intervals_and_no_region(dtype):
    phi = np.random.default_rng(2).normal(size=(50, 4))
    identifier = LowRankIdentifier(3, 1, 1, dtype=dtype)
    identifier.update(phi[:, [0, 0, 1]], phi.sum(axis=1))
    lower, upper = identifier.estimate().confidence_interval()
    assert (lower[:2].real == -np.inf).all() and not np.isnan(upper).any()
    assert np.isfinite(upper[2]).all()
    with pytest.raises(ValueError, match="3 independent regressors"):
        identifier.estimate().confidence_region()


def test_a_region_needs_noise():
    phi, identifier = np.random.default_rng(3).normal(size=(50, 3)), LowRankIdentifier(3, 2)
    identifier.update(phi, phi[:, :2])
    with pytest.raises(ValueError, match="noise in every output"):
        identifier.estimate().confidence_region()


def test_the_region_of_rank_zero_excludes_nothing():
    theta, (est,) = repeated(0, 4, 3, 2, 50, float, 1)
    assert 100 * theta in est.confidence_region()


def test_bad_arguments_are_refused():
    theta, (est,) = repeated("auto", 4, 3, 2, 50, float, 1)
    for method in est.confidence_interval, est.confidence_region:
        for level in 0, 1, 95, "high":
            with pytest.raises(ValueError, match="level must"):
                method(level)
    with pytest.raises(ValueError, match=r"theta must have shape \(4, 3\)"):
        est.confidence_region().normalised_error(theta.T)
