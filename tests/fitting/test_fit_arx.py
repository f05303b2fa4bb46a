import control
import numpy as np
import pandas as pd
import pytest
from arx_cases import least_squares, logged, random_model, recursion
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXModel, ExcitationWarning, fit_arx

pytestmark = pytest.mark.filterwarnings("error::adaptivelr.ExcitationWarning")

PLAIN = {"na": 2, "nb": 2, "nk": 1, "rank": 3, "regularise": False}


def frames(u, y, index=None):
    return pd.DataFrame(u, index, ["a", "b"]), pd.DataFrame(y, index, ["x", "y", "z"])


def test_no_lag_crosses_a_hole_or_the_end_of_a_record():
    records = [logged(random_model(0), rows, rows) for rows in (60, 2, 45)]
    records[0][1][30, 2] = np.nan
    theta, offset = least_squares(records, 2, 2, 1)
    for data in [records], list(zip(*records, strict=True)):
        model = fit_arx(*data, **PLAIN)
        assert_allclose(model.theta, theta, atol=1e-10)
        assert_allclose(model.offset, offset, atol=1e-10)


@pytest.mark.parametrize(
    ("clock", "dt"),
    [
        (lambda k: k, 1),
        (lambda k: 0.1 * k + 0.01 * np.sin(k), 0.1),
        (lambda k: pd.to_timedelta(3 * k, "s"), 3),
        (lambda k: pd.Timestamp("2023-03-11", tz="EST5EDT") + pd.to_timedelta(k, "h"), 3600),
    ],
)
def test_a_time_index_gives_the_gaps_and_the_sample_time(clock, dt):
    u, y = logged(random_model(1), 120)
    kept = np.r_[:40, 41:80, 95:120]
    model = fit_arx(*frames(u[kept], y[kept], clock(kept)), **PLAIN)
    records = [(u[span], y[span]) for span in np.s_[:40, 41:80, 95:]]
    assert_allclose(model.theta, least_squares(records, 2, 2, 1)[0], atol=1e-10)
    assert model.dt == pytest.approx(dt, rel=0.01)
    assert fit_arx(*frames(u, y, clock(np.arange(120))), dt=7, **PLAIN).dt == 7


def test_names_carry_through_and_align_the_records():
    first, second = (frames(*logged(random_model(2), 50, seed)) for seed in (1, 2))
    model = fit_arx([first, (second[0][["b", "a"]], second[1][["z", "x", "y"]])], **PLAIN)
    joined = fit_arx(*(pd.concat(pair) for pair in zip(first, second, strict=True)), **PLAIN)
    assert_allclose(model.theta, joined.theta, atol=1e-10)
    assert model.to_statespace().input_labels == ["a", "b"]
    assert model.to_statespace().output_labels == ["x", "y", "z"]


def test_series_lists_and_nullable_columns_are_read():
    u, y = logged(ARXModel([-0.5], [2.0]), 30, noise=0)
    holed = pd.Series(y[:, 0], name="T", dtype="Float64").mask(np.arange(30) == 9)
    for data in [
        (pd.Series(u[:, 0]), holed),
        (u[:, 0].tolist(), y.tolist()),
        (list(u), list(y)),
        ([u[:15, 0], u[15:, 0]], [y[:15, 0], y[15:, 0]]),
    ]:
        assert_allclose(fit_arx(*data, 1, 1, 1).theta[:, 0], [0.5, 2.0])


def test_python_control_responses_are_read():
    plant = random_model(3, dt=0.2, inputs=["a", "b"])
    system, time = plant.to_statespace(), 0.2 * np.arange(60)
    forced = control.forced_response(system, time, logged(plant, 60)[0].T)
    for data in forced, [forced, control.step_response(system, time)]:
        model = fit_arx(data, na=2, nb=2, nk=1)
        assert (model.dt, model.inputs) == (0.2, ("a", "b"))
        assert_allclose(model.theta, plant.theta, atol=1e-9)


def test_noise_free_data_give_the_plant_exactly():
    plant = random_model(4, nk=2, offset=[1, 2, 3])
    model = fit_arx(*logged(plant, 150, noise=0))
    assert_allclose(model.theta, plant.theta, atol=1e-10)
    assert_allclose(model.offset, plant.offset, atol=1e-10)


def test_noise_free_low_rank_data_give_the_response_exactly_but_not_theta():
    plant = random_model(4, 6, 3, rank=2)
    with pytest.warns(ExcitationWarning, match="not unique"):
        model = fit_arx(*logged(plant, 150, noise=0))
    u, y = logged(plant, 50, seed=1, noise=0)
    assert model.rank == 2
    assert_allclose(model.simulate(u), y, atol=1e-9)


def test_with_enough_data_the_ridge_fades():
    u, y = logged(random_model(5), 3000)
    model = fit_arx(u, y, 2, 2, 1)
    assert (np.abs(model.theta - least_squares([(u, y)], 2, 2, 1)[0]) < 0.3 * model.stderr).all()


def test_on_short_records_the_ridge_helps_and_intervals_still_cover():
    errors, covered = [], []
    for seed in range(20):
        plant = random_model(seed, 5, 3)
        data = logged(plant, 35, seed, noise=2)
        model, plain = (fit_arx(*data, 2, 2, 1, rank=5, regularise=r) for r in (True, False))
        errors.append([np.square(each.theta - plant.theta).sum() for each in (model, plain)])
        covered.append(np.abs(model.theta - plant.theta) < 1.96 * model.stderr)
    assert np.divide(*np.mean(errors, axis=0)) < 0.8
    assert 0.92 < np.mean(covered) < 0.995


