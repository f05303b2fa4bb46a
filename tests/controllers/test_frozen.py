"""The frozen controller against the law that it was made from."""

import control
import numpy as np
import pytest
from frozen_cases import D0, MOVES, U0, Y0, coupled, given, run_coupled, s, trained
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXModel, simulate, square_wave
from controllers import Law, LinearQuadratic, MinimumVariance, Predictive, SelfTuningRegulator
from plants import ARXPlant, SystemPlant


def test_a_few_states_cost_what_the_full_law_does():
    plant, regulator, small = trained()
    regulator.adapt = False
    assert small.order <= 5 < regulator.to_statespace().nstates / 3

    def cost(controller):
        run = simulate(plant, controller, square_wave(1, period=80), 600, seed=1, progress=False)
        errors, moves = (run.y - run.reference)[100:], np.diff(run.u[100:, 0])
        return np.sum(errors**2) + MOVES * np.sum(moves**2)

    assert cost(small) == pytest.approx(cost(regulator), rel=0.03)


@pytest.mark.parametrize("design", [LinearQuadratic(), MinimumVariance(0.1)], ids=str)
def test_with_every_state_it_goes_on_as_the_regulator_would(design):
    """It is frozen in the middle of a transient, with a load that is only partly estimated."""
    regulator, rng = coupled(design=design, adapt=False), np.random.default_rng(0)
    d = D0 + rng.normal(0, 0.1, 60)
    controllers, inputs = [regulator], []

    def step(y, reference, disturbance):
        if len(inputs) == 30:
            controllers.append(regulator.freeze(order=1000))
        inputs.append([each.step(y, reference, disturbance=disturbance) for each in controllers])
        return inputs[-1][0]

    run_coupled(step, 60, lambda k: Y0 + (k > 27), d.__getitem__, load=0.5)
    theirs, ours = np.swapaxes(inputs[30:], 0, 1)
    assert np.ptp(theirs, axis=0).min() > 0.1
    assert_allclose(ours, theirs, atol=1e-4)
    z = np.exp(0.3j)
    assert_allclose(controllers[1].to_statespace()(z), regulator.to_statespace()(z), atol=1e-6)


def test_it_goes_on_with_no_bump_and_reset_puts_it_at_rest():
    plant, regulator, _ = trained()
    regulator.adapt, y = False, plant.step(regulator.u0)
    for _ in range(150):
        y = plant.step(u := regulator.step(y, 3.0))
    small = regulator.freeze()
    assert u == pytest.approx(1.5, abs=0.1)
    assert small.step(y, 3.0) == pytest.approx(regulator.step(y, 3.0), abs=0.01)
    small.step(7.0, -2.0)
    small.reset()
    assert_array_equal([small.step(small.y0, small.y0) for _ in range(5)], [u] * 5)


def test_a_model_of_deviations_starts_from_the_first_readings():
    small = given(2 / (s + 1) ** 2, u0=40).freeze()
    for level in 350.0, -7.0:
        assert np.isnan(small.y0)
        assert [small.step(y, level).item() for y in (np.nan, level, level)] == [40] * 3
        assert small.step(level, level + 1) > 40
        small.reset()


def test_it_removes_a_load_and_feeds_a_disturbance_forward():
    small = coupled().freeze()
    y, _ = run_coupled(small.step, 400, Y0 + 1, load=2.0)
    assert_allclose(y[-1], Y0 + 1, atol=1e-6)

    def blind(y, reference, disturbance):
        return small.step(y, reference)

    errors = []
    for step in small.step, blind:
        small.reset()
        errors.append(np.sum((next(run_coupled(step, 100, d=lambda k: D0 + (k > 5))) - Y0) ** 2))
    assert errors[0] < errors[1] / 4


def test_it_keeps_the_limits_and_does_not_wind_up():
    small = coupled(u_min=U0 - 2, u_max=U0 + 2, rate_limit=0.5).freeze()
    y, u = run_coupled(small.step, 1060, lambda k: Y0 + 100 * (k < 1000))
    assert abs(u - U0).max() == 2
    assert abs(np.diff(u, axis=0, prepend=[U0])).max() == pytest.approx(0.5)
    assert_allclose(y[-1], Y0, atol=0.05)


def test_it_follows_an_applied_input_and_takes_over_from_it():
    small = coupled().freeze()
    y, _ = run_coupled(lambda *_, disturbance: U0 + 1, 300)
    for reading in y:
        u = small.step(reading, reading, U0 + 1, disturbance=D0)
    assert_allclose(u, U0 + 1, atol=1e-6)


def test_lost_readings_are_bridged():
    """A load has come since the law was frozen, and the reference steps at sample 300."""
    small, k = coupled().freeze(), np.arange(400)[:, None]

    def outputs(lost):
        def read(k, y):
            return np.where(lost[k], np.nan, y)

        small.reset()
        return next(run_coupled(small.step, 400, lambda k: Y0 + (k > 300), load=2.0, read=read))

    whole, blind = outputs(k < 0), outputs(k > 250)
    patchy = outputs((k > 0) & (np.random.default_rng(0).random((400, 2)) < 0.3))
    assert np.std((patchy - whole)[250:]) < 0.05
    assert_allclose(blind[:300], whole[:300], atol=1e-3)
    assert_allclose(blind[350:] - Y0, 1, atol=0.4)


