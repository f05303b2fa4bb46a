"""A plant in service: the regulator takes over from its controller, and does no harm."""

import control
import numpy as np
import pytest
import service_loops
import service_scoring
from numpy.testing import assert_allclose, assert_array_equal
from regulator_cases import LAG, NOISE, ORDERS, UNSTABLE, loop, stabiliser

from adaptivelr import ARXModel, simulate
from controllers import PID, Law, LinearQuadratic, Predictive, SelfTuningRegulator
from plants import ARXPlant


def kinds(regulator):
    return [event.kind for event in regulator.events]


@pytest.mark.parametrize(
    ("name", "late"), [("pushed", 1.5), ("reactor", 1), ("yield_peak", 20), ("oxygen", 0.6)]
)
def test_it_takes_over_the_benchmarks_loops_without_a_dear_spell(name, late):
    (case,) = service_loops.loops(name).values()
    figures = service_scoring.score(case, case.regulator("fallback", "moves", 7).step, 7, "moves")
    assert figures[0] <= late
    assert figures[2] <= 3


class Offset:
    """Its laws are stable, and aim beside the reference."""

    def law(self, problem):
        law = LinearQuadratic(1, moves=1).law(problem)
        law.gain[:, -1] *= 0.5
        return law


def test_a_law_that_costs_more_gives_way_to_the_fallback_for_ever_longer():
    settings = {"design": Offset(), "initial_model": LAG, "adapt": False}
    run = loop(ARXPlant(LAG, NOISE, u0=1.5), 700, fallback=PID(1, ti=8, u0=1.5), u0=1.5, **settings)
    tried, ended = np.array(run.steps("hand-over")), np.array(run.steps("law given up"))
    waits = tried[1:] - ended[: len(tried) - 1]
    assert len(waits) >= 2
    assert (waits >= 50 * 2 ** np.arange(len(waits))).all()
    assert np.abs(run.error).max() < 0.6  # Left in charge, the law settles 1 below.


@pytest.mark.parametrize("adapt", [True, False])
def test_with_no_fallback_a_law_that_runs_away_gives_way_to_u0(adapt):
    run = loop(LAG, 150, valve=lambda k, u: -u, initial_model=LAG, adapt=adapt, dither=0.1)
    (end,) = run.steps("law given up")
    assert end < 40
    assert np.abs(run.u[end : end + 30]).max() <= 0.1


@pytest.mark.parametrize("start", [{}, {"initial_model": LAG}, {"fallback": PID(1, ti=8)}])
def test_a_frozen_law_is_in_charge_again_after_a_blow(start):
    plant = ARXPlant(LAG, NOISE)
    regulator = loop(plant, 400, dither=0.3, **start, **ORDERS).regulator
    regulator.adapt, law = False, regulator.to_statespace()
    simulate(plant, regulator, 2.0, 400, seed=1)  # The plant starts again from zero.
    assert regulator.status.phase == "frozen"
    assert_array_equal(regulator.to_statespace().D, law.D)


def test_an_unstable_plant_is_never_left_at_u0():
    run = loop(UNSTABLE, 60, valve=lambda k, u: -u, initial_model=UNSTABLE, adapt=False)
    assert "no refuge" in kinds(run.regulator)
    assert run.regulator.status.phase == "initial model"


