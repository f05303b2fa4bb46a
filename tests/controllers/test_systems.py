"""A python-control system as a controller."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from controllers.actuation.systems import as_controller

DT = 0.1
s = control.tf("s")
PI = 2 + 1 / s
LEAD = (s + 1) / (0.2 * s + 1)
GAIN = control.tf(3, 1)


def entry_by_entry(system, signals):
    """python-control cannot run a MIMO transfer function without slycot."""
    rows = np.zeros((len(signals), system.noutputs))
    for i, j in np.ndindex(system.noutputs, system.ninputs):
        entry = system[i, j]
        entry = entry if entry.isdtime(strict=True) else entry.sample(DT, "tustin")
        rows[:, i] += control.forced_response(entry, U=signals[:, j]).outputs
    return rows


@pytest.mark.parametrize(
    ("system", "n"),
    [
        (PI * LEAD, 1),
        (control.ss(PI).sample(DT), 1),
        (control.tf([1, 0], [1, -1], True), 1),
        (control.combine_tf([[PI, LEAD], [-PI, 3 / s]]), 2),
        (control.combine_tf([[-PI, 1 + 1 / s]]), 1),
    ],
)
def test_it_runs_as_python_control_does(system, n):
    y, r = np.random.default_rng(0).normal(size=(2, 40, n))
    expected = 5 + entry_by_entry(system, r - y if system.ninputs == n else np.hstack([y, r]))
    free, told = (as_controller(system, n, system.noutputs, 5, DT) for _ in range(2))
    for k in range(40):
        assert_allclose(free.step(y[k], r[k]), expected[k], atol=1e-9)
        assert_allclose(told.step(y[k], r[k], expected[k - 1] if k else None), expected[k])


def test_a_gain_needs_no_sample_time():
    for gain in GAIN, control.ss([], [], [], [[3]], 0):
        assert as_controller(gain, 1, 1, 1, None).step(0, 2, applied=9) == 7


@pytest.mark.parametrize(
    "system",
    [
        PI,
        PI * LEAD,
        PI * PI,
        PI + 1 / (s - 2),
        PI + s / (s**2 + 4),
        control.combine_tf([[PI, 1e-4 * LEAD], [1e6 * PI, 3 / s]]),
    ],
)
def test_while_idle_it_follows_the_input_that_went_out(system):
    n = system.noutputs
    idle, free = (as_controller(system, n, n, 0, DT) for _ in range(2))
    error = 1e-3 * np.eye(n)[-1]
    for _ in range(2000):
        u, loose = idle.step(0, error, applied=7), free.step(0, error)
    assert_allclose(u, 7, atol=0.01)
    assert_allclose(idle.step(0, error), 7, atol=0.02)
    assert np.abs(loose).max() > 0.1


def test_a_stable_controller_gets_no_offset_from_following():
    idle, free = (as_controller(LEAD / (10 * s + 1), 1, 1, 0, DT) for _ in range(2))
    for _ in range(20):
        assert_array_equal(idle.step(0, 1, applied=7), free.step(0, 1))


def test_the_last_reading_stands_in_for_a_lost_one():
    gapped, whole = (as_controller(PI, 1, 1, 0, DT) for _ in range(2))
    for lost, held in zip([np.nan, 3, np.nan, np.inf, 2], [1, 3, 3, 3, 2], strict=True):
        assert_array_equal(gapped.step(lost, 1), whole.step(held, 1))


def test_copies_go_on_alike():
    controller, restored = (as_controller(PI * LEAD, 1, 1, 2, DT) for _ in range(2))
    controller.step(0.5, 1)
    restored.set_state(controller.get_state())
    twin, u = pickle.loads(pickle.dumps(controller)), controller.step(np.nan, 1, 3)
    assert_array_equal([restored.step(np.nan, 1, 3), twin.step(np.nan, 1, 3)], [u, u])


@pytest.mark.parametrize(
    ("system", "dt", "message"),
    [
        (PI, None, "dt must be given"),
        (PI.sample(1), DT, "sample time dt=0.1, got dt=1"),
        (control.ss(1, 1, 1, 0, None), DT, "continuous or discrete"),
        (PI + s, DT, "fallback.*must be proper"),
        (control.combine_tf([[PI, PI, PI]]), DT, "got 1 output.* and 3 input"),
        (control.combine_tf([[PI], [PI]]), DT, "got 2 output"),
        (control.nlsys(None, lambda t, x, u, p: u, inputs=1, outputs=1), DT, "must be linear"),
    ],
)
def test_what_cannot_be_run_is_refused(system, dt, message):
    with pytest.raises(ValueError, match=message):
        as_controller(system, 1, 1, 0, dt)
