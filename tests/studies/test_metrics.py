from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from adaptivelr import ARXModel, LowRankIdentifier, metrics, simulate
from plants import ARXPlant


class Gain:
    def __init__(self, gain):
        self.gain = gain

    def step(self, y, reference):
        return -self.gain * y


@pytest.fixture(scope="module")
def run():
    """Four samples, small enough to score by hand."""
    plant = ARXPlant(ARXModel([], [np.eye(2)]))
    return replace(
        simulate(plant, Gain(0), [1.0, 0.0], 4),
        t=np.array([10.0, 10.5, 11.0, 11.5]),
        y=np.array([[0.0, 0.0], [3.0, -4.0], [np.nan, np.nan], [1.0, 2.0]]),
        u=np.array([[1.0, 1.0], [3.0, 1.0], [1.0, 1.0], [1.0, -1.0]]),
        rank=np.array([0, 3, 2, 2]),
    )


def test_scores_of_a_short_run(run):
    assert metrics.tracking_cost(run) == approx((1 + 20 + 4) / 6)
    assert metrics.tracking_cost(run, -1) == approx(2)
    assert metrics.tracking_cost(run, 1, 2, Q=[[2, 1], [1, 1]]) == approx((8 - 16 + 16) / 2)
    assert np.isnan(metrics.tracking_cost(run, 2, 3))
    assert metrics.input_energy(run) == approx(2)
    assert metrics.input_energy(run, u0=1, R=[1, 3]) == approx((4 + 12) / 8)
    assert metrics.peak_output(run) == 4
    assert metrics.peak_output(run, 2, y0=[-5, 0]) == 6
    assert metrics.regret(run, replace(run, y=run.reference), stop=2) == approx(21)
    assert metrics.regret(run, replace(run, u=0 * run.u), stop=2, R=0.5) == approx(6)


def test_cost_and_regret_match_the_variances_of_a_first_order_loop():
    plant = ARXPlant(ARXModel([-0.8], [1.0]), noise_std=0.5)
    detuned, best = (simulate(plant, Gain(gain), 0.0, 20_000, seed=1) for gain in (0.2, 0.8))
    variance = 0.25 / (1 - 0.6**2)
    assert metrics.tracking_cost(detuned) == approx(variance, rel=0.05)
    assert metrics.input_energy(detuned) == approx(0.2**2 * variance, rel=0.05)
    assert metrics.regret(detuned, best) == approx(20_000 * (variance - 0.25), rel=0.08)


def test_the_rank_settles_at_its_last_change(run):
    assert metrics.rank_settling_time(run) == metrics.rank_settling_time(run, 2) == 1.0
    assert np.isnan(metrics.rank_settling_time(run, 3))
    assert metrics.rank_settling_time(replace(run, rank=np.full(4, 2))) == 0


def test_the_papers_indexes_take_arrays_estimates_and_results(run):
    rng = np.random.default_rng(0)
    theta, phi = np.outer([1, 2j, 2], [1, 1]), rng.normal(size=(50, 3))
    identifier = LowRankIdentifier(3, 2, rank=2, dtype=complex)
    identifier.update(phi, phi @ theta + 0.1 * rng.normal(size=(50, 2)))
    estimate = identifier.estimate()
    expected = np.sqrt(np.sum(np.abs(estimate.theta - theta) ** 2) / 18)
    assert metrics.parameter_error(estimate, theta) == approx(expected)
    assert metrics.rank_error(estimate, theta) == metrics.rank_error(run, 3) == 1


def test_models_are_compared_lag_by_lag():
    truth = ARXModel([0.6], [0.8], nk=2)
    assert metrics.parameter_error(ARXModel([0.6, 0.3], [0.4, 0.8]), truth) == approx(0.5)
    assert metrics.parameter_error(ARXModel([], [0.8], nk=2), truth) == approx(0.6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: metrics.tracking_cost(run.y), "result must be a run from simulate"),
        (lambda run: metrics.tracking_cost(run, 0.5), "start must be an integer from -4 to 3"),
        (lambda run: metrics.peak_output(run, 2, 1), "stop must come after sample 2"),
        (lambda run: metrics.input_energy(run, R=-1), "R must be positive semidefinite"),
        (lambda run: metrics.regret(run, replace(run, reference=run.u)), "ideal must have"),
        (lambda run: metrics.rank_settling_time(replace(run, rank=None)), "keeps no estimate"),
        (lambda run: metrics.parameter_error(None, np.eye(2)), "estimate must be"),
        (lambda run: metrics.parameter_error(np.eye(3), np.eye(2)), r"of shape \(2, 2\)"),
        (lambda run: metrics.parameter_error([[1]], [[0]]), "all zero"),
        (lambda run: metrics.rank_error(run, None), "truth must be"),
    ],
)
def test_bad_arguments_are_named(run, call, message):
    with pytest.raises(ValueError, match=message):
        call(run)