def test_many_sensors_are_read_through_a_few_combinations():
    plant, regulator, small = trained("plate")
    law = small.to_statespace()
    assert np.linalg.matrix_rank(np.vstack([law.B, law.D])[:, :40]) <= regulator.model.rank
    target = plant.steady_outputs([12, 30])
    run = simulate(plant, small, target, 400, seed=1, progress=False)
    assert_allclose(run.u[-100:].mean(axis=0), [12, 30], atol=0.05)
    assert np.sort(abs(law.poles() - 1))[1] < 1e-4


def test_too_few_states_are_refused_with_the_least_that_do():
    system = 1 / ((s**2 - 4) * (s + 3))
    regulator = given(system, 0.05)
    with pytest.raises(ValueError, match=r"order must .* got 0; the least .* is \d") as refusal:
        regulator.freeze(order=0)
    least = int(str(refusal.value).split()[-1])
    law = regulator.freeze(least).to_statespace()
    assert law.nstates == least
    assert (
        abs(control.feedback(law[0, 0] * control.ss(system.sample(0.05)), 1, 1).poles()).max() < 1
    )
    with pytest.raises(ValueError, match="stabilises the model"):
        regulator.freeze(least - 1)


def test_the_units_change_nothing():
    laws = [given(k / (s + 1) ** 3, dither=1 / k).freeze() for k in (1e-7, 1.0, 1e7)]
    for law in laws:
        assert law.order == laws[1].order
        assert_allclose(law.margins(), laws[1].margins(), rtol=1e-4)


def test_minimum_variance_on_a_lag_is_a_static_law():
    model = ARXModel([-0.8], [0.5], offset=1.0)
    small = SelfTuningRegulator(1, 1, 1, 1, design=MinimumVariance(), initial_model=model).freeze()
    assert small.order == 0
    assert small.step(2.0, 3.0) == pytest.approx((3 - 0.8 * 2 - 1) / 0.5, abs=1e-5)


def test_predictive_gives_its_linear_law_and_warns():
    with pytest.warns(UserWarning, match="output limits .* not kept"):
        small = given(1 / (s + 1), design=Predictive(y_max=2)).freeze()
    linear = given(1 / (s + 1)).freeze()
    assert small.to_statespace()(0.5) == pytest.approx(linear.to_statespace()(0.5))


def test_a_design_with_no_weights_can_be_frozen():
    class Placed:
        def law(self, problem):
            return Law.state_feedback(problem, np.zeros(problem.B.T.shape))

    small = given(1 / (s + 1), design=Placed()).freeze()
    run = simulate(SystemPlant(1 / (s + 1), dt=0.1), small, 2.0, 1500, progress=False)
    assert run.y[-1] == pytest.approx(2, abs=0.01)


def test_it_holds_an_unstable_plant_as_a_fallback():
    model = ARXModel([-1.1], [1.0])
    small = SelfTuningRegulator(1, 1, initial_model=model).freeze()
    regulator = SelfTuningRegulator(1, 1, 1, 1, dither=0.1, fallback=small, seed=0)
    run = simulate(ARXPlant(model, 0.01), regulator, 1.0, 400, seed=0, progress=False)
    assert regulator.status.phase == "adaptive"
    assert abs(run.y[20:] - 1).max() < 0.6


def test_the_block_and_the_linear_system_give_what_step_does():
    small, rng = coupled().freeze(), np.random.default_rng(0)
    rest = np.r_[Y0, Y0, D0]
    signals = rest + rng.normal(0, 0.1, (20, 5)) * (np.arange(20) > 0)[:, None]
    block, start = small.to_iosystem()
    t = 0.5 * np.arange(20)
    u = np.array([small.step(x[:2], x[2:4], disturbance=x[4]) for x in signals])
    assert_array_equal(control.input_output_response(block, t, signals.T, start).outputs.T, u)
    linear = control.forced_response(small.to_statespace(), t, (signals - rest).T)
    assert_allclose(linear.outputs.T, u - U0, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": [1, 2, 3]}, "y must"),
        ({"reference": np.nan}, "reference must be finite"),
        ({"applied": np.inf}, "applied must be finite"),
        ({"disturbance": 1.0}, "disturbance must be left out"),
    ],
)
def test_bad_input_changes_nothing(arguments, message):
    small = trained()[2]
    before = small.get_state()
    with pytest.raises(ValueError, match=message):
        small.step(**{"y": 1.0, "reference": 0.0} | arguments)
    np.testing.assert_equal(small.get_state(), before)


def test_freezing_needs_a_law_and_a_whole_order():
    for method in "freeze", "margins":
        with pytest.raises(ValueError, match="must have a designed law"):
            getattr(SelfTuningRegulator(1, 1, 1, 1), method)()
    for order in -1, 2.5, "3":
        with pytest.raises(ValueError, match="order must be an integer"):
            coupled().freeze(order)
