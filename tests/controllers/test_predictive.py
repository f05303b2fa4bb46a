"""Predictive control against the linear-quadratic law, an independent solution, and its limits."""

import copy
import tracemalloc

import control
import matplotlib.pyplot as plt
import numpy as np
import predictive_control as bench
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from predictive_control import lag

from adaptivelr import ARXModel, simulate, staircase
from controllers import LinearQuadratic, Predictive, SelfTuningRegulator
from controllers.design import program
from controllers.design.predictive import planner
from plants import ARXPlant, SystemPlant, random_low_rank_model, wood_berry

INF = np.inf
LAG = ARXModel(A=[-0.8], B=[0.4], nk=3)


def knowing(model, design, **settings):
    n, m = model.noutputs, model.ninputs - settings.get("ndisturbances", 0)
    return SelfTuningRegulator(n, m, design=design, initial_model=model, adapt=False, **settings)


def run(model, design, reference, steps, preview=None, **settings):
    regulator = knowing(model, design, **settings)
    result = simulate(ARXPlant(model), regulator, reference, steps, preview=preview)
    assert "plan failed" not in [event.kind for event in regulator.events]
    return result


def coupled(**settings):
    rows = [
        [lag(0.8, 1, 1), lag(0.7, -0.5, 2), lag(0.6, 1, 0)],
        [lag(0.6, 0.4, 3), lag(0.75, 1.2, 1), lag(0.7, -0.5, 4)],
    ]
    load = np.repeat([0, 0.5, -0.3, 0.2], 9)
    return SystemPlant(control.combine_tf(rows), measured=2, disturbance=load, **settings)


@pytest.mark.parametrize(
    ("weights", "horizon"),
    [({}, None), ({"Q": [1, 3], "R": 2}, 1), ({"Q": [1, 0], "R": 1, "moves": 2}, None)],
)
def test_with_no_limit_active_it_is_the_linear_quadratic_law(weights, horizon):
    def inputs(design):
        plant = coupled(noise_std=0.02)
        settings = {"initial_model": plant.model, "u_min": -50, "u_max": 50, "rate_limit": 50}
        regulator = SelfTuningRegulator(
            2, 2, 2, 4, design=design, dither=0.5, seed=0, ndisturbances=1, **settings
        )
        result = simulate(plant, regulator, staircase([20, 170], [[1, 0.5], [0, 1]]), 200, seed=1)
        assert regulator.status.phase == "adaptive"
        return result.u

    planned = inputs(Predictive(**weights, horizon=horizon, y_max=100))
    assert_allclose(planned, inputs(LinearQuadratic(**weights)), atol=1e-6)


@pytest.mark.parametrize(
    ("R", "moves", "preview", "limits"),
    [
        (0, 1, 1, {"u_min": -0.6, "u_max": [0.7, 0.5]}),
        (0.5, 0, 1, {"rate_limit": 0.1}),
        (0, 0.3, 20, {"u_min": -0.6, "u_max": 0.7, "rate_limit": [0.1, 0.2]}),
        (0.2, 0.5, 6, {"u_max": 0.9, "y_min": [-0.5, -INF], "y_max": [0.8, 0.6]}),
    ],
)
def test_the_plan_is_that_of_an_independent_solution(R, moves, preview, limits):
    references = np.repeat([[0, 0], [1, 1], [-1, 0.5]], [5, 15, 15], axis=0)
    weights = np.array([1.0, 2.0]), np.full(2, R), np.full(2, moves)
    gap, effect = bench.disagreement(coupled(), references, weights, 10, preview, 90, **limits)
    assert gap < 1e-5 < 0.1 < effect


def test_preview_reaches_past_the_horizon_and_its_long_blocks():
    reference = staircase([60], [1.0])
    inputs = [
        run(LAG, Predictive(1, moves=300, horizon=horizon), reference, 70, preview=80).u
        for horizon in (2, None, 70)
    ]
    assert inputs[0][50] > 0.05
    assert_allclose(inputs[1:], [inputs[0]] * 2, atol=1e-9)


def test_the_plan_comes_true_in_the_plants_units_after_its_dead_time():
    model = ARXModel(A=[-0.8], B=[0.4], nk=3, offset=5.0)
    plant = ARXPlant(model, u0=10.0)
    regulator = knowing(
        model, Predictive(1, moves=2, horizon=40), u0=10, u_max=11.2, rate_limit=0.3
    )
    y, u, plans = [plant.reset()], [], []
    for _ in range(30):
        u.append(regulator.step(y[-1], 47.0))
        y.append(plant.step(u[-1]))
        plans.append(regulator.plan)
    plan = plans[0]
    assert plan.delay == 3
    assert_allclose(plan.u[:30], u, atol=1e-5)
    assert_allclose(plan.y[:28], y[3:], atol=1e-5)
    assert plan.u.max() == pytest.approx(11.2)


