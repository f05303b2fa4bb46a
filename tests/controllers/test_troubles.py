"""Faulty sensors and the other troubles of real rigs."""

import numpy as np
import pytest
import rig
from numpy.testing import assert_allclose
from regulator_cases import LAG, NOISE, ORDERS, loop

from adaptivelr import ARXModel
from plants import random_low_rank_model, reachable_steps


@pytest.mark.parametrize("trouble", rig.CASES)
def test_each_trouble_of_the_benchmark_stays_within_its_limits(trouble):
    for figure, (value, most) in rig.CASES[trouble](31).items():
        assert value <= most, figure


@pytest.mark.parametrize("seed", [103, 109, 124])
def test_no_swing_hides_between_the_reports_of_a_slow_sensor(seed):
    rms, most = rig.CASES["held readings"](seed)["rms"]
    assert rms <= most


def test_the_first_law_waits_for_ten_reports_of_the_slowest_sensor():
    plant = ARXModel([-0.5 * np.eye(2)], [np.eye(2)])
    run = loop(plant, 300, sensor=lambda k, y: y * [1, np.nan if k % 20 else 1])
    assert 200 <= run.steps("hand-over")[0] < 300


def reads(value, at):
    return lambda k, y: np.full_like(y, value) if k in at else y


def freezes(start, stop):
    held = {}
    return lambda k, y: held.setdefault("y", y) if start <= k < stop else y


@pytest.mark.parametrize("value", [85.0, -1e30])
@pytest.mark.parametrize(
    "at",
    [
        (0,),
        (2,),
        (3,),
        (0, 1, 2),
        range(5),
        (11, 12),
        (20, 21, 22),
        (54, 56, 57),
        range(120, 128),
        range(5, 200, 10),
    ],
    ids=str,
)
def test_outliers_reach_neither_the_model_nor_the_actuator(at, value):
    run = loop(LAG, 200, sensor=reads(value, at), **ORDERS)
    assert_allclose(run.regulator.model.theta, LAG.theta, atol=0.06)
    assert np.abs(run.u).max() < 8
    assert np.abs(run.u[115:] - 1.5).max() < 0.7
    assert run.late(80) < 0.06


def test_outliers_do_not_mislead_the_search_for_the_orders():
    run = loop(LAG, 200, sensor=reads(85.0, (0, 7, 30, 31, 90)))
    assert run.steps("hand-over")[0] < 80
    assert run.late(80) < 0.06


def test_a_real_jump_is_believed_within_a_few_samples_and_is_not_learnt():
    run = loop(LAG, 260, sensor=lambda k, y: y + 2 * (k >= 200), **ORDERS)
    assert run.steps("disturbance")[0] == 200
    assert run.u[200:208].min() < 0
    assert abs(run.y[-20:].mean()) < 0.1
    assert_allclose(run.regulator.model.theta, LAG.theta, atol=0.06)


def test_a_frozen_reading_counts_as_lost():
    run = loop(LAG, 300, sensor=freezes(150, 250), **ORDERS)
    (told,) = run.steps("measurement lost")
    assert 150 < told < 165
    assert np.abs(run.error[150:]).max() < 0.4
    assert run.regulator.estimate.samples < 210


@pytest.mark.parametrize(("grid", "noise"), [(0.2, NOISE), (1.0, NOISE), (0.01, 0.0), (0.0, 0.0)])
def test_a_coarse_or_noise_free_sensor_that_repeats_is_no_fault(grid, noise):
    def sensor(k, y):
        return grid * np.round(y / grid) if grid else y

    run = loop(LAG, 500, lambda k: 2.0 + (k > 350), sensor, noise=noise, na=4, nb=4)
    assert not run.steps("measurement lost")
    assert len(run.steps("disturbance")) <= 2
    assert run.late(50) < 0.6 * grid + 3 * noise + 0.005


@pytest.mark.parametrize("start", [0, 20, 120])
@pytest.mark.parametrize(("n", "fault"), [(4, "lost"), (4, "frozen"), (14, "lost")])
def test_learning_goes_on_with_one_sensor_dead_for_good(n, fault, start):
    model, held = random_low_rank_model(n, 2, 2, seed=0), {}

    def sensor(k, y):
        if k >= start:
            y[0] = np.nan if fault == "lost" else held.setdefault("y", y[0])
        return y

    reference = reachable_steps(model, 10, seed=0)[0]
    run = loop(model, 330, reference, sensor, dither=0.5, **ORDERS if n == 4 else {})
    assert run.regulator.estimate.samples > 270
    assert run.late(50) < 3 * NOISE


def test_a_tenth_of_the_readings_may_be_lost():
    lost = np.flatnonzero(np.random.default_rng(0).random(400) < 0.1)
    run = loop(LAG, 400, sensor=reads(np.nan, lost))
    assert run.late() < 0.07


def test_a_load_jump_soon_after_the_hand_over_leaves_the_gain_alone():
    run = loop(ARXModel([-0.5], [1.0]), 400, 0.0, sensor=lambda k, y: y + 2 * (k >= 100))
    assert run.regulator.model.to_statespace().dcgain() == pytest.approx(2, rel=0.1)
