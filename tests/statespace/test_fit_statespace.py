import numpy as np
import pandas as pd
import pytest
import subspace as benchmark
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statespace_cases import pulse_error, random_plant, run, white

from adaptivelr import ExcitationWarning, ModelWarning, fit_statespace, validate
from adaptivelr.records.forms import as_records
from adaptivelr.records.regression import Regression

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLANT = random_plant(0, 3, 2, 2)
U, Y = run(*PLANT, white(800, 2), 0.1)


@pytest.mark.parametrize(("order", "n", "m"), [(1, 1, 1), (4, 1, 1), (5, 3, 2)])
@pytest.mark.parametrize("direct", [False, True])
def test_noise_free_data_give_the_plant_and_its_offset(order, n, m, direct):
    A, B, C = random_plant(order, order, n, m)
    D = white(n, m, 5) * direct
    u, y = run(A, B, C, white(300, m), D=D)
    model = fit_statespace(u + 50, y + 300)
    assert (model.order, model.feedthrough) == (order, direct)
    assert pulse_error(model, A, B, C, D) < 1e-6
    gain = C @ np.linalg.solve(np.eye(order) - A, B) + D
    assert_allclose(model.offset, 300 - 50 * gain.sum(axis=1), rtol=1e-6)
    assert_allclose(model.simulate(u + 50, initial=y[:20] + 300), y + 300, atol=1e-5)


@pytest.mark.parametrize(("closed", "limit"), [(False, 0.035), (True, 0.06)])
def test_six_states_are_found_behind_twenty_noisy_sensors(closed, limit):
    plant, u, y = benchmark.wide_log(seed=7, closed=closed)
    model = fit_statespace(u, y)
    assert (model.order, model.feedthrough) == (6, False)
    assert pulse_error(model, *plant) < limit
    assert np.count_nonzero(model.singular_values > model.thresholds) == 6


@pytest.mark.parametrize(
    ("name", "least"), list(zip(benchmark.LOGS, (47, 76, 62, 87), strict=False))
)
def test_measured_logs_are_simulated_well_with_few_states(shared_data, name, least):
    fit, order, _ = benchmark.held_back(benchmark.ours, *benchmark.read(shared_data, name))
    assert fit >= least and order <= 16


def test_the_kalman_gain_is_that_of_the_riccati_equation():
    A, B, C = np.array([[[0.8]], [[1.0]], [[1.0]]])
    model = fit_statespace(*run(A, B, C, white(6000, 1), 1.0, push=1.0))
    P = max(np.roots([1, -0.64, -1]))
    assert_allclose([model.K @ model.C, model.noise_cov], [[[0.8 * P / (P + 1)]], [[P + 1]]], 0.06)


