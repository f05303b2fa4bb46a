"""Each mechanism of the supervision on its own: numbers in, a decision out."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from adaptivelr import ARXIdentifier, ARXModel
from controllers import LinearQuadratic, Problem
from controllers.actuation.limits import Limits
from controllers.actuation.region import TrustRegion
from controllers.design.blueprint import Blueprint
from controllers.observer.observer import Observer
from controllers.observer.predictor import Predictor
from controllers.observer.sensors import FROZEN, JUMPED, LOST, SOUND, WITHHELD
from controllers.supervision.change import Change, ChangeTest
from controllers.supervision.guard import Guard
from controllers.supervision.ledger import BLOCK, Ledger
from controllers.supervision.target import TargetWatch

RNG = np.random.default_rng


def samples_to_fail(costs, step=0.0):
    guard = Guard()
    guard.begin(usual=1.0)
    return next((k for k, x in enumerate(costs) if guard.charge(x, step * (k == 0))), None)


@pytest.mark.parametrize("cost", [2.0, 3.0, 10.0, 30.0])
def test_the_guard_trips_when_the_geometric_series_of_the_excess_passes_the_credit(cost):
    expected = np.log(1 - 20 * 0.02 / (cost - 1.5)) / np.log(0.98)
    assert samples_to_fail([cost] * 500) == int(expected)


def test_the_guard_lets_a_law_be_that_is_as_good_and_allows_for_a_step():
    assert samples_to_fail(RNG(0).chisquare(2, 5000) / 2) is None
    transient = 1 + 400 * 0.9 ** np.arange(300)
    assert samples_to_fail(transient) == 0
    assert samples_to_fail(transient, step=400.0) is None


def test_the_wait_doubles_only_while_failures_come_soon():
    guard, waits = Guard(), []
    for lasted in 10, 10, 10, 5000:
        guard.begin(1.0)
        for _ in range(lasted):
            guard.charge(1.0, 0.0)
        guard.end()
        waits.append(guard.rest)
    assert waits == [50, 100, 200, 50]


@pytest.mark.parametrize(
    ("misfit", "cost", "fails"), [(5, 5, True), (5, 1, False), (1, 5, False), (2, 2, False)]
)
def test_a_law_is_out_only_if_its_misfit_and_its_cost_both_keep_growing(misfit, cost, fails):
    guard = Guard()
    for alarm in range(5):
        for _ in range(30):
            guard.charge(float(cost**alarm), 0.0)
        guard.strike(float(misfit**alarm), False)
    assert guard.refuted == fails


@pytest.mark.parametrize("noutputs", [1, 10])
def test_the_change_test_is_quiet_on_noise_and_quick_on_a_change(noutputs):
    test, noise = ChangeTest(noutputs), RNG(0).chisquare(noutputs, 20000) / noutputs
    assert not any(test.watch(x) for x in noise)
    assert 4 <= next(k for k, x in enumerate(25 * noise) if test.watch(x)) < 15


def test_an_alarm_is_put_down_to_a_step_a_load_or_the_plant_and_told_once():
    def cause(bias_share, stepped=False):
        test = ChangeTest(1)
        for _ in range(100):
            test.watch(0.0)
        if stepped:
            test.note_step()
        first, again = test.explain(bias_share), test.explain(bias_share)
        assert (first[1], again[1]) == (True, False)
        return first[0]

    assert cause(0.9) is Change.LOAD
    assert cause(0.1) is Change.PLANT
    assert cause(0.1, stepped=True) is Change.OPERATING_POINT


def book(ledger, y, u=None, reference=0.0):
    """Enter a block of one loop's signals."""
    inputs = np.zeros((BLOCK + 3, 1)) if u is None else u[::-1, None].copy()
    for k in range(BLOCK):
        ledger.enter(np.array([y[k]]), np.array([reference]), inputs, BLOCK - 1 - k)
    ledger.close()


def test_the_ledger_gives_the_median_cost_under_the_weights_of_the_day():
    ledger, rng, costs = Ledger(1, 1), RNG(0), []
    for size in 1, 2, 50:
        y, u = size * rng.normal(size=BLOCK), rng.normal(size=BLOCK + 2)
        book(ledger, y, u)
        ledger.keep(on_trial=False)
        costs.append(3 * np.mean(y**2) + 5 * np.mean(np.diff(u[:-1]) ** 2))
    ledger.weigh(np.array([3.0]), np.array([[5.0]]))
    assert ledger.usual(False) == pytest.approx(np.median(costs))
    assert np.isnan(ledger.usual(True))
    assert not ledger.calm


@pytest.mark.parametrize(
    ("course", "off", "worse"),
    [(0.0, False, False), (30.0, True, False), (80.0, True, True), ("closing", False, False)],
)
def test_a_loop_is_off_target_if_it_is_far_and_not_closing_in(course, off, worse):
    ledger, watch, rng = Ledger(1, 1), TargetWatch(1), RNG(0)
    book(ledger, 50 + rng.normal(size=BLOCK))
    watch.note_rest(ledger)
    for block in range(9):
        level = 45 * 0.7**block if course == "closing" else course
        book(ledger, level + rng.normal(size=BLOCK))
        verdict = watch.watch(ledger, np.ones(1), np.ones(1), np.inf)
    assert (watch.off, verdict) == (off, worse)


