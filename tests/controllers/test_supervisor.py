"""Probing ends or says why, and a law is checked against what then happens."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from regulator_cases import LAG, NOISE, ORDERS, UNSTABLE, loop, stabiliser

from adaptivelr import ARXModel
from controllers import Law, LinearQuadratic, MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model

WEAK = ARXModel([-0.9], [1e-3])
FIRST_ORDER = {"na": 1, "nb": 1}


def switches(u):
    return np.count_nonzero(np.diff(u, axis=0)) / len(u)


def test_probing_slows_down_keeps_to_a_given_dither_and_says_why_it_lasts():
    run = loop(WEAK, 600, u0=3.0, **FIRST_ORDER)
    assert np.abs(run.u - 3).max() <= 1
    assert switches(run.u[:40]) > 0.9 > 0.1 > switches(run.u[400:]) > 0.01
    assert run.regulator.status.phase == "probing"
    assert 1 <= len(run.steps("start-up goes on")) <= 3
    assert "larger dither" in run.regulator.events[-1].reason


def test_a_dither_that_was_left_out_widens_until_the_plant_answers():
    run = loop(WEAK, 600, 0.5, dither=None, **FIRST_ORDER)
    (done,) = run.steps("hand-over")
    assert np.abs(run.u[:40]).max() <= 1 < 5 < np.abs(run.u[:done]).max() < 300
    assert run.late() < 2.5 * NOISE


@pytest.mark.parametrize(("limit", "widest"), [(5.0, 5.0), (np.inf, 1e4)])
def test_widening_ends_at_the_limits(limit, widest):
    unplugged = {"valve": lambda k, u: 0 * u, "u_min": -limit, "u_max": limit}
    run = loop(LAG, 1000, dither=None, **unplugged, **ORDERS)
    assert 0.7 * widest < np.abs(run.u).max() <= widest
    assert "check the wiring" in run.regulator.events[-1].reason


def test_the_dither_dies_away_in_a_quiet_loop_that_raises_no_alarm():
    run = loop(LAG, 3000, **ORDERS)
    assert [event.kind for event in run.regulator.events] == ["hand-over"]
    assert 0 < run.regulator.status.dither < 0.03


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("limit", [5.0, np.inf])
@pytest.mark.parametrize("forgetting", [1.0, 0.98])
def test_it_recovers_when_the_gain_changes_sign(forgetting, limit, seed):
    settings = {"forgetting": forgetting, "u_min": -limit, "u_max": limit, "seed": seed}
    run = loop(LAG, 900, valve=lambda k, u: u if k < 300 else -u, **settings, **ORDERS)
    assert any(300 <= event.step < 320 for event in run.regulator.events)
    assert run.late() < 0.1


def test_doubled_gains_cause_no_burst():
    run = loop(LAG, 500, valve=lambda k, u: u * (1 + (k > 300)), **ORDERS)
    assert np.abs(run.error[300:]).max() < 0.5
    assert run.late() < 0.06


@pytest.mark.parametrize("gain", [10, 50])
def test_it_recovers_when_the_gain_grows_far_beyond_its_margin(gain):
    run = loop(LAG, 600, valve=lambda k, u: u * (gain if k > 300 else 1), **ORDERS)
    assert 300 < min(run.steps("plant changed")) < 330
    assert np.abs(run.u).max() < 50
    assert run.late() < 0.4


@pytest.mark.parametrize("forgetting", [0.9, 0.96])
def test_a_short_memory_does_not_prolong_the_probing(forgetting):
    run = loop(LAG, 250, forgetting=forgetting, **ORDERS)
    assert run.regulator.status.phase == "adaptive"
    assert run.late() < 0.07


def test_the_dither_does_not_widen_while_there_are_no_readings():
    run = loop(LAG, 400, sensor=lambda k, y: y * np.nan if k < 150 else y, dither=None, **ORDERS)
    assert np.abs(run.u[:190]).max() < 2
    assert run.late(50) < 0.1


@pytest.mark.parametrize("phase", ["probing", "fallback"])
def test_a_loop_that_keeps_getting_worse_is_given_up(phase):
    noise = np.random.default_rng(0).choice([-1, 1], 300)

    def sensor(k, y):
        return y + noise[k] * NOISE * 1.25 ** (k - 200) * (k > 200)

    guide = {"fallback": lambda y, reference: 7.0} if phase == "fallback" else {}
    run = loop(LAG, 270, sensor=sensor, **guide, **ORDERS)
    (end,) = run.steps("law given up")
    assert 200 < min(run.steps("plant changed")) < end < 240
    assert run.regulator.status.phase == phase
    assert np.abs(run.u[end:] - (7 if guide else 0)).max() <= 1


def test_the_last_good_law_comes_back_after_a_bad_estimate():
    plant = ARXPlant(LAG, NOISE)
    regulator = loop(plant, 300, **ORDERS).regulator
    wrong = loop(ARXModel(LAG.A, -LAG.B), 300, **ORDERS).regulator
    regulator.adopt(wrong.recover())
    u, errors = 1.5, []
    for _ in range(150):
        regulator.observe(y := plant.step(u))
        u = regulator.act(2.0)
        errors.append(abs(y.item() - 2))
    assert "law restored" in [event.kind for event in regulator.events]
    assert np.mean(errors[-50:]) < 0.2


def test_an_unstable_plant_is_guided_by_the_fallback_and_then_held():
    run = loop(UNSTABLE, 250, fallback=stabiliser, dither=0.3)
    assert run.steps("hand-over")[0] < 100
    assert np.abs(run.error[10:]).max() < 1
    assert run.late() < 2.5 * NOISE


def test_an_initial_model_of_the_wrong_sign_is_found_out():
    run = loop(LAG, 400, valve=lambda k, u: -u, initial_model=LAG, **ORDERS)
    assert run.regulator.events[0].step < 30
    assert run.late() < 0.1


class GoesBad:
    """A design that gives the default law so many times, and then what `bad` gives."""

    def __init__(self, times, bad):
        self.times, self.bad = times, bad

    def law(self, problem):
        self.times -= 1
        return LinearQuadratic().law(problem) if self.times >= 0 else self.bad(problem)


BAD_LAWS = {
    "stabilise": lambda p: Law.state_feedback(p, np.full(p.B.T.shape, -50.0)),
    "K must be finite": lambda p: Law.state_feedback(p, np.full(p.B.T.shape, np.nan)),
    "K must have shape": lambda p: Law.state_feedback(p, 1.0),
    "Singular": lambda p: np.linalg.inv(0 * p.A),
}


@pytest.mark.parametrize("reason", BAD_LAWS)
def test_a_bad_law_never_reaches_the_plant(reason):
    never = loop(LAG, 260, design=GoesBad(0, BAD_LAWS[reason]), **ORDERS)
    assert np.abs(never.u).max() <= 1
    assert reason in never.regulator.events[-1].reason

    later = loop(LAG, 260, design=GoesBad(2, BAD_LAWS[reason]), **ORDERS)
    assert len(later.steps("design rejected")) == 1
    assert reason in later.regulator.events[-1].reason
    assert later.late() < 0.06


@pytest.mark.parametrize(
    ("model", "rate"),
    [(LAG, 0.05), (ARXModel([-1.0], [0.1]), 0.02), (ARXModel([-2.0, 1.0], [0.005, 0.005]), 0.05)],
    ids=["lag", "integrator", "double integrator"],
)
def test_a_fixed_law_under_a_rate_limit_brakes_in_time(model, rate):
    run = loop(model, 300, 10.0, noise=1e-4, initial_model=model, adapt=False, rate_limit=rate)
    assert np.abs(np.diff(run.u, axis=0)).max() <= rate + 1e-12
    assert run.error.max() < 1.5
    assert run.late(50) < 0.02


def test_a_dither_far_above_the_rate_limit_leaves_the_law_in_charge():
    run = loop(LAG, 600, 10.0, rate_limit=0.05, **ORDERS)
    (start,) = run.steps("hand-over")
    assert np.abs(np.diff(run.u, axis=0)).max() <= 0.05 + 1e-12
    assert run.y[start:].min() > -2
    assert run.late(50) < 0.5


def test_a_very_long_given_delay_is_served():
    run = loop(ARXModel([-0.9], [1.0], nk=1000), 2400, 1.0, noise=0.01, nk=1000, **ORDERS)
    assert run.regulator.status.phase == "adaptive"
    assert np.isfinite(run.u).all()


NO_COMPILING = """
import pickle, sys
from numba.core.dispatcher import Dispatcher
regulators, plant = pickle.load(sys.stdin.buffer)
plant.step(plant.u0)
Dispatcher.compile = lambda self, signature: sys.exit(f"{self} is compiled in the loop")
for regulator in regulators:
    y = plant.reset(0)
    for k in range(100):
        y = plant.step(regulator.step(y + 50 * (k == 80), 1.0))
    assert regulator.status.phase == "adaptive"
"""


def test_no_kernel_is_compiled_or_loaded_once_the_loop_runs():
    """It takes a new process, into which the regulators come by pickle."""
    designs = [{"rank": 2, **ORDERS}, {"design": MinimumVariance(), "forgetting": 0.99}, {}]
    regulators = [SelfTuningRegulator(8, 3, seed=0, u_max=2, **settings) for settings in designs]
    plant = ARXPlant(random_low_rank_model(8, 3, 2, seed=0), NOISE)
    command, root = [sys.executable, "-c", NO_COMPILING], Path(__file__).parents[2]
    done = subprocess.run(
        command, input=pickle.dumps((regulators, plant)), capture_output=True, cwd=root
    )
    assert done.returncode == 0, done.stderr.decode()