@pytest.mark.parametrize("rank", [1, 3, 8])
def test_auto_finds_the_rank_under_correlated_noise(rank):
    for seed in range(5):
        plant, rng = random_model(seed, 8, 4, rank=rank), np.random.default_rng(seed)
        u, e = rng.standard_normal((400, 4)), 0.1 * rng.standard_normal((400, 8))
        assert fit_arx(u, recursion(plant, u, e + 2 * e[:, :1]), 2, 2, 1).rank == rank


def test_many_weak_directions_are_full_rank():
    plant = ARXModel([-0.3 * np.eye(16)], np.ones((1, 16, 1)))
    data = logged(plant, 120, noise=1)
    assert fit_arx(*data, 1, 1, 1, regularise=False).rank < 4
    assert fit_arx(*data, 1, 1, 1).rank == 16


@pytest.mark.parametrize("rank", [0, 1, 2, 3])
@pytest.mark.parametrize("rows", [16, 300])
def test_an_explicit_rank_is_honoured(rank, rows):
    model = fit_arx(*logged(random_model(6), rows), 2, 2, 1, rank=rank)
    assert model.rank == np.linalg.matrix_rank(model.theta) == rank


@pytest.mark.parametrize("rank", [2, None])
def test_nothing_depends_on_units_or_offsets(rank):
    u, y = logged(random_model(7, 4, 2, nk=2, rank=rank), 150, noise=0.5)
    into, out = np.array([1e-6, 1e5]), np.array([1e6, 1.0, 1e-5, 30.0])
    model, scaled = fit_arx(u, y), fit_arx((u + 50) * into, (y + 300) * out)
    assert_allclose(scaled.candidates.head(20), model.candidates.head(20), atol=1e-5)
    predicted = scaled.predict((u + 50) * into, (y + 300) * out) / out - 300
    assert_allclose(predicted, model.predict(u, y), atol=1e-6)


def test_instruments_remove_the_bias_of_coloured_noise_in_closed_loop():
    plant = ARXModel([[[-0.8, -0.2], [0.1, -0.7]]], [[[1.0, 0.3], [0.2, 0.8]]], offset=2.0)
    dither, e = np.random.default_rng(0).standard_normal((2, 6000, 2))
    u = dither.copy()
    y = recursion(plant, u, e + 0.8 * np.roll(e, 1, axis=0), gain=0.3 * np.eye(2))
    dither[100] = y[200] = np.nan
    halves = [np.split(signal, 2) for signal in (u, y, dither)]
    model = fit_arx(*halves[:2], 1, 1, 1, instruments=halves[2])
    assert (np.abs(model.theta - plant.theta) < np.minimum(3 * model.stderr, 0.07)).all()
    assert np.abs(fit_arx(u, y, 1, 1, 1).theta - plant.theta).max() > 0.1


def test_the_data_are_left_alone_and_a_quick_fit_is_silent(capsys):
    u, y = logged(random_model(8), 80)
    y[7] = np.nan
    copies = u.copy(), y.copy()
    fit_arx(u, y, progress=False)  # The first fit may compile, and is not quick.
    fit_arx(u, y)
    assert_array_equal(np.hstack([u, y]), np.hstack(copies))
    assert capsys.readouterr().err == ""


U, Y = logged(random_model(0), 50)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"u": U.T, "y": Y.T}, "transpose"),
        ({"u": U[1:]}, "one row per sample"),
        ({"u": U[:0], "y": Y[:0]}, "u must have one row per sample"),
        ({"u": U[:2], "y": Y[:2]}, "at least 2 complete rows"),
        ({"nk": 60}, "at least 2 complete rows"),
        ({"y": None}, "y must be given"),
        ({"y": Y * np.inf}, "y must be finite"),
        ({"y": Y * [1, np.nan, 1]}, r"none in \['y\[1\]'\]"),
        ({"y": Y * 1j}, "y must be real"),
        ({"u": pd.DataFrame({"when": ["noon"] * 50})}, "u must hold real numbers"),
        ({"u": pd.DataFrame({"when": pd.date_range("2020", periods=50)})}, "when"),
        ({"u": pd.DataFrame(U), "y": pd.DataFrame(Y, np.arange(1, 51))}, "same index"),
        ({"u": [U, U], "y": [Y]}, "as many records"),
        ({"u": [U, U[:, :1]], "y": [Y, Y]}, "channels of the first record"),
        ({"u": [frames(U, Y), frames(U, Y, np.arange(50) / 2)], "y": None}, "sample time"),
        ({"na": -1}, "na must"),
        ({"nb": 1.5}, "nb must"),
        ({"nb": []}, "nb must"),
        ({"nk": -1}, "nk must"),
        ({"na": 5000}, "at most 8192"),
        ({"dt": -1}, "dt must"),
        ({"rank": 4}, "rank must"),
        ({"rank": "full"}, "rank must"),
        ({"regularise": "no"}, "regularise must"),
        ({"inputs": ["a"]}, "inputs must"),
        ({"instruments": U}, "one integer with instruments"),
        ({"instruments": U[1:], "na": 1, "nb": 1, "nk": 1}, "instruments must"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit_arx(**{"u": U, "y": Y} | arguments)
