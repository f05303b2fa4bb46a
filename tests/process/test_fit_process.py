import pickle
import re
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from process_cases import held, noise, response
from scipy.linalg import toeplitz
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from adaptivelr import ProcessModel, StateSpaceModel, fit_process, plot_bode, plot_step, validate
from adaptivelr.linalg import arma
from plants import ARXPlant

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U = held(800, 8)[:, 0]
Y = 5 + response([2], np.polymul([20, 1], [4, 1]), 3.25, U) + noise(800, 0.01)


@pytest.fixture(scope="module")
def model():
    return fit_process(U, Y, dt=0.5, inputs=["valve"], outputs=["level"])


def found(model):
    return model.parameters().droplevel([0, 1])


@pytest.mark.parametrize(
    ("num", "den", "delay", "wanted"),
    [
        ([-3], [12, 1], 0, {"gain": -3, "dead time": 0, "lag 1": 12}),
        ([1], [25, 1, 1], 5.5, {"gain": 1, "dead time": 5.5, "period 1": 31.42, "damping 1": 0.1}),
        ([-8, 1], [60, 19, 1], 2, {"gain": 1, "dead time": 2, "lead": -8, "lag 1": 15, "lag 2": 4}),
        ([0.05], [5, 1, 0], 7, {"slope": 0.05, "dead time": 7, "lag 1": 5}),
        ([3, 1], [10, 1], 0, {"gain": 1, "dead time": 0, "lead": 3, "lag 1": 10}),
        ([2], [6, 1], 60.75, {"gain": 2, "dead time": 60.75, "lag 1": 6}),
    ],
)
def test_each_kind_of_plant_gets_its_own_form(num, den, delay, wanted):
    model = fit_process(U + 40, 7 + response(num, den, delay, U) + noise(800, 0.01))
    assert found(model).value.to_dict() == pytest.approx(wanted, rel=0.03)
    assert validate(model, U + 40, 7 + response(num, den, delay, U)).fits.min(axis=None) > 97


def test_it_prints_its_transfer_function_in_the_unit_of_dt(model):
    wanted = pd.Series({"gain": 2, "dead time": 1.625, "lag 1": 10, "lag 2": 2})
    assert ((found(model).low < wanted) & (wanted < found(model).high)).all()
    line = str(model).splitlines()[1]
    form = r"valve -> level: (.+) ± (.+) e\^\(-(.+)s\) / \(\((.+)s \+ 1\)\((.+)s \+ 1\)\)"
    gain, error, *times = map(float, re.fullmatch(form, line).groups())
    assert abs(gain - 2) < error < 0.01
    assert_allclose(times, wanted[1:], rtol=0.02)


def test_python_control_gets_the_same_response_in_s_and_in_z(model):
    omega = np.array([0.01, 0.1, 0.5])
    s, bare = 1j * omega, model.to_continuous(pade=0)
    wanted = 2 / (10 * s + 1) / (2 * s + 1)
    assert (bare.input_labels, bare.output_labels, bare.dt) == (["valve"], ["level"], 0)
    assert_allclose(bare(s), wanted, rtol=0.02)
    assert_allclose(model.to_continuous()(s), wanted * np.exp(-1.625 * s), rtol=0.02)
    sampled = control.forced_response(model.to_statespace(), U=U).outputs
    assert_allclose(sampled + 5, Y, atol=0.05)
    assert_allclose(model.simulate(U)[:, 0], Y, atol=0.05)


def test_it_serves_as_a_state_space_model(model, tmp_path):
    assert isinstance(model, StateSpaceModel)
    model.save(tmp_path / "model.npz")
    for copy in StateSpaceModel.load(tmp_path / "model.npz"), pickle.loads(pickle.dumps(model)):
        assert isinstance(copy, ProcessModel) and str(copy) == str(model)
        assert copy.gains().equals(model.gains())
        assert_allclose(copy.draw(1, 0)[0].A, model.draw(1, 0)[0].A)
    assert model.to_arx().to_statespace().dcgain() == pytest.approx(2, abs=0.01)
    assert ARXPlant(model).noutputs == 1
    assert plot_step(model, draws=5).axes[0].collections and plot_bode(model, draws=5).axes


def test_a_file_of_the_first_version_opens():
    model = StateSpaceModel.load(Path(__file__).parents[1] / "data" / "process_v1.npz")
    wanted = {"gain": 2, "dead time": 3.25, "lag 1": 20, "lag 2": 4}
    assert found(model).value.to_dict() == pytest.approx(wanted, rel=0.02)