def test_the_plan_is_drawn_at_its_own_times():
    regulator = knowing(LAG, Predictive(1, moves=1, horizon=12, y_max=0.8))
    regulator.step(0.0, [0, 0, 0, 0, 0, 1])
    above, below = regulator.plan.plot(dt=2).axes
    assert_allclose(above.lines[0].get_xydata(), np.c_[2 * np.arange(3, 15), regulator.plan.y])
    assert_array_equal(above.lines[1].get_ydata()[:5], [0, 0, 0, 1, 1])
    assert_allclose(below.patches[0].get_data().values, regulator.plan.u[:, 0])
    assert [text.get_text() for text in above.get_legend().texts] == ["y[0]", "reference", "limit"]
    plt.close("all")


@pytest.mark.parametrize("horizon", [None, 250])
def test_an_unstable_plant_is_not_taken_where_its_input_cannot_hold_it(horizon):
    model = ARXModel(A=[-1.2], B=[1.0])  # Beyond |y| = 5 no input within ±1 brings it back.
    design = Predictive(1, moves=1, horizon=horizon)
    y = run(model, design, staircase([5, 40], [4.5, -4.0]), 80, u_min=-1, u_max=1, rate_limit=0.2).y
    assert np.abs(y).max() < 5
    assert_allclose(y[[35, -1], 0], [4.5, -4.0], atol=0.01)


def test_a_slow_plant_with_a_slow_actuator_does_not_swing():
    model = ARXModel(A=[-0.998], B=[0.002])
    y = run(model, Predictive(1, moves=0.01), 1.0, 900, rate_limit=0.01).y
    assert y.max() < 1.1
    assert abs(y[-1] - 1) < 0.01


def test_an_unreachable_set_point_is_approached_as_the_limits_allow():
    plant = wood_berry()
    regulator = knowing(plant.model, Predictive(1, moves=1), u_min=-0.1, u_max=0.1)
    u = simulate(plant, regulator, [2.0, -1.0], 200).u[-1]
    gain = plant.to_statespace().dcgain()
    best = np.linalg.lstsq(gain[:, 1:], [2.0, -1.0] - 0.1 * gain[:, 0])[0]
    errors = np.linalg.norm([u, [0.1, *best]] @ gain.T - [2.0, -1.0], axis=1)
    assert errors[0] == pytest.approx(errors[1], rel=1e-3)
    assert regulator.plan.saturated


@pytest.mark.parametrize("name", ["dead time", "inverse response"])
def test_it_learns_to_ride_a_ceiling(name):
    above, below = bench.ceiling(name, seed=11, hold=150)
    assert above <= 0.08
    assert 0 < below <= 0.1


def test_the_margins_allow_for_the_noise_and_the_dither():
    def margins(dither):
        model = ARXModel(A=[-0.5], B=[2.0], nk=2, noise_cov=0.01)
        design = Predictive(1, moves=1, y_min=-5, y_max=5)
        regulator = SelfTuningRegulator(1, 1, design=design, initial_model=model, dither=dither)
        regulator.step(0.0, 0.0)
        assert_allclose(regulator.plan.y_min, -regulator.plan.y_max)
        return 5 - regulator.plan.y_max

    two_steps_ahead = 0.1 * np.hypot(1, 0.5)
    assert_allclose(margins(0.3), 2 * two_steps_ahead + 2.0 * 0.3)
    assert_allclose(margins(30.0), 5)


def test_a_ceiling_that_cannot_be_met_gives_the_nearest_input():
    result = run(LAG, Predictive(1, moves=1, y_max=-5), 0.0, 60, u_min=-1)
    assert_allclose(result.u[-1], -1)


def test_a_spare_input_keeps_the_set_point_under_a_ceiling_even_with_R():
    plant = SystemPlant(control.combine_tf(bench.CEILINGS["two inputs"]))
    regulator = knowing(plant.model, Predictive([1, 0], R=1, y_max=[INF, 1.2]))
    y = simulate(plant, regulator, [1.0, 0.0], 150).y
    assert_array_equal(regulator.plan.reference, [[1.0, np.nan]])
    assert y[-1, 0] == pytest.approx(1.0, abs=1e-3)
    assert y[:, 1].max() == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize("weights", [{}, {"R": 1.0}])
def test_in_a_band_with_no_set_point_the_input_stays_as_near_u0_as_it_can(weights):
    plant = ARXPlant(LAG, 1e-4, load=staircase([20, 200, 300], [-3.0, 0.5, 2.0]))
    regulator = knowing(LAG, Predictive(0, **weights, y_min=-1, y_max=1))
    result = simulate(plant, regulator, 7.0, 450, seed=0)
    assert_allclose(result.u[[19, 199, 299, 449], 0], [0, 1, 0, -0.5], atol=0.05)


@pytest.mark.parametrize("pole", [1.0, 1.05])
def test_a_band_holds_a_plant_that_would_run_away(pole):
    model = ARXModel(A=[-pole], B=[0.1], offset=0.02)
    result = run(model, Predictive(0, moves=1, y_min=-1, y_max=1), 0.0, 200)
    assert np.abs(result.y).max() < 1.01
    assert np.abs(np.diff(result.u[:, 0])).max() < 0.1