@pytest.mark.parametrize("hold", [1, 10])
def test_feedthrough_is_found_in_noise_and_can_be_forced(hold):
    D, u = white(2, 2, 3), white(80 * 10 // hold, 2).repeat(hold, axis=0)
    data = run(*PLANT, u, 0.1, D=D)
    assert_allclose(fit_statespace(*data).D, D, atol=0.06)
    assert not fit_statespace(*data, feedthrough=False).D.any()
    assert fit_statespace(U, Y, feedthrough=True).feedthrough


@pytest.mark.parametrize("dither", [1.0, 0.3, 0.05])
def test_feedback_is_not_taken_for_feedthrough(dither):
    plant = np.array([[[0.9]], [[1.0]], [[1.0]]])
    data = run(*plant, dither * white(1500, 1), 0.1, gain=np.array([[0.5]]), push=0.5)
    assert not fit_statespace(*data).feedthrough


def test_feedback_with_no_dither_is_named():
    plant = np.array([[[0.9]], [[1.0]], [[1.0]]])
    with pytest.warns(ExcitationWarning, match="no dither"):
        fit_statespace(*run(*plant, np.zeros((500, 1)), 0.1, gain=np.array([[0.5]]), push=1))


def test_holes_gaps_and_separate_records_cost_only_their_rows():
    y = np.where(np.random.default_rng(0).random(Y.shape) < 0.02, np.nan, Y)
    kept = np.r_[:300, 350:800]
    frames = (pd.DataFrame(s[kept], 0.5 * kept, [*names]) for s, names in ((U, "ab"), (y, "cd")))
    gapped = fit_statespace(*frames)
    assert (gapped.dt, gapped.inputs, gapped.outputs) == (0.5, ("a", "b"), ("c", "d"))
    for model in gapped, fit_statespace(np.split(U, 20)[::-1], np.split(Y, 20)[::-1]):
        assert model.order == 3 and pulse_error(model, *PLANT) < 0.02


def test_the_scatter_is_that_of_the_rows_written_out():
    y = Y[:90].copy()
    y[[20, 21, 60], 1] = np.nan
    regression = Regression(as_records([U[:40], U[40:90]], [y[:40], y[40:]]), range(4), range(4))
    both = np.hstack([y, U[:90]])
    rows = np.array([both[k - 3 : k + 1][::-1].ravel() for k in [*range(3, 40), *range(43, 90)]])
    rows, columns = rows[~np.isnan(rows).any(axis=1)], regression.both(range(4))
    means, scales = regression.units(columns)
    assert_allclose(means, rows.mean(axis=0))
    found = regression.matrix(columns) * np.outer(scales, scales)
    assert_allclose(found, np.cov(rows.T) * (len(rows) - 1), atol=1e-7)


def test_nothing_depends_on_units_or_offsets():
    into, out = np.array([1e-6, 1e5]), np.array([1e7, 1e-8])
    model, scaled = fit_statespace(U, Y), fit_statespace((U + 1e3) * into, (Y + 300) * out)
    predicted = scaled.predict((U + 1e3) * into, (Y + 300) * out) / out - 300
    assert_allclose(predicted, model.predict(U, Y), atol=1e-6)


def test_each_input_keeps_its_own_long_dead_time():
    u = white(1500, 2)
    y = sum(lfilter([0] * d + [0.2], [1, -0.8], u[:, j]) for j, d in enumerate([1, 70]))
    model = fit_statespace(u, y + 0.01 * white(1500, 1, 1)[:, 0])
    steps = model.simulate(np.tile([0.0, 1.0], (100, 1)))[:, 0] - model.offset
    assert_allclose(steps, (1 - 0.8 ** (np.arange(100) - 69.0).clip(0)), atol=0.02)
    assert model.order <= 73


def test_a_spike_that_follows_a_step_is_no_dead_time():
    u = np.repeat([[0.0], [1], [0], [1]], 500, axis=0)
    y = lfilter([0, 0.01], [1, -0.9], u, axis=0) + 0.02 * white(2000, 1)
    y[1300] += 3
    assert fit_statespace(u, y).order < 10


def test_a_dead_time_that_would_take_too_many_states_is_named():
    u = white(2500, 1)
    with pytest.warns(ModelWarning, match=r"dead times of about \[(59\d|600)\]"):
        fit_statespace(u, np.roll(u, 600) + 0.1 * white(2500, 1, 1))


@pytest.mark.parametrize("order", [0, 1, 12])
def test_a_given_order_is_kept_and_gives_a_stable_model_and_predictor(order):
    model = fit_statespace(U[:150], Y[:150], order)
    assert model.order == order
    for A in model.A, model.A - model.K @ model.C:
        assert np.abs(np.linalg.eigvals(A)).max(initial=0) < 1


def test_an_integrator_keeps_its_balance_point():
    u = white(300, 1)
    y = np.append(0, 0.1 * u.cumsum()[:-1])
    assert_allclose(validate(fit_statespace(u + 5, y), u + 5, y).fits, 100, atol=1e-3)


def test_stuck_channels_and_tiny_logs_warn_and_give_finite_models():
    for data, message in [((U * [1, 0], Y * [1, 0]), "never moves"), ((U[:5], Y[:5]), "more rows")]:
        with pytest.warns(ExcitationWarning, match=message):
            model = fit_statespace(*data)
        assert np.abs(model.simulate(U)).max() < 100
    assert fit_statespace(U, white(800, 2, 9)).order == 0


def test_draws_spread_as_refits_on_new_noise_do():
    def gains(models):
        return [model.C @ np.linalg.solve(np.eye(3) - model.A, model.B) for model in models]

    refits = [fit_statespace(*run(*PLANT, U[:400], 0.3, push=0.3, seed=s), 3) for s in range(25)]
    ratios = np.std(gains(refits[0].draw(60, 0)), axis=0) / np.std(gains(refits), axis=0)
    assert 0.7 < ratios.mean() < 1.4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": -1}, "order must"),
        ({"order": 1.5}, "order must"),
        ({"order": 300, "u": U[:200], "y": Y[:200]}, "at least 303 complete rows"),
        ({"feedthrough": "yes"}, "feedthrough must"),
        ({"dt": 0}, "dt must"),
        ({"u": U[:2], "y": Y[:2]}, "complete rows"),
        ({"y": Y * [1, np.nan]}, "values in every channel"),
        ({"u": U.T, "y": Y.T}, "transpose"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_statespace(**{"u": U, "y": Y} | arguments)


def test_the_benchmark_runs(capsys, monkeypatch):
    monkeypatch.setattr(benchmark, "METHODS", {"adaptivelr": benchmark.ours})
    benchmark.main(["wide", "--runs", "1"])
    assert capsys.readouterr().out.count("| 1 of 1 |") == 2