@pytest.mark.parametrize(
    ("pole", "swing", "blocks"), [(0.5, 0.5, 3), (0.5, 5.0, 3), (0.98, 0.5, 9), (0.98, 5.0, 30)]
)
def test_a_slow_plant_is_let_be_while_its_inputs_move(pole, swing, blocks):
    problem, watch, count = Problem.from_model(ARXModel([-pole], [1 - pole])), TargetWatch(1), 0
    while count < 30 and not watch.worse_than_rest(0):
        watch.blame(problem, swing * np.sin(np.arange(60.0))[:, None])
        count += 1
    assert count == blocks


def verdicts(readings):
    observer, found = Observer(1, np.zeros(1), 0, 4), []
    for reading in readings:
        observer.take_in(np.array([reading]), True, None, 0.0)
        found.append(int(observer.sensors["verdict"][0]))
        observer.believe_jumps(True)
    return found[100:]


def test_the_gate_doubles_until_a_jump_is_believed_and_an_outlier_is_not():
    noise = RNG(0).normal(size=110)
    assert verdicts(noise + 1e4 * (np.arange(110) == 100))[:2] == [WITHHELD, SOUND]
    near, far = (verdicts(noise + x * (np.arange(110) >= 100)).index(JUMPED) for x in (30, 240))
    assert 0 < near < far <= near + 3


def test_repeats_are_a_fault_unless_the_sensor_is_coarse_or_slow():
    noise, k = RNG(0).normal(size=200), np.arange(200)
    assert 0 < verdicts(noise[np.minimum(k, 100)]).index(FROZEN) < 15
    assert set(verdicts(np.round(noise / 4))) == {SOUND}
    assert set(verdicts(noise[k // 10])) == {SOUND}
    assert set(verdicts(np.where(k % 10, np.nan, noise))) == {SOUND}
    assert 10 < verdicts(np.where((k % 10 > 0) | (k > 100), np.nan, noise)).index(LOST) <= 20


def test_the_trust_region_is_twice_what_has_been_tried():
    region, limits = TrustRegion(np.array([1.0, 1.0])), Limits(2, -4, 9, None)
    assert region.within(limits) is limits
    region.note(np.array([[4.0, 1.0], [0.0, 1.1]]))
    region.widen(least=np.array([0.5, 0.5]))
    assert_allclose(
        [region.within(limits).lower, region.within(limits).upper], [[-4, 0.5], [7, 1.5]]
    )


def learnt(model, u, y):
    identifier = ARXIdentifier(1, 1, model.na, model.nb, model.nk)
    identifier.update(u, y)
    predictor = Predictor.from_estimate(identifier.estimate(), np.array([True]))
    blueprint = Blueprint(predictor, np.zeros(1), np.zeros(1), np.ones(1))
    return Problem(blueprint, Limits(1, None, None, None), False), predictor


@pytest.mark.parametrize("nk", [1, 3])
def test_the_leverage_is_the_variance_that_least_squares_gives_a_prediction(nk):
    model, rng = ARXModel([-0.8], [1.0], nk=nk), RNG(0)
    u = rng.normal(size=3000)
    y = model.simulate(u)[:, 0] + lfilter([0.3], [1, -0.8], rng.normal(size=3000))
    problem, predictor = learnt(model, u, y)
    rows, phi = np.c_[y[nk - 1 : -1], u[:-nk]], np.array([2.0, -3.0])
    s = np.array([(predictor.G @ phi).item(), 0.0, phi[1]])
    assert s @ problem.leverage @ s == pytest.approx(
        phi @ np.linalg.solve(rows.T @ rows, phi), 0.02
    )


def test_the_law_moves_from_the_controller_that_made_the_data_to_the_optimum():
    model, rng, gains = ARXModel([-0.9], [1.0]), RNG(1), []
    for dither in 0.1, 3.0:
        y, u = np.zeros(301), np.zeros(300)
        for k in range(300):
            u[k] = -0.3 * y[k] + dither * rng.normal()
            y[k + 1] = 0.9 * y[k] + u[k] + rng.normal()
        problem = learnt(model, u, y[:-1])[0]
        law = LinearQuadratic(Q=1, R=1e-4).law(problem)
        gains.append(-law.gain[0, 0] * problem._entry[0, 0])
    assert gains[0] < 0.6
    assert gains[1] == pytest.approx(0.9, abs=0.05)


def test_a_problem_from_a_model_gives_the_law_and_the_cost_of_python_control():
    a, b, moves, noise = 0.9, 0.5, 2.0, 0.04
    problem = Problem.from_model(ARXModel([-a], [b], noise_cov=[[noise]]))
    law = LinearQuadratic(Q=1, moves=moves).law(problem)
    K, P, _ = control.dlqr([[a, b], [0, 1]], [[b], [1]], np.diag([1.0, 0]), moves)
    assert_allclose([-law.gain[0, 0] * problem._entry[0, 0], 1 - law.gain[0, 2]], K[0], rtol=1e-3)
    assert law._costs.noise == pytest.approx(noise * P[0, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "settings", "name"),
    [
        ("plant", {}, "model"),
        (ARXModel([-0.5], [0.0]), {}, "model"),
        (ARXModel([-0.5], [1.0]), {"input_scale": 0}, "input_scale"),
    ],
)
def test_a_problem_refuses_a_bad_argument(model, settings, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        Problem.from_model(model, **settings)


@pytest.mark.parametrize(("quiet", "cause"), [(70, Change.LOAD), (5, Change.PLANT)])
def test_shifts_are_loads_if_the_model_predicts_well_between_them(quiet, cause):
    test = ChangeTest(1)
    for surprise in [1.0] * 200 + ([50.0] * 5 + [1.0] * quiet) * 8:
        if test.watch(surprise):
            found, _ = test.explain(bias_share=0.9)
    assert found is cause
