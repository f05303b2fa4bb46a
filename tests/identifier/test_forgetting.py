import numpy as np
import pytest
from numpy.testing import assert_allclose

from adaptivelr import LowRankIdentifier

from regression_cases import one_by_one, problem, relative


@pytest.mark.parametrize("dtype", [float, complex])
def test_rich_data_give_weighted_least_squares(dtype):
    phi, y, _ = problem(0, 8, 5, 2, 900, dtype=dtype)
    weights = np.sqrt(0.98 ** np.arange(900))[::-1, None]
    wanted = np.linalg.lstsq(weights * phi, weights * y)[0]
    block, single = (LowRankIdentifier(8, 5, forgetting=0.98, dtype=dtype) for _ in range(2))
    block.update(phi, y)
    for estimate in block.estimate(), one_by_one(single, phi, y).estimate():
        assert_allclose(estimate.first_stage, wanted, atol=1e-11)
        assert estimate.rank == 2


def test_the_noise_and_the_standard_errors_stay_calibrated():
    rng = np.random.default_rng(1)
    identifier, variances, errors = LowRankIdentifier(8, 4, 4, forgetting=0.97), [], []
    for _ in range(200):
        identifier.update(rng.standard_normal((150, 8)), 0.5 * rng.standard_normal((150, 4)))
        estimate = identifier.estimate()
        variances.append(estimate.noise_cov.diagonal())
        errors.append(estimate.theta / estimate.stderr)
    assert np.mean(variances) == pytest.approx(0.25, rel=0.04)
    assert np.std(errors) == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize("ripple", [0, 1e-9, 1e-3])
@pytest.mark.parametrize("seed", range(3))
def test_idling_loses_nothing_and_a_change_is_followed(seed, ripple):
    rng = np.random.default_rng(seed)
    phi, y, theta = problem(seed, 10, 6, 2, 500, noise=0.1)
    identifier = LowRankIdentifier(10, 6, forgetting=0.98)
    identifier.update(phi, y)
    idle = phi[-1] + ripple * rng.standard_normal((40_000, 10))
    identifier.update(idle, idle @ theta + 0.1 * rng.standard_normal((40_000, 6)))
    assert identifier.estimate().rank == 2
    assert relative(identifier.estimate().theta, theta) < 0.05
    phi, y, theta = problem(seed + 10, 10, 6, 2, 500, noise=0.1)
    identifier.update(phi, y)
    assert relative(identifier.estimate().theta, theta) < 0.03


def test_nothing_but_zeros_loses_nothing():
    phi, y, theta = problem(2, 6, 4, 2, 300)
    identifier = LowRankIdentifier(6, 4, forgetting=0.95)
    identifier.update(phi, y)
    identifier.update(np.zeros((40_000, 6)), np.zeros((40_000, 4)))
    assert relative(identifier.estimate().theta, theta) < 0.15


@pytest.mark.parametrize("burst", ["spike", "violent start"])
def test_a_burst_of_large_regressors_is_forgotten_in_time(burst):
    phi, y, _ = problem(3, 6, 4, 2, 100)
    identifier = LowRankIdentifier(6, 4, forgetting=0.98)
    if burst == "spike":
        identifier.update(1e4 * phi[0], y[0])
    else:
        identifier.update(1e4 * phi, 1e4 * y)
    phi, y, theta = problem(4, 6, 4, 2, 3000)
    identifier.update(phi, y)
    assert relative(identifier.estimate().theta, theta) < 0.1
