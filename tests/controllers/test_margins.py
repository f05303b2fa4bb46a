"""Margins against python-control, and against loops that are pushed to their edge."""

import itertools

import control
import numpy as np
import pytest
from frozen_cases import COUPLED, coupled, given, lag_plant, s, trained
from numpy.testing import assert_allclose

from adaptivelr import fit_statespace
from controllers import LinearQuadratic

W = np.geomspace(1e-3, 0.9999 * np.pi, 700)


def loop_gain(controller, plant):
    return -controller.to_statespace()[:, : plant.noutputs] * plant


def is_stable(gain):
    return abs(control.feedback(gain, np.eye(gain.ninputs)).poles()).max() < 1


def figures(gain):
    response = control.frd(gain, W / gain.dt)
    factor, phase, distance, _, crossover, _ = control.stability_margins(response)
    return [1 / distance, factor, phase, np.radians(phase) / crossover]


@pytest.mark.parametrize(
    "system", [1 / (s + 1) ** 3, 1 / (s - 1) / (s + 5)], ids=["lag", "unstable"]
)
def test_one_loop_agrees_with_python_control(system):
    regulator = given(system)
    for controller in regulator, regulator.freeze():
        table = controller.margins()
        assert list(table.index) == [
            "peak sensitivity",
            "gain margin",
            "phase margin",
            "delay margin",
        ]
        assert list(table) == ["value", "low", "high"]
        expected = figures(loop_gain(controller, control.ss(system).sample(0.1)))
        assert_allclose(table, np.transpose([expected] * 3), rtol=1e-3)


def test_a_narrow_resonance_sets_the_delay_margin():
    system = 1 / (s + 1) + 0.3 / (s**2 + 0.002 * s + 64)
    small, w = given(system, design=LinearQuadratic(1, moves=30)).freeze(), np.linspace(7, 9, 10**5)
    L = control.tf(loop_gain(small, control.ss(system).sample(0.1)))(np.exp(0.1j * w))
    (crossing,) = np.diff(abs(L) > 1).nonzero()
    delay = (np.angle(-L[crossing]) % (2 * np.pi) / w[crossing]).min()
    assert small.margins().value["delay margin"] == pytest.approx(delay, rel=0.01)


def test_the_intervals_hold_the_true_loop():
    _, regulator, small = trained()
    for controller in regulator, small:
        table, true = (
            controller.margins(),
            figures(loop_gain(controller, lag_plant().to_statespace())),
        )
        assert ((table.low < true) & (true < table.high)).all()
        assert (table.high < 1.15 * table.low).all()


def test_a_model_from_a_log_brings_its_uncertainty():
    plant, u = lag_plant(), np.random.default_rng(0).choice([-1.0, 1.0], 60).repeat(5)
    y = [plant.reset(seed=0), *map(plant.step, u[:-1, None])]
    small = given(fit_statespace(u, np.array(y), order=3, dt=0.5), 0.5).freeze()
    _, low, high = small.margins().loc["peak sensitivity"]
    assert low < figures(loop_gain(small, plant.to_statespace()))[0] < high < 1.2 * low


def test_several_inputs_may_each_change_within_the_disk_margins():
    small = coupled().freeze()
    peak, factor, phase, delay = small.margins().value
    gain = loop_gain(small, COUPLED.to_statespace()[:, :2])
    L = gain(np.exp(1j * W)).transpose(2, 0, 1)
    S = np.linalg.inv(np.eye(2) + L)
    assert peak == pytest.approx(np.linalg.norm(S, 2, axis=(1, 2)).max(), rel=1e-3)

    # For two inputs, μ is the largest spectral radius over the phase between them.
    turns = np.exp(1j * np.outer(np.linspace(0, 2 * np.pi, 40), [0, 1]))[:, None, None]
    mu = abs(np.linalg.eigvals((2 * S - np.eye(2)) * turns)).max()
    assert factor == pytest.approx((mu + 1) / (mu - 1), rel=0.01)
    assert phase == pytest.approx(np.degrees(2 * np.arctan(1 / mu)), rel=0.01)
    for factors in itertools.product([factor, 1 / factor], repeat=2):
        assert is_stable(gain * np.diag(factors))

    def late(samples):
        return control.append(*[control.ss(control.tf(1, [1] + [0] * samples, 0.5))] * 2)

    assert is_stable(gain * late(int(delay / 0.5)))
    assert not is_stable(gain * late(int(2 * delay / 0.5) + 1))


def test_the_figure_shows_the_peak_and_the_chosen_order():
    small = trained()[2]
    left, right = small.plot().axes
    assert left.lines[0].get_ydata().max() == pytest.approx(small.margins().value.iloc[0], rel=0.01)
    assert len(left.collections) == 1
    orders, excess = right.lines[0].get_data()
    assert right.lines[1].get_xdata() == small.order < orders[-1]
    assert excess[small.order] <= 2 < np.nanmax(excess)