def test_units_do_not_matter():
    def inputs(u_unit, y_unit):
        model = ARXModel(A=[-0.8], B=[0.4 * y_unit / u_unit], nk=2)
        regulator = SelfTuningRegulator(
            1, 1, design=Predictive(y_max=y_unit), dither=0.5 * u_unit, rate_limit=u_unit, seed=0
        )
        return simulate(ARXPlant(model, 0.01 * y_unit), regulator, 2 * y_unit, 100, 0).u / u_unit

    assert_allclose(inputs(1e-6, 1e7), inputs(1, 1), atol=1e-5)


def test_many_limited_outputs_of_low_rank_stay_within_their_band():
    model = random_low_rank_model(40, 6, 2, seed=0)
    reference = model.to_statespace().dcgain() @ np.ones(6)
    band = np.abs(reference).max() / 2
    y = run(model, Predictive(y_min=-band, y_max=band), reference, 40).y
    assert np.abs(y[-1]).max() == pytest.approx(band, rel=0.01)


@pytest.mark.parametrize(("n", "start", "horizon"), [(30, 1.5, None), (60, 0, 2), (200, 1.5, None)])
def test_many_outputs_end_under_a_limit_that_they_all_would_pass(n, start, horizon):
    c = np.linspace(1, 0.9, n)[:, None]
    model = ARXModel([-0.95 * c @ np.linalg.pinv(c)], [0.05 * c])
    regulator = knowing(
        model, Predictive(1, moves=n / 500, y_max=1, horizon=horizon), rate_limit=0.2, u0=start
    )
    x = start
    for _ in range(60):
        x = 0.95 * x + 0.05 * regulator.step(c[:, 0] * x, 2.0).item()
        assert regulator.plan.failure is None
    assert x == pytest.approx(1, abs=0.005)


def test_a_plant_too_large_for_any_horizon_is_told_so():
    with pytest.raises(ValueError, match="20000 limited output.* too many"):
        Predictive(y_max=1).check(20000, 1)


def test_the_linear_law_takes_over_when_the_solver_runs_long(monkeypatch):
    class Impatient(program.Program):
        def solve(self, bounds):
            with monkeypatch.context() as patch:
                patch.setattr(program, "_ITERATIONS", 0.03)
                return super().solve(bounds)

    monkeypatch.setattr(planner, "Program", Impatient)
    limits = {"u_min": -1, "u_max": 1, "rate_limit": 0.1}
    regulator = knowing(LAG, Predictive(1, moves=1, horizon=20), **limits)
    u = simulate(ARXPlant(LAG), regulator, 5.0, 20).u
    assert_allclose(u, run(LAG, LinearQuadratic(1, moves=1), 5.0, 20, **limits).u)
    assert [event.kind for event in regulator.events] == ["plan failed"]
    assert "ran out of iterations" in regulator.events[0].reason
    with pytest.raises(ValueError, match="no plan to plot"):
        regulator.plan.plot()


def test_a_checkpoint_or_a_copy_resumes_with_the_same_inputs(tmp_path):
    design = Predictive([1, 0], moves=[1, 2], horizon=12, y_max=[INF, 0.3])
    plant, reference = coupled(noise_std=0.02), staircase([60, 130], [[1, 0], [-2, 0]])
    regulator = SelfTuningRegulator(
        2, 2, design=design, dither=0.3, u_min=-0.8, rate_limit=0.3, ndisturbances=1, seed=0
    )
    simulate(plant, regulator, reference, 100, seed=0, preview=5)
    regulator.save(tmp_path / "state")
    others = SelfTuningRegulator.load(tmp_path / "state"), copy.deepcopy(regulator)
    y = plant.step(np.zeros(2))
    for k in range(100, 150):
        arguments = {"reference": reference(k), "disturbance": plant.read_disturbances(5)}
        u = regulator.step(y, **arguments)
        assert_array_equal([other.step(y, **arguments) for other in others], [u, u])
        y = plant.step(u)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"y_min": 1, "y_max": [2, 1]}, "y_min must be below y_max"),
        ({"y_min": [0, 0, 0]}, r"y_min must .*\(2,\)"),
        ({"y_min": [0, 0], "y_max": [1, 1, 1]}, "y_min must"),
        ({"y_max": [[1, 2]]}, "y_max must be a number or one for each output"),
        ({"y_max": [1, np.nan]}, "y_max must .* with inf for no limit"),
        ({"y_min": INF}, "y_min must .* with -inf for no limit"),
        ({"y_min": []}, "y_min must"),
        ({"Q": 0}, "Q must be positive"),
        ({"Q": [1, 1, 1]}, "Q must"),
        ({"moves": -1}, "moves must"),
        ({"horizon": 0}, "horizon must be an integer from 1 to 1000"),
        ({"horizon": 10**9}, "horizon must be an integer from 1 to 1000"),
        ({"horizon": 2.5}, "horizon must be an integer"),
        ({"horizon": 1000}, "horizon must be at most 333 with 3 input"),
    ],
)
def test_bad_arguments_are_refused_before_memory_is_taken(settings, message):
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        SelfTuningRegulator(2, 3, design=Predictive(**settings))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
