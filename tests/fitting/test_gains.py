"""Gains and advice from logs of plants in service."""

import warnings

import gains as benchmark
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import chirp, lfilter

from adaptivelr import ARXModel, StateSpaceModel, fit_arx, fit_process, fit_statespace, validate

every_fit = pytest.mark.parametrize("fit", [fit_arx, fit_statespace, fit_process])


def logged(case, seed=0):
    return case(np.random.default_rng(seed), None)


def fitted(fit, u, y):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        return fit(u, y), " ".join(str(warning.message) for warning in said)


def test_a_given_model_has_exact_gains_by_output_and_input():
    model = StateSpaceModel(np.diag([0.5, 1.0]), [[1, 3], [0, -1]], np.eye(2), outputs=["T", "h"])
    gains = model.gains()
    assert gains.index.names == ["output", "input"] and gains.index[1] == ("T", "u[1]")
    assert_allclose(gains[["value", "low", "high"]].T, [[2, 6, 0, -np.inf]] * 3)
    assert_allclose(ARXModel([-0.5], [1.0], nk=40).gains(), [[2, 2, 2]])


@every_fit
@pytest.mark.parametrize("case", [benchmark.thermostat, benchmark.set_points])
def test_intervals_hold_under_feedback_with_a_drifting_load(fit, case):
    u, y, _ = logged(case)
    model, said = fitted(fit, u, y)
    value, low, high = model.gains().to_numpy()[0]
    assert low < 2 < high and "within the sample" not in said
    if fit is fit_process:
        assert abs(value - 2) < 0.16 and high - low < 0.4 and said == ""


@every_fit
def test_a_loop_without_excitation_sets_no_limits(fit):
    model, said = fitted(fit, *logged(benchmark.at_its_stop, 5)[:2])
    assert model.gains().to_numpy()[0, 1:].tolist() == [-np.inf, np.inf]
    assert not getattr(model, "feedthrough", False)
    assert fit is not fit_process or "does not determine the gain of u[0] -> y[0]" in said


@every_fit
def test_each_record_has_its_offset_in_the_fit_and_in_the_score(fit, tmp_path):
    u, y, _ = logged(benchmark.several_days)
    model, _ = fitted(fit, u, y)
    assert_allclose(model.gains(), 0.5, rtol=0.03)
    model.save(tmp_path / "model")
    copy = type(model).load(tmp_path / "model")
    assert copy.gains().equals(model.gains())
    assert validate(copy, u, y).fits.min(axis=None) > 95


@pytest.mark.parametrize("fit", [fit_arx, fit_statespace])
def test_each_input_has_its_dead_time(fit):
    model, said = fitted(fit, *logged(benchmark.two_delays)[:2])
    assert_allclose(model.gains(), 5, rtol=0.02)
    assert said == ""


def test_a_converted_model_keeps_its_interval():
    small = fit_statespace(*logged(benchmark.open_loop)[:2])
    assert_allclose(small.to_arx().gains(), small.gains())
    assert 0 < np.ptp(small.gains().to_numpy()) < 0.05


def test_a_sweep_is_excitation_in_a_closed_and_an_open_loop():
    u = chirp(np.arange(3000), 0.0005, 3000, 0.02)
    y = lfilter([0, 0.1], [1, -0.9], u) + np.random.default_rng(0).normal(0, 0.01, 3000)
    for data in (u, y), logged(benchmark.sweep)[:2]:
        assert fitted(fit_statespace, *data)[1] == ""


@pytest.mark.parametrize("seed", range(3))
def test_feedthrough_is_kept_under_slow_feedback(seed):
    rng, state, integral, rows = np.random.default_rng(seed), 0.0, 0.0, []
    for dither, load in zip(
        rng.normal(size=1500), benchmark.wandering(rng, 1500, 0.03, 0.1), strict=True
    ):
        rows.append((u := integral + dither, y := state + 0.5 * u + load))
        state, integral = 0.9 * state + 0.2 * u, integral - 0.03 * y
    assert fitted(fit_statespace, *np.transpose(rows))[0].D.item() == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("before", [True, False])
def test_a_gain_that_varies_twelvefold_is_called_nonlinear(before):
    rng = np.random.default_rng(0)
    u, lag = rng.uniform(0, 1, 40).repeat(30), ([0, 0, 0.1], [1, -0.9])
    y = (lfilter(*lag, 12**u) if before else 12 ** lfilter(*lag, u)) + rng.normal(0, 0.03, 1200)
    notes = " ".join(validate(fitted(fit_arx, u, y)[0], u, y).notes)
    assert "nonlinear" in notes and "larger na" not in notes
    assert "nonlinear" in fitted(fit_process, u, y)[1]


def test_a_process_model_says_when_the_plant_is_not_of_its_form():
    rng, x, rows = np.random.default_rng(0), 0.0, []
    for dither, push in rng.normal(size=(600, 2)):
        rows.append((u := dither - 0.8 * x, x))
        x = 1.3 * x + u + 0.1 * push
    assert "miss part of the response" in fitted(fit_process, *np.transpose(rows))[1]


def test_the_benchmark_prints_its_table(capsys):
    benchmark.main(["--cases", "open_loop", "--fits", "fit_process", "--runs", "2"])
    error, silent, warned = capsys.readouterr().out.splitlines()[-1].split("|")[3:6]
    assert float(error) < 1 and int(silent) == int(warned) == 0
