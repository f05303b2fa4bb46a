"""Whole runs: the trajectory, the result, and what stops a run."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adaptivelr import ARXModel, DivergenceError, Link, simulate, square_wave
from adaptivelr.loop import simulation
from plants import ARXPlant, random_low_rank_model

MODEL = random_low_rank_model(6, 4, 2, nk=2, seed=0, dt=0.1)


class Proportional:
    def __init__(self, gain=0.2):
        self.gain = gain

    def step(self, y, reference):
        return self.gain * (reference - y)


def lag(pole=0.5, noise=0.1, channels=1, **names):
    eye = np.eye(channels)
    return ARXPlant(ARXModel([-pole * eye], [eye], **names), noise)


@pytest.mark.parametrize(
    "reference, expected",
    [
        (2, [[2, 2]] * 3),
        ([1, 2], [[1, 2]] * 3),
        ([1, 2, 3], [[1, 1], [2, 2], [3, 3]]),
        ([[1, 2], [3, 4], [5, 6], [7, 8]], [[1, 2], [3, 4], [5, 6]]),
        (lambda t: t, [[0, 0], [1, 1], [2, 2]]),
        (lambda t: [t, 5], [[0, 5], [1, 5], [2, 5]]),
        (square_wave(1, period=4), [[1, 1], [1, 1], [-1, -1]]),
    ],
)
def test_kinds_of_reference(reference, expected):
    assert simulate(lag(channels=2), Proportional(), reference, 3).reference.tolist() == expected


def test_a_controller_that_writes_to_its_arguments_spoils_nothing():
    class Careless:
        def step(self, y, reference):
            reference -= y
            y[:] = 0
            return 0.2 * reference

    a, b = (simulate(lag(), c, 1.0, 20, seed=1).to_pandas() for c in (Careless(), Proportional()))
    assert a.equals(b)
    assert list(a) == ["y[0]", "u[0]", "r[0]"]


def test_divergence_is_found_at_the_same_step_in_any_units():
    steps = set()
    for unit in 1e-30, 1.0, 1e30:
        with pytest.raises(DivergenceError) as caught:
            simulate(lag(1.5, unit), Proportional(), unit, 1000, seed=0)
        error = pickle.loads(pickle.dumps(caught.value))
        assert str(error).startswith(f"the loop diverged at step {error.step} ")
        assert error.result.y.shape == error.result.u.shape == (error.step, 1)
        assert np.isfinite(error.result.y).all()
        steps.add(error.step)
    assert len(steps) == 1


def test_a_huge_load_step_is_not_divergence():
    plant = lag(noise=1e-15)
    plant.load = lambda t: 1e6 * (t > 20)
    assert simulate(plant, Proportional(), 0, 50).y.max() > 1e5


def test_a_controller_that_cannot_take_lost_samples_is_told_the_remedy():
    with pytest.raises(DivergenceError, match=r"step 0.*hold=True") as caught:
        simulate(lag(), Proportional(), 1, 10, sensor=Link(delay=1))
    assert caught.value.result.to_pandas().empty


def test_a_callers_exception_comes_through_as_it_is():
    class Fault(Exception):
        def __init__(self, *, code):
            self.code = code

    class Failing:
        def step(self, y, reference):
            raise Fault(code=3)

    with pytest.raises(Fault):
        simulate(lag(), Failing(), 0, 5)


def test_the_sample_time_is_shared_or_questioned():
    controller = Proportional()
    controller.dt = None
    simulate(lag(dt=0.5), controller, 0, 2)
    assert controller.dt == 0.5
    with pytest.warns(UserWarning, match="dt=0.5.*dt=2"):
        simulate(lag(dt=2), controller, 0, 2)


def test_only_a_long_run_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(simulation, "_in_foreground", lambda: True)
    monkeypatch.setattr(simulation, "PATIENCE", 3600.0)
    simulate(lag(), Proportional(), 0, 250)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(simulation, "PATIENCE", 0.0)
    simulate(lag(), Proportional(), 0, 250, progress=False)
    assert capsys.readouterr().err == ""
    simulate(lag(), Proportional(), 0, 250)
    assert "250/250" in capsys.readouterr().err


@pytest.mark.parametrize("channels", [1, 2])
def test_python_controls_own_plot_and_table_work(channels):
    names = ["time", "TC.1"][:channels]
    result = simulate(lag(channels=channels, inputs=names, outputs=names), Proportional(), 1, 9)
    response = result.to_response()
    table = response.to_pandas()
    assert_array_equal(table["time"], result.t)
    assert_array_equal(table[response.output_labels], result.y)
    assert_array_equal(table[response.input_labels], result.u)
    assert len(response.plot(plot_inputs=True).axes) == 2 * channels
    plt.close("all")


def test_names_stay_text_in_the_figure():
    figure = simulate(lag(outputs=[r"_$\oops$"]), Proportional(), 1, 9).plot()
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert figure.axes[0].get_legend().get_texts()[0].get_text() == r"_$\oops$"
    plt.close(figure)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"plant": MODEL}, "ARXPlant"),
        ({"plant": MODEL.to_statespace()}, "SystemPlant"),
        ({"controller": Proportional}, "controller must"),
        ({"controller": Proportional(np.ones((3, 1)))}, "controller's u must"),
        ({"reference": np.zeros((2, 10))}, "transposed"),
        ({"reference": np.zeros((9, 2))}, "each of the 10 steps"),
        ({"reference": np.nan}, "reference must be finite"),
        ({"reference": lambda t: np.nan if t > 4 else 0.0}, r"reference\(5\) must be finite"),
        ({"steps": 0}, "steps must"),
        ({"steps": 10**12}, "steps must"),
        ({"seed": 0.5}, "seed must"),
        ({"sensor": 0.1}, "sensor must be a Link"),
        ({"recovery_time": -1}, "recovery_time must"),
    ],
)
def test_bad_arguments(changes, message):
    good = {"plant": lag(channels=2), "controller": Proportional(), "reference": 0, "steps": 10}
    with pytest.raises(ValueError, match=message):
        simulate(**good | changes)
