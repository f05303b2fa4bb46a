"""Limits, lost samples, manual mode, the dither and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from adaptivelr import ARXModel
from controllers import DiminishingDither, LinearQuadratic, MinimumVariance, SelfTuningRegulator
from plants import ARXPlant

from loop_cases import case, final_error, kinds, late_cost, run

LAG = ARXModel([-0.8], [0.2])


@pytest.mark.parametrize("design", [MinimumVariance(), LinearQuadratic()], ids=str)
def test_limits_hold_with_the_dither(design):
    upper = [0.4, 1, np.inf, 0.6]
    plant, regulator, reference = case(
        steps=500, design=design, u0=0.2, u_min=-0.3, u_max=upper, rate_limit=0.25
    )
    _, u = run(plant, regulator, reference)
    assert (u >= -0.3).all()
    assert (u <= upper).all()
    assert np.abs(np.diff(u, axis=0, prepend=0.2)).max() == pytest.approx(0.25)
    assert u.min() == -0.3


def test_a_long_saturation_winds_nothing_up():
    regulator = SelfTuningRegulator(1, 1, 1, 1, u_min=0, u_max=2, u0=1, seed=0)
    reference = np.repeat([1.0, 50.0, 1.0], [200, 1000, 30])[:, None]
    y, u = run(ARXPlant(LAG, 0.01), regulator, reference)
    assert u[1190] > 1.9
    assert final_error(y, reference, 15) < 0.03


def test_lost_samples_are_bridged_and_not_learnt():
    plant, regulator, reference = case(steps=2000, design=MinimumVariance())
    lost = np.arange(2000) % 50 == 7
    y, _ = run(plant, regulator, reference, sensor=lambda k, y: y * np.nan if lost[k] else y)
    assert late_cost(y, reference) < 1.15
    assert regulator.estimate.samples == 2000 - 2 - 3 * lost.sum()
    assert kinds(regulator).count("measurement lost") == lost.sum()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300, 1e139, 1e12])
@pytest.mark.parametrize("when", [0, 20, 300])
@pytest.mark.parametrize("limit", [None, 5])
def test_the_input_is_finite_whatever_is_measured(bad, when, limit):
    plant, regulator, reference = case(steps=400, u_max=limit, u_min=limit and -limit)
    y = plant.reset(0)
    for k in range(400):
        u = regulator.step(y + (bad if when <= k < when + 8 else 0) * np.ones(6), reference[k])
        assert np.abs(u).max() <= (limit or 1e140)
        y = plant.step(np.clip(u, -5, 5))


def test_a_spike_does_not_reach_the_model():
    plant, regulator, reference = case(u_min=-5, u_max=5)
    run(plant, regulator, reference, sensor=lambda k, y: y + 1000 * (k == 650))
    assert_allclose(regulator.model.theta, plant.model.theta, atol=0.15)
    assert "disturbance" in kinds(regulator)


def test_the_identifier_sees_the_input_that_was_applied():
    regulator, plant = SelfTuningRegulator(1, 1, 1, 1, seed=0), ARXPlant(LAG)
    y, applied = plant.reset(), None
    for _ in range(100):
        applied = np.round(regulator.step(y, 1.3, applied=applied))
        y = plant.step(applied)
    assert_allclose(regulator.model.theta, LAG.theta, atol=1e-9)


def test_manual_mode_hands_over_smoothly():
    regulator, plant = SelfTuningRegulator(1, 1, 1, 1, dither=0.2, seed=0), ARXPlant(LAG, 0.001)
    y, inputs = plant.reset(0), []
    for k in range(400):
        inputs.append(regulator.step(y, 5, manual=1.0 if 200 <= k < 300 else None))
        y = plant.step(inputs[-1])
        if k == 299:
            assert regulator.status.phase == "manual"
            jump = regulator.to_statespace().D[0, 1] * (5 - 1)  # What the law alone would do.
    assert_array_equal(inputs[200:300], 1)
    assert np.abs(np.diff(inputs[299:], axis=0)).max() < 0.2 * jump
    assert y == pytest.approx(5, abs=0.02)
    assert kinds(regulator)[-2:] == ["manual", "automatic"]


def test_a_failing_fallback_holds_the_input():
    regulator = SelfTuningRegulator(1, 1, 1, 1, u0=2, fallback=lambda y, r: np.nan)
    assert regulator.step(0, 0) == 2
    assert kinds(regulator) == ["input held"]


def test_the_papers_dither_follows_its_formula():
    def probing(dither):
        regulator = SelfTuningRegulator(1, 1, 1, 1, dither=dither, seed=0)
        return np.array([regulator.step(3.0, 0)[0] for _ in range(2000)])

    plain, paper = (probing(DiminishingDither(0.1, decay, clock="energy")) for decay in (0, 0.01))
    energy = 1 + np.append(0, np.cumsum(9 + paper[:-1] ** 2))
    assert_allclose(paper, plain / energy**0.01)
    assert np.abs(plain).max() <= 0.1
    assert np.std(plain) == pytest.approx(0.1 / np.sqrt(3), rel=0.05)
    assert abs(np.corrcoef(plain[1:], plain[:-1])[0, 1]) < 0.07


def test_a_given_decay_is_a_power_of_the_time_since_hand_over():
    plant, regulator, reference = case(steps=500, dither=DiminishingDither(0.5, decay=0.4))
    run(plant, regulator, reference)
    (handover,) = regulator.events
    assert regulator.status.dither == pytest.approx((499 / handover.step) ** -0.4)


def test_the_status_tells_phase_rank_and_excitation():
    plant, regulator, reference = case(steps=300)
    assert str(regulator.status).startswith("probing after 0 steps: rank 0")
    y, u = run(plant, regulator, reference)
    phi = np.hstack([y[1:-1], y[:-2], u[1:-1], u[:-2]])
    values = np.linalg.svd(phi - phi.mean(axis=0), compute_uv=False) ** 2
    status = regulator.status
    assert_allclose([status.lambda_max, status.lambda_min], values[[0, -1]])
    assert str(status).startswith("adaptive after 300 steps: rank 2")


def test_the_seed_decides_the_run_and_looking_does_not():
    def inputs(seed, look):
        plant, _, reference = case(steps=150)
        regulator = SelfTuningRegulator(6, 4, 2, 2, seed=seed)
        return run(plant, regulator, reference, 0, lambda k, y: (look(regulator), y)[1])[1]

    assert_array_equal(inputs(1, id), inputs(1, lambda r: (r.model, r.status)))
    assert not np.allclose(inputs(1, id), inputs(2, id))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.zeros(5)}, r"y must be a number or have shape \(6,\), got shape \(5,\)"),
        ({"y": np.zeros(6, complex)}, "y must be real"),
        ({"reference": np.nan}, "reference must be finite"),
        ({"applied": [1, 2]}, "applied must be"),
        ({"manual": np.inf}, "manual must be finite"),
    ],
)
def test_a_bad_step_changes_nothing(arguments, message):
    plant, regulator, reference = case(steps=80)
    run(plant, regulator, reference)
    before = regulator.get_state()
    with pytest.raises(ValueError, match=message):
        regulator.step(**{"y": np.zeros(6), "reference": 0} | arguments)
    assert_equal(regulator.get_state(), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nk": 0}, "nk must be an integer of at least 1"),
        ({"nb": 10**6}, "must be at most 4096"),
        ({"design": LinearQuadratic}, "design must be a LinearQuadratic or a MinimumVariance"),
        ({"design": LinearQuadratic(Q=[1, 2, 3])}, r"Q must be a number or have shape \(2,\)"),
        ({"dither": -1}, "dither amplitude must be"),
        ({"dither": [1, 2, 3]}, "dither must be"),
        ({"u_min": 1, "u_max": 0}, "u_min must be below u_max"),
        ({"u_min": np.nan}, "u_min must hold numbers"),
        ({"u0": 5, "u_max": 1}, "u0 must lie from"),
        ({"rate_limit": 0}, "rate_limit must be positive"),
        ({"initial_model": LAG}, "initial_model must have 2 outputs"),
        ({"fallback": 3}, "fallback must be a function"),
        ({"seed": -1}, "seed must be None or an integer"),
        ({"dt": 0}, "dt must be a finite number above 0"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        SelfTuningRegulator(**{"noutputs": 2, "ninputs": 2, "na": 1, "nb": 1} | settings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LinearQuadratic(R=0), "R must be positive"),
        (lambda: LinearQuadratic(R=[1, 0]), "R must be positive definite"),
        (lambda: LinearQuadratic(Q=[[1, 2], [0, 1]]), "Q must be symmetric"),
        (lambda: MinimumVariance(-1), "input_weight must be positive"),
        (lambda: DiminishingDither(1, clock="energy"), "decay must be a finite number"),
    ],
)
def test_bad_parts_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("A", [[-1.9, 0.9025], [-1.9, 0.9]], ids=["two lags", "motor"])
def test_a_tight_rate_limit_does_not_set_the_loop_swinging(A):
    regulator = SelfTuningRegulator(
        1, 1, 2, 2, dither=0.5, u_min=-3, u_max=3, rate_limit=0.2, seed=0
    )
    reference = np.repeat([0.0, 1.0], [500, 700])[:, None]
    y, _ = run(ARXPlant(ARXModel(A, [0.005, 0.005]), 0.001), regulator, reference)
    assert np.abs(y[-300:] - 1).max() < 0.05


def test_a_rate_limit_slows_the_dither_and_does_not_flatten_it():
    regulator = SelfTuningRegulator(1, 1, 1, 1, dither=1.0, rate_limit=0.1, seed=0)
    u = np.array([regulator.step(0, 0) for _ in range(1000)])
    assert np.std(u) > 0.35
