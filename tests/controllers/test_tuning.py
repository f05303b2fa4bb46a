"""What the regulator's tuned constants are for. A test's docstring names those it fails without."""

import numpy as np
import pytest
from regulator_cases import LAG, NOISE, ORDERS, loop

from adaptivelr import ARXModel
from controllers import LinearQuadratic, MinimumVariance
from plants import ARXPlant, JumpingPlant, random_low_rank_model

FIRST_ORDER = {"na": 1, "nb": 1}


class Watched(LinearQuadratic):
    """It is also the loop's sensor, so that it knows the step at which each law is designed."""

    def __init__(self, fault=lambda k, y: y):
        super().__init__()
        self.fault, self.step, self.steps = fault, 0, []

    def __call__(self, k, y):
        self.step = k
        return self.fault(k, y)

    def law(self, problem):
        self.steps.append(self.step)
        return super().law(problem)


def noisier(size, start, stop=np.inf):
    signs = np.random.default_rng(0).choice([-1, 1], 1000)
    return lambda k, y: y + (size(k - start) * signs[k] if start <= k < stop else 0)


def test_slow_probing_still_has_enough_values():
    """_FEWEST_VALUES and _LONGEST_HOLD."""
    run = loop(ARXModel([], np.zeros((1, 1, 6))), 3500, **FIRST_ORDER)
    switches = np.diff(run.u, axis=0) != 0
    assert switches[400:900].sum() > 45
    assert switches[2000:].sum() > 65


def test_the_dither_falls_fast_and_then_slowly():
    """_FAST and _LASTING."""
    early, late = (loop(LAG, steps, **ORDERS).regulator.status.dither for steps in (500, 2000))
    assert 0.5 * early < late < 0.8 * early < 0.05


def test_the_settled_dither_is_small_beside_the_noise():
    lively = loop(LAG, 1200, design=MinimumVariance(), **ORDERS)
    added = (LAG.B[0].item() * lively.regulator.status.dither) ** 2 / 3
    assert added < 0.03 * NOISE**2
    calm = loop(LAG, 2500, design=LinearQuadratic(1, moves=100), **ORDERS)
    assert np.diff(calm.u[-300:], axis=0).std() < 0.005


def test_redesigns_grow_rare_but_do_not_stop():
    """_GROWTH and _LONGEST_WAIT."""
    design = Watched()
    loop(LAG, 6000, sensor=design, design=design, **ORDERS)
    assert len(design.steps) < 50
    assert np.diff(design.steps).max() <= 1000


def test_somewhat_more_noise_is_a_change_but_no_failure():
    run = loop(LAG, 400, sensor=noisier(lambda k: 2.5 * NOISE, 300), **ORDERS)
    assert run.steps("plant changed")
    assert not run.steps("law given up")


def test_a_few_large_errors_raise_no_alarm():
    """_STEP."""
    model, kicks = ARXModel([], [1.0]), {300: 4.5, 301: -4.5, 302: 4.5}
    run = loop(model, 330, sensor=lambda k, y: y + NOISE * kicks.get(k, 0), na=0, nb=1)
    assert not run.steps("plant changed")


def test_a_regulator_that_may_forget_does_so_at_once_when_the_plant_changes():
    """_AFTER_CHANGE."""
    plant = JumpingPlant(ARXModel([-0.8], [0.2]), ARXModel([0.3], [0.2]), 600, NOISE)
    run = loop(plant, 720, lambda k: k // 10 % 2, forgetting=0.9999, **FIRST_ORDER)
    assert run.steps("plant changed")
    assert run.regulator.estimate.effective < 400


def test_the_first_law_waits_for_enough_rows():
    """_FEWEST_ROWS, _PLAIN_SUPPORT and _SPARE_ROWS."""
    assert loop(ARXModel([-0.5], [0.1]), 70, **FIRST_ORDER).steps("hand-over")[0] >= 40 + 10
    many = loop(random_low_rank_model(200, 4, 3, seed=0), 50, 0.0)
    assert 4 + 3 + 10 <= many.steps("hand-over")[0] < 40


def test_the_default_law_is_gentle_whatever_the_dither():
    """_RESPONSE_SHARE and _STEP_SHARE."""
    known = {"initial_model": LAG, "adapt": False}
    small, large = (loop(LAG, 30, 1.0, **known, dither=size).u for size in (1e-3, 1e3))
    assert np.abs(small).max() < 5  # Dead-beat control takes 20.
    np.testing.assert_allclose(small, large, rtol=1e-6)


def test_a_weak_direction_that_is_well_known_leaves_no_error():
    """_SIGNIFICANT."""
    model = ARXModel([-0.5 * np.eye(2)], [[[1, 1], [1, 1.02]]])
    run = loop(model, 800, [0.02, -0.02], noise=1e-4, **FIRST_ORDER)
    assert run.late() < 1e-3


def test_one_sensor_without_noise_does_not_outweigh_the_others():
    """_QUIETEST."""
    model = ARXModel([-0.5 * np.eye(2)], [[[1, 0.5], [0.3, 1]]])
    run = loop(ARXPlant(model, [0.0, NOISE]), 400, [1.0, -1.0], **FIRST_ORDER)
    assert run.late() < 2 * NOISE


def test_one_flaky_sensor_of_many_costs_no_rows():
    """_TOLERATED."""

    def sensor(k, y):
        y[0] *= np.nan if k % 3 == 2 else 1
        return y

    run = loop(random_low_rank_model(15, 2, 2, seed=0), 100, 0.0, sensor, **ORDERS)
    assert run.regulator.estimate.samples > 90


def test_a_load_within_the_gate_is_taken_up_at_once():
    model = ARXModel([], [1.0])
    for at in 300, 308:
        run = loop(model, 350, valve=lambda k, u, at=at: u + 4 * NOISE * (k >= at), na=0, nb=1)
        assert at < run.steps("load changed")[0] < at + 7
        assert abs(run.error[at + 15 : at + 35].mean()) < NOISE


def test_a_creeping_load_is_not_learnt_as_dynamics():
    model = ARXModel([-0.5], [1.0])
    run = loop(model, 1500, valve=lambda k, u: u + 5e-4 * max(k - 300, 0), **FIRST_ORDER)
    assert run.steps("load changed")


@pytest.mark.parametrize(("size", "noise", "within"), [(1e9, NOISE, 18), (0.5, 1e-6, 9)])
def test_any_jump_is_soon_believed(size, noise, within):
    """_MOST_WITHHELD, and _LEAST_SHARE for a sensor with hardly any noise."""
    model = ARXModel([-0.5], [1.0])
    run = loop(model, 1030, sensor=lambda k, y: y + size * (k >= 1000), noise=noise, **FIRST_ORDER)
    assert run.u[1000 : 1000 + within].min() < 0.9


def test_sound_sensors_are_not_suspected_at_the_start():
    run = loop(ARXModel([], np.zeros((1, 100, 1))), 12, na=0, nb=1)
    assert not run.steps("disturbance")


def test_the_gate_closes_again_after_a_large_jump():
    """_RATE."""

    def sensor(k, y):
        return y + 30 * (k >= 200) + 1.5 * (k == 500)

    run = loop(ARXModel([-0.5], [1.0]), 520, sensor=sensor, **FIRST_ORDER)
    assert 500 in run.steps("disturbance")


def test_a_first_answer_after_a_dead_time_is_not_thrown_away_as_a_jump():
    run = loop(ARXModel([-0.5], [1.0], nk=20), 60, nk=20, **FIRST_ORDER)
    assert run.steps("disturbance") == [20]
    assert run.regulator.estimate.samples == 60 - 20
