"""python-control systems as plants, and the benchmarks built on them."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from adaptivelr import staircase
from plants import QuadrupleTank, SystemPlant, shell_fractionator, wood_berry

MASS = control.ss([[0, 1], [-2, -0.5]], [[0, 0.3], [1, -1]], [[1, 0], [1, 1]], 0)
INPUTS = np.random.default_rng(0).standard_normal((30, 2))


def drive(plant, u, seed=None):
    return np.array([plant.reset(seed), *(plant.step(row) for row in u[:-1])])


def as_nonlinear(system):
    return control.nlsys(
        lambda t, x, u, params: system.A @ x + system.B @ u,
        lambda t, x, u, params: system.C @ x + system.D @ u,
        states=system.nstates,
        inputs=system.ninputs,
        outputs=system.noutputs,
        dt=system.dt,
    )


@pytest.mark.parametrize("form", [control.ss, control.tf, as_nonlinear])
@pytest.mark.parametrize("discrete", [False, True])
def test_every_form_follows_the_zero_order_hold(form, discrete):
    sampled = MASS.sample(0.3)
    plant = SystemPlant(form(sampled)) if discrete else SystemPlant(form(MASS), dt=0.3)
    assert plant.dt == 0.3
    assert_allclose(
        drive(plant, INPUTS), control.forced_response(sampled, U=INPUTS.T).y.T, atol=1e-6
    )


@pytest.mark.parametrize("form", [control.ss, control.tf, as_nonlinear])
def test_fractional_delays_and_delayed_feedthrough_match_a_finer_grid(form):
    system = control.ss(MASS.A, MASS.B, MASS.C, [[0.5, 0], [0, 2]])
    fine = np.repeat(INPUTS, 3, axis=0)
    delayed = np.array([np.pad(fine[:, j], (lag, 0))[:90] for j, lag in enumerate([4, 6])])
    expected = control.forced_response(system.sample(0.1), U=delayed).y.T[::3]
    plant = SystemPlant(form(system), 0.3, delay=[0.4, 0.6])
    assert_allclose(drive(plant, INPUTS), expected, atol=1e-6)
    assert_allclose(plant.model.simulate(INPUTS), expected, atol=1e-5)


def test_an_unstable_transfer_function_gets_no_hidden_copy_of_its_pole():
    system = control.ss([[1, 0], [0, -1]], [[1, 1], [1, 2]], [[1, 1], [2, 1]], 0)
    assert SystemPlant(control.tf(system), 0.1).to_statespace().nstates == 2


def test_noise_has_the_size_asked_for():
    system, u = control.ss(0.8, 1, 1, 0, 1), np.zeros((6000, 1))
    measured = drive(SystemPlant(system, noise_std=2), u, seed=1)
    shaken = drive(SystemPlant(system, process_noise_std=0.6), u, seed=1)
    at_input = drive(SystemPlant(control.tf(3, [1, -0.8], 1), process_noise_cov=0.04), u, seed=1)
    assert_allclose([measured.std(), shaken.std(), at_input.std()], [2, 1, 1], rtol=0.06)
    assert abs(np.corrcoef(measured[:-1, 0], shaken[1:, 0])[0, 1]) < 0.05


def test_starts():
    resting = SystemPlant(control.tf(3, [2, 1]), 0.5, u0=2, delay=1.2)
    assert_allclose(drive(resting, np.full(5, 2.0)), 6)
    assert_allclose(SystemPlant(MASS, 0.1, x0=[1, 2]).reset(), [1, 3])
    assert_allclose(
        drive(SystemPlant(control.tf(2, 1), 1, delay=2), [1, 2, 3, 4]).T, [[0, 0, 2, 4]]
    )


def test_a_nonlinear_system_in_tiny_units_follows_its_closed_form():
    system = control.nlsys(lambda t, x, u, params: -1e9 * x**2 + u, None, states=1, inputs=1)
    y = drive(SystemPlant(system, 0.5, x0=1e-9), np.zeros(8))
    assert_allclose(y[:, 0], 1e-9 / (1 + 0.5 * np.arange(8)), rtol=1e-6)


def test_finite_escape_gives_infinity():
    system = control.nlsys(lambda t, x, u, params: x**2 + u, None, states=1, inputs=1)
    assert np.isinf(drive(SystemPlant(system, 0.4, x0=1), np.zeros(5))[3:]).all()


@pytest.mark.parametrize(
    "system, arguments, message",
    [
        (MASS, {}, "dt must be given.*zero-order hold"),
        (MASS.sample(0.1), {"dt": 0.2}, "system's own"),
        (control.ss(0.5, 1, 1, 0, None), {"dt": 1}, "continuous or discrete"),
        (control.tf([1, 2], [1, 1]), {"dt": 1}, "feedthrough.*delay=dt"),
        (as_nonlinear(control.ss(-1, 1, 1, 1)), {"dt": 1}, "feedthrough"),
        (MASS.sample(0.1), {"delay": 0.15}, "multiple of dt"),
        (MASS, {"dt": 1, "delay": -1}, "delay must be from 0"),
        (MASS, {"dt": 1, "delay": np.ones((2, 2))}, "delay must be a number"),
        (control.tf(1, [1, 0]), {"dt": 1, "u0": 1}, "integrates"),
        (control.tf(1, [1, 1]), {"dt": 1, "x0": 1}, "x0 must be None"),
        ("plant", {}, "system must be a StateSpace"),
    ],
)
def test_messages_say_what_to_do(system, arguments, message):
    with pytest.raises(ValueError, match=message):
        SystemPlant(system, **arguments)


@pytest.mark.parametrize("dt", [1.0, 0.7])
def test_wood_berry_step_response_and_load(dt):
    t = dt * np.arange(60)[:, None]
    plant = wood_berry(dt, load=staircase([21], [[0.5, -0.25]]))
    rise = 1 - np.exp(-np.maximum(t - [1, 7], 0) / [16.7, 10.9])
    expected = [12.8, 6.6] * rise + (t > 20.99) * [0.5, -0.25]
    assert_allclose(drive(plant, np.tile([1.0, 0], (60, 1))), expected, atol=1e-10)


def test_wood_berry_as_an_arx_model():
    plant = wood_berry()
    assert (plant.model.na, plant.model.nb, plant.model.nk) == (2, 8, 2)
    assert_allclose(plant.model.simulate(INPUTS), drive(plant, INPUTS), atol=1e-9)


def test_shell_gains():
    gains = shell_fractionator(disturbances=True).to_statespace().dcgain()
    assert_allclose(np.linalg.svdvals(gains), [23.70, 3.227, 0.969, 0.229, 0.147], rtol=4e-3)
    worst = shell_fractionator(uncertainty=[1, 0, -1])
    assert_allclose(worst.to_statespace().dcgain()[0], [4.05 + 2.11, 1.77, 5.88 - 0.59])
    u = np.random.default_rng(1).standard_normal((200, 3))
    assert_allclose(worst.model.simulate(u), drive(worst, u), atol=1e-7)


@pytest.mark.parametrize(
    "minimum_phase, levels, gains, zeros",
    [
        (True, [12.4, 12.7, 1.8, 1.4], [[2.6, 1.5], [1.4, 2.8]], [-0.058, -0.017]),
        (False, [12.6, 13.0, 4.8, 4.9], [[1.5, 2.5], [2.5, 1.6]], [-0.056, 0.013]),
    ],
)
def test_tank_operating_points_are_the_published_ones(minimum_phase, levels, gains, zeros):
    tank = QuadrupleTank(minimum_phase, dt=1)
    assert_allclose(tank.levels, levels, atol=0.2)
    assert_allclose(drive(tank, np.tile(tank.u0, (50, 1))), np.tile(tank.y0, (50, 1)))
    assert_allclose(tank.to_statespace().dcgain(), gains, atol=0.1)
    assert_allclose(np.sort(np.log(tank.to_statespace().zeros().real)), zeros, atol=0.002)
    u = tank.u0 + 0.01 * INPUTS
    y = drive(tank, u)
    assert_allclose(tank.model.simulate(u, initial=y[:3]), y, atol=1e-5)


def test_tank_follows_its_equations_far_from_the_operating_point():
    def slope(t, h, v1=4.0, v2=1.5):
        q = np.array([0.071, 0.057, 0.071, 0.057]) * np.sqrt(2 * 981 * h)
        return [
            (q[2] - q[0] + 0.43 * 3.14 * v1) / 28,
            (q[3] - q[1] + 0.34 * 3.29 * v2) / 32,
            (0.66 * 3.29 * v2 - q[2]) / 28,
            (0.57 * 3.14 * v1 - q[3]) / 32,
        ]

    tank = QuadrupleTank(minimum_phase=False)
    path = solve_ivp(
        slope, (0, 190), tank.levels, t_eval=10 * np.arange(20), rtol=1e-10, atol=1e-10
    )
    assert_allclose(drive(tank, np.tile([4.0, 1.5], (20, 1))), 0.5 * path.y[:2].T, atol=1e-7)


def test_tanks_overflow_and_run_dry():
    assert_allclose(drive(QuadrupleTank(), np.full((60, 2), 10.0))[-1], 10)
    assert_allclose(drive(QuadrupleTank(), np.full((60, 2), -1.0))[-1], 0, atol=1e-4)


@pytest.mark.parametrize("make", [QuadrupleTank, wood_berry])
def test_pickles_in_mid_run_and_ignores_a_bad_input(make):
    plant = make(noise_std=0.1)
    drive(plant, INPUTS, seed=3)
    twin = pickle.loads(pickle.dumps(plant))
    with pytest.raises(ValueError, match="u must be finite"):
        plant.step(np.array([np.nan, 0]))
    assert_array_equal(plant.step([1, 2]), twin.step([1, 2]))