def test_a_fixed_law_is_not_given_up_for_a_load_or_for_steps_on_a_rough_model():
    rough = ARXModel([-1.45, 0.52], [0.06, 0.04])
    settings = {"initial_model": rough, "adapt": False, "noise": 0.0}
    run = loop(LAG, 600, lambda k: k // 100 % 2, valve=lambda k, u: u + 5 * (k > 320), **settings)
    assert run.regulator.status.phase == "initial model"
    assert run.late(20) < 0.01


class Spy(PID):
    def step(self, y, reference, applied=None):
        vars(self).setdefault("told", []).append((y.item(), applied))
        return super().step(y, reference, applied)


def test_the_fallback_gets_the_raw_readings_and_follows_only_a_sound_law():
    spy, spike = Spy(1, ti=8), lambda k, y: y + 50 * (k == 300)
    run = loop(LAG, 302, sensor=spike, fallback=spy, dither=0.2, **ORDERS)
    readings, applied = zip(*spy.told, strict=True)
    assert_array_equal(readings, run.y[:, 0] + 50 * (np.arange(302) == 300))
    dither = np.abs(np.ravel(applied[250:300]) - run.u[249:299, 0])
    assert 0 < dither.min() < dither.max() < 0.1
    assert run.steps("law given up") == [300]
    assert applied[300] is None


class PlainPI:
    """It cannot be told what was applied."""

    total = 0.0

    def step(self, y, reference):
        self.total += (reference - y) / 8
        return self.total + reference - y


@pytest.mark.parametrize("fallback", [PlainPI, lambda: PID(1, ti=8)])
def test_the_fallback_returns_from_where_the_loop_now_is(fallback):
    """The law has taken the input from 1.5 to 7.5, with hardly an error for an integral to see."""
    run = loop(
        LAG,
        1020,
        lambda k: np.interp(k, [200, 800], [2, 10]),
        lambda k, y: y + 0.8 * (k == 1000),
        fallback=fallback(),
        dither=0.2,
        **ORDERS,
    )
    assert run.steps("law given up")[-1] == 1000
    assert np.abs(run.error[1000:]).max() < 0.4


@pytest.mark.parametrize("form", ["error", "both", "continuous"])
def test_a_python_control_system_is_a_fallback(form):
    pi = control.tf([1.125, -1], [1, -1], 1)
    system = {
        "error": pi,
        "both": control.ss(pi) * np.array([[-1.0, 1.0]]),
        "continuous": control.tf([1.0625, 0.125], [1, 0]),
    }[form]
    theirs, ours = (loop(LAG, 200, fallback=x, dt=1, dither=0.2) for x in (system, PID(1, ti=8)))
    assert_allclose(theirs.u[:40], ours.u[:40], atol=1e-9)
    assert theirs.regulator.status.phase == "adaptive"


def test_the_status_has_the_cost_against_the_existing_controllers():
    design, slow = LinearQuadratic(1, moves=0.1), PID(0.2, ti=20)
    run = loop(LAG, 900, 0.0, fallback=slow, design=design, dither=0.05, **ORDERS)
    (start,) = run.steps("hand-over")
    cost = run.error[1:, 0] ** 2 + 0.1 * np.diff(run.u[:, 0]) ** 2
    expected = cost[-200:].mean() / cost[:start].mean()
    assert 0.5 * expected < run.regulator.status.cost < 2 * expected < 1
    assert "existing controller" in str(run.regulator.status)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"u_max": 1.0}, r"input(s) [0] are at u_max"),
        ({"u_max": 1.0, "fallback": PID(1, ti=8)}, r"input(s) [0] are at u_max"),
        ({"design": Predictive(y_max=1.0)}, "an output limit"),
        ({"design": Offset(), "initial_model": LAG, "adapt": False}, "no limit is the cause"),
        ({"fallback": lambda y, r: 0.5, "adapt": False}, "no limit is the cause"),
    ],
)
def test_a_loop_that_stays_off_its_reference_says_so_and_why(settings, cause):
    regulator = loop(LAG, 400, **{"dither": 0.3} | settings, **ORDERS).regulator
    (event,) = (event for event in regulator.events if event.kind == "off target")
    assert cause in event.reason
    assert cause in regulator.status.off_target


def test_a_step_of_the_reference_is_no_changed_plant():
    run = loop(LAG, 700, lambda k: 0.5 + 6 * (k > 400), valve=lambda k, u: u + 0.05 * u**2)
    assert "plant changed" not in kinds(run.regulator)
    assert run.late() < 0.1


def test_no_dither_stays_full_for_ever():
    run = loop(ARXModel([-0.5], [0.0]), 6000, 0.0, na=1, nb=1)
    assert run.regulator.status.phase == "probing"
    assert np.abs(run.u[-500:]).max() < 0.65


def test_a_status_keeps_the_estimate_of_its_own_sample():
    plant = ARXPlant(LAG, NOISE)
    regulator = loop(plant, 100, **ORDERS).regulator
    status, expected = regulator.status, regulator.estimate.excitation
    for _ in range(400):
        regulator.step(plant.step(1.0), 2.0, manual=1.0)
    assert (status.lambda_min, status.lambda_max) == expected


@pytest.mark.parametrize("design", [None, Predictive()], ids=str)
def test_limits_and_the_design_change_from_the_next_sample(design, tmp_path):
    plant = ARXPlant(LAG, NOISE)
    regulator, inputs = loop(plant, 200, u0=1.0, design=design, **ORDERS).regulator, [1.5]

    def go_on(samples):
        for _ in range(samples):
            inputs.append(regulator.step(plant.step(inputs[-1]), 2.0).item())
        return np.array(inputs[-samples:])

    regulator.u_max = 0.5
    assert go_on(50).max() == 0.5
    regulator.save(tmp_path / "r")
    assert SelfTuningRegulator.load(tmp_path / "r").u_max == 0.5
    regulator.u_max, regulator.rate_limit = None, 0.05
    assert np.diff(go_on(100)).max() == pytest.approx(0.05)
    regulator.rate_limit = None
    lively = np.diff(go_on(100)).std()
    regulator.design = LinearQuadratic(1, moves=100)
    assert np.diff(go_on(100)).std() < lively / 5


class Unstable:
    def law(self, problem):
        return Law.state_feedback(problem, np.full(problem.B.T.shape, -50.0))


@pytest.mark.parametrize(
    ("name", "value"),
    [("u_max", -9), ("u_min", [1, 2]), ("rate_limit", 0), ("design", "LQ"), ("design", Unstable())],
)
def test_a_bad_setting_is_refused_and_changes_nothing(name, value):
    regulator, twin = (loop(LAG, 80, u_min=-5, **ORDERS).regulator for _ in range(2))
    with pytest.raises(ValueError, match=name):
        setattr(regulator, name, value)
    assert_array_equal(regulator.step(2.0, 2.5), twin.step(2.0, 2.5))


def test_the_result_has_the_phases_that_the_events_tell():
    regulator = SelfTuningRegulator(1, 1, dither=0.2, fallback=stabiliser, seed=0)
    result = simulate(ARXPlant(UNSTABLE, NOISE), regulator, 0.0, 150, seed=0)
    assert [event.phase for event in result.events] == ["adaptive"]
    assert result.phases[0][1] == "fallback"
