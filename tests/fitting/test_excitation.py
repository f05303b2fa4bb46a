import warnings

import numpy as np
import pytest
from arx_cases import logged, random_model, recursion

from adaptivelr import ExcitationWarning, fit_arx

PLANT, ROWS = random_model(0), 400
NAMES = {"inputs": ["fuel", "air"], "outputs": ["T1", "T2", "T3"]}
WHITE = np.random.default_rng(1).standard_normal(ROWS)
GAIN = np.array([[0.0, 0.0, 0.0], [0.0, 0.1, 0.0]])


@pytest.mark.parametrize("orders", [(1, 1, 1), (2, 3, 1), ()])
@pytest.mark.parametrize(
    ("air", "gain", "finding"),
    [
        (np.full(ROWS, 41.3), None, "air: never moves"),
        (np.sin(0.3 * np.arange(ROWS)).round(5), None, "air: follows from its own past"),
        (5 - 2 * WHITE, None, "air: follows from fuel "),
        (np.zeros(ROWS), GAIN, "air: follows from T2, as under feedback"),
    ],
)
def test_the_warning_names_the_channel_and_the_cause(air, gain, finding, orders):
    data = logged(PLANT, ROWS, u=np.column_stack([WHITE, air]), gain=gain)
    with pytest.warns(ExcitationWarning, match=finding) as caught:
        model = fit_arx(*data, *orders, **NAMES)
    assert "fuel:" not in str(caught[0].message)
    assert caught[0].filename == __file__
    assert np.abs(model.theta).max() < 50


def test_outputs_that_are_stuck_or_repeated_are_named():
    u, y = logged(PLANT, ROWS)
    for last, finding in (np.full(ROWS, 3.0), "T3: never moves"), (y[:, 0], "T1, T3: lags repeat"):
        with pytest.warns(ExcitationWarning, match=finding):
            model = fit_arx(u, np.column_stack([y[:, :2], last]), 2, 2, 1, **NAMES)
        assert np.isinf(model.stderr[2]).all()


def test_too_few_rows_are_counted():
    with pytest.warns(ExcitationWarning, match="8 usable rows cannot identify 11"):
        fit_arx(*logged(PLANT, 10), 2, 2, 1)


@pytest.mark.filterwarnings("error::adaptivelr.ExcitationWarning")
def test_a_small_dither_or_one_step_per_input_is_enough():
    dither = np.column_stack([WHITE, 0.01 * WHITE[::-1]])
    assert np.isfinite(fit_arx(*logged(PLANT, ROWS, u=dither, gain=GAIN), 2, 2, 1).stderr).all()
    steps = 1.0 * (np.arange(ROWS)[:, None] > [150, 280])
    assert np.isfinite(fit_arx(*logged(PLANT, ROWS, u=steps), 2, 2, 1).stderr).all()


def test_feedback_is_found_in_a_log_of_few_digits():
    rng, plant = np.random.default_rng(0), random_model(0)
    e, dither = rng.standard_normal((600, 3)), rng.standard_normal((600, 2))
    gain = 0.1 * rng.standard_normal((2, 3))
    u = np.zeros((600, 2))
    y = recursion(plant, u, e, gain)
    with pytest.warns(ExcitationWarning, match=r"u\[0\].*feedback with no dither"):
        fit_arx(u.round(2), y.round(2), 2, 2, 1)
    u = 0.01 * dither
    y = recursion(plant, u, e, gain)
    with warnings.catch_warnings(action="error"):
        fit_arx(u.round(2), y.round(2), 2, 2, 1)