def test_each_pair_has_its_own_dead_time_and_an_idle_pair_no_gain():
    u = held(900, 6, 2)
    first = response([1], [8, 1], 2, u[:, 0]) + response([-2], [5, 1], 30, u[:, 1])
    y = np.column_stack([first, response([3], [15, 1], 9, u[:, 1])])
    model = fit_process(u, y + noise((900, 2), 0.05))
    gains, times = model.gains(), model.parameters().value.xs("dead time", level="parameter")
    assert_allclose(gains.value, [1, -2, 0, 3], atol=0.03)
    assert (gains.high - gains.low).max() < 0.1
    assert_allclose(times.iloc[[0, 1, 3]], [2, 30, 9], atol=0.2)


def test_units_do_not_matter(model):
    scaled = fit_process(1e-6 * U + 1e-3, 1e5 * Y - 1e7, dt=0.5)
    assert_allclose(scaled.gains() / 1e11, model.gains(), rtol=1e-4)


def test_holes_cost_only_their_rows():
    lost = np.random.default_rng(0).random((2, 800)) < 0.03
    lost[0, 300:320] = lost[1, 500:560] = True
    model = fit_process(np.where(lost[0], np.nan, U), np.where(lost[1], np.nan, Y))
    assert model.gains().value.item() == pytest.approx(2, rel=0.02)


def test_one_step_from_a_short_rest_is_enough():
    u = 30 + 10.0 * (np.arange(150) >= 4)
    y = 20 + response([0.5], [25, 1], 6, u - 30) + noise(150, 0.05)
    wanted = {"gain": 0.5, "dead time": 6, "lag 1": 25}
    assert found(fit_process(u, y)).value.to_dict() == pytest.approx(wanted, rel=0.05)


def test_short_records_that_only_seem_to_start_at_rest():
    y = response([2], [10, 1], 2, U[:400]) + noise(400, 0.05)
    low, high = fit_process([*U[:400].reshape(16, 25)], [*y.reshape(16, 25)]).gains().iloc[0, 1:]
    assert 1.85 < low < 2 < high < 2.15


def test_an_output_that_is_read_now_and_then():
    model = fit_process(U, np.where(np.arange(800) % 5, np.nan, Y))
    assert model.gains().value.item() == pytest.approx(2, rel=0.01)


def test_a_given_order_is_kept():
    def fitted(delay):
        def curve(u, gain, lag, level):
            return level + response([gain], [lag, 1], delay, u)

        best = curve_fit(curve, U, Y, [2, 20, 5])[0]
        return np.std(Y - curve(U, *best)), best[0], delay, best[1]

    wanted = min(map(fitted, np.arange(5, 7.5, 0.25)))[1:]
    assert_allclose(found(fit_process(U, Y, order=1)).value, wanted, rtol=0.04)
    assert found(fit_process(U, Y, order=3)).value["lag 3"] < 1


def test_the_noise_filter_gives_the_exact_likelihood_despite_holes():
    reflections = np.full(arma.SIZE, np.nan)
    reflections[arma.AR][:2], reflections[arma.MA][:1] = (0.8, -0.4), 0.3
    pulse = lfilter([1, -0.3], [1, -1.12, 0.4], np.arange(400) == 0)
    seen, v = np.arange(30) % 7 != 3, noise(30, 1.0)
    cov = toeplitz(np.correlate(pulse, pulse, "full")[399:429])[np.ix_(seen, seen)]
    white, volume = arma.innovations(reflections, v[:, None], np.arange(30), seen)
    assert_allclose(white[seen, 0], np.linalg.solve(np.linalg.cholesky(cov), v[seen]), atol=1e-8)
    assert volume == pytest.approx(np.linalg.slogdet(cov).logabsdet)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 5}, "order must"),
        ({"feedthrough": "yes"}, "feedthrough must"),
        ({"u": held(800, 1, 13)}, "at most 8 inputs and 48 pairs.*got 13 inputs"),
        ({"u": held(800, 1, 6), "y": held(800, 1, 20)}, "120 pairs; pick fewer"),
        ({"u": U[:12], "y": Y[:12]}, "at least 16 values of each output.*got 12"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_process(**{"u": U, "y": Y} | arguments)
