"""The PID, against python-control."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import Link, run_study, simulate
from adaptivelr.studies.fingerprint import fingerprint
from controllers import PID, SelfTuningRegulator
from plants import SystemPlant, wood_berry

DT = 0.5
PLANT = control.tf(2, [10, 7, 1]).sample(DT)


def parts(kp, ti, td):
    """The transfer functions from the error and from -y."""
    s = control.tf([1, -1], [DT, 0], DT)
    return kp * (1 + 1 / (ti * s)), kp * td * s / (1 + td * s / 10)


def response(system, signal):
    return control.forced_response(system, U=signal).outputs


def test_each_loop_is_its_transfer_function():
    tunings = np.array([[1.5, 6, 1], [-0.3, 2, 4]])
    y, r = np.random.default_rng(0).normal(size=(2, 50, 2))
    pid = PID(*tunings.T, dt=DT, u0=[3, 4])
    u = np.array([pid.step(*sample) for sample in zip(y, r, strict=True)])
    for i, (pi, d) in enumerate(parts(*tuning) for tuning in tunings):
        expected = response(pi, (r - y)[:, i]) - response(d, y[:, i] - y[0, i])
        assert_allclose(u[:, i], pid.u0[i] + expected, atol=1e-10)


@pytest.mark.parametrize("options", [{}, {"preview": 5}, {"actuator": Link(delay=2 * DT)}])
def test_in_simulate_it_gives_the_closed_loop_of_python_control(options):
    r, (pi, d) = np.repeat([0.0, 1, -1], 30), parts(0.8, 6, 1)
    plant = PLANT * control.tf(1, [1, 0, 0], DT) if "actuator" in options else PLANT
    result = simulate(SystemPlant(PLANT), PID(0.8, 6, 1, dt=None), r[:, None], len(r), **options)
    assert_allclose(result.y[:, 0], response(pi * control.feedback(plant, pi + d), r), atol=1e-7)


def test_one_value_serves_every_loop_and_none_leaves_out_an_integral():
    assert_array_equal(PID(2).step([0, 1, 2], 1), [2, 0, -2])
    pid = PID([0.4, -0.08], [8, None])
    error = 1 - simulate(wood_berry(), pid, 1.0, 300).y[-1]
    assert abs(error[0]) < 1e-3 < 0.1 < abs(error[1])


@pytest.mark.parametrize("sign", [1, -1])
def test_it_does_not_wind_up(sign):
    def overshoot(pid):
        y, peak = 0.0, 0.0
        for _ in range(300):
            y += 0.1 * sign * np.clip(pid.step(y, 10.0).item(), -1, 1)
            peak = max(peak, y)
        return peak - 10

    assert overshoot(PID(2 * sign, 20, u_min=-1, u_max=1)) < 0.2 < 5 < overshoot(PID(2 * sign, 20))


def test_a_spike_that_meets_a_limit_leaves_the_integral_alone():
    pid = PID(1, 10, u0=0.3, u_min=0, u_max=1)
    assert_allclose([pid.step(y, 0).item() for y in (0, -50, 0, 50, 0)], [0.3, 1, 0.3, 0, 0.3])


def test_the_input_leaves_a_limit_that_was_moved_past_it_or_past_u0():
    pid = PID(1, 10, u_min=250, u_max=350)
    assert pid.step(0, 1) == 250 < pid.step(0, 1)
    pid.u_min, pid.u_max = 0, 30
    assert pid.step(0, 1) == 30
    assert pid.step(0, -1) < 30


def test_it_follows_the_applied_input_only_where_it_integrates():
    pid = PID(2, [8, None], td=1, u0=1, u_min=-9, u_max=9)
    for _ in range(30):
        pid.step(0.0, 0.5, applied=7.0)
    assert_allclose(pid.step(0.0, 0.5, applied=7.0), [7 + 2 * 0.5 / 8, 1 + 2 * 0.5])


def test_being_told_its_own_input_changes_nothing():
    told, free, u = PID(2, 3, 1, u_max=1), PID(2, 3, 1, u_max=1), None
    for y in np.random.default_rng(0).normal(size=50):
        assert_array_equal(u := told.step(y, 0, u), free.step(y, 0))


def test_a_lost_reading_holds_the_input_of_its_own_loop():
    pid = PID(2, 4, u0=1)
    u = [pid.step([y, 0], 1) for y in (np.nan, 0, np.nan, np.inf, 0)]
    assert_allclose(np.transpose(u), [[1, 3.5, 3.5, 3.5, 4], [3.5, 4, 4.5, 5, 5.5]])


def test_the_derivative_takes_the_slope_across_a_gap():
    gapped, whole = PID(1, td=5), PID(1, td=5)
    for y in 0, np.nan, np.nan, np.nan:
        gapped.step(y, 0)
    whole.step(0, 0)
    assert_allclose(gapped.step(4, 4), whole.step(1, 1))


def test_copies_go_on_alike_and_reset_starts_afresh():
    pid, restored = PID(2, 4, 1, u_max=9), PID(2, 4, 1, u_max=9)
    new, first = fingerprint(pid), pid.step([0, 1], 2)
    pid.step([np.nan, 3], 2)
    restored.set_state(pid.get_state())
    twin = pickle.loads(pickle.dumps(pid))
    assert fingerprint(twin) == fingerprint(pid) != new != fingerprint(PID(2, 5, 1, u_max=9))
    assert_array_equal([c.step([1, 1], 2) for c in (restored, twin)], [pid.step([1, 1], 2)] * 2)
    pid.reset()
    assert fingerprint(pid) == new
    assert_array_equal(pid.step([0, 1], 2), first)
    assert repr(pid) == "PID(kp=2.0, ti=4.0, td=1.0, u_max=9.0)"


def test_it_holds_an_integrator_until_the_regulator_takes_over():
    regulator = SelfTuningRegulator(1, 1, fallback=PID(2, 20), dither=0.3, seed=0)
    plant = SystemPlant(control.tf(0.1, [1, -1], 1), noise_std=0.01)
    result = simulate(plant, regulator, 1.0, 300, seed=0)
    assert regulator.status.phase == "adaptive"
    assert np.abs(result.y[15:] - 1).max() < 0.4


def final_output(seed, pid):
    return {"y": simulate(SystemPlant(PLANT), pid, 1.0, 200, seed).y[-1, 0]}


def test_it_is_a_value_in_a_study():
    table = run_study(final_output, {"pid": [PID(1, dt=DT), PID(1, 6, dt=DT)]}, range(2))
    assert_allclose(sorted(table["y"]), [2 / 3, 2 / 3, 1, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("kp", bad) for bad in (None, np.nan, [], [[1, 2]], "high")],
        *[("ti", bad) for bad in (0, np.nan, [1, 2, 3])],
        ("td", -1),
        ("dt", 0),
        ("u0", np.inf),
        ("u_min", 5),
        ("u_max", np.nan),
    ],
)
def test_a_bad_setting_is_named_and_changes_nothing(name, value):
    settings = {"kp": [1, 2], "u_max": 5}
    with pytest.raises(ValueError, match=f"^{name} must"):
        PID(**settings | {name: value})
    pid = PID(**settings)
    with pytest.raises(ValueError, match=f"^{name} must"):
        setattr(pid, name, value)
    assert fingerprint(pid) == fingerprint(PID(**settings))


@pytest.mark.parametrize("bad", [{"y": [1, 2, 3]}, {"reference": np.nan}, {"applied": [1]}])
def test_a_bad_signal_is_named_and_changes_nothing(bad):
    pid = PID([1, 2], 3)
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} must"):
        pid.step(**{"y": 0, "reference": 1, "applied": 2} | bad)
    assert fingerprint(pid) == fingerprint(PID([1, 2], 3))
