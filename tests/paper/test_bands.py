import control
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from adaptivelr import ARXModel, LowRankIdentifier, plot_bode, plot_step

KNOWN = ARXModel(
    [[[-0.5, 0.1], [0, -0.7]]], [[[1, 2, 3], [0, 1, -1]]], nk=2, dt=0.5, outputs=["a", r"$\b$"]
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def identified(copies=1):
    rng = np.random.default_rng(0)
    u = rng.normal(size=400)
    y = lfilter([0, 1], [1, -0.6], u) + lfilter([1], [1, -0.6], rng.normal(0, 0.3, 400))
    identifier = LowRankIdentifier(1 + copies, 1)
    identifier.update(np.column_stack([y, *[u] * copies])[:-1], y[1:])
    return ARXModel.from_estimate(identifier.estimate(), 1, 1)


def band_width(ax, x):
    points = ax.collections[0].get_paths()[0].vertices
    return np.ptp(points[points[:, 0] == x, 1])


def test_the_step_is_python_controls():
    expected = control.step_response(KNOWN.to_statespace(), 0.5 * np.arange(12))
    figure = plot_step(KNOWN, 12, inputs=[2, "u[0]"], outputs=1)
    for ax, j in zip(figure.axes, [2, 0], strict=True):
        assert_allclose(ax.lines[0].get_xydata().T, [expected.time, expected.y[1, j]], atol=1e-12)
        assert not ax.collections
    figure.canvas.draw()  # The second output's name is not valid mathtext.


def test_the_bode_plot_is_python_controls():
    omega = np.geomspace(0.1, 6, 30)
    expected = control.frequency_response(KNOWN.to_statespace(), omega)
    magnitude, phase = plot_bode(KNOWN, omega, inputs=1, outputs="a").axes
    assert_allclose(magnitude.lines[0].get_ydata(), 20 * np.log10(expected.magnitude[0, 1]))
    assert_allclose(phase.lines[0].get_ydata(), np.degrees(np.unwrap(expected.phase[0, 1])))


def test_the_phase_of_a_long_delay_keeps_falling():
    omega, degrees = plot_bode(ARXModel([], [1.0], nk=60)).axes[1].lines[0].get_data()
    assert_allclose(degrees, -60 * np.degrees(omega))


def test_bands_are_as_wide_as_the_standard_error():
    model = identified()
    # The first sample of the step is B1, and at a quarter turn the gain is B1 / |j + A1|.
    (b, a), (sb, sa) = model.theta[::-1, 0], model.stderr[::-1, 0]
    (ax,) = plot_step(model, 2, draws=400).axes
    points = ax.collections[0].get_paths()[0].vertices
    assert points[:, 1].max() - b == pytest.approx(1.96 * sb, rel=0.2)
    ax, _ = plot_bode(model, [0.1, np.pi / 2], draws=400).axes
    decibels = 20 / np.log(10) * np.hypot(sb / b, sa * a / (1 + a**2))
    assert band_width(ax, np.pi / 2) == pytest.approx(2 * 1.96 * decibels, rel=0.2)


@pytest.mark.parametrize("plot", [plot_step, plot_bode])
@pytest.mark.parametrize(("a", "b"), [(0.0, 0.0), (-1.0, 1.0), (-50.0, 1.0)])
def test_null_integrating_and_unstable_models_plot(plot, a, b):
    assert len(plot(ARXModel([a], [b])).axes[0].lines[0].get_xdata()) >= 20


def test_a_large_model_shows_its_first_channels_and_says_so():
    figure = plot_step(ARXModel([], np.ones((1, 9, 1))))
    assert len(figure.axes) == 4 and "4 of 9 outputs" in figure.get_suptitle()


def test_open_coefficients_are_warned_of():
    with pytest.warns(UserWarning, match="too narrow"):
        plot_step(identified(copies=2), draws=5)


@pytest.mark.parametrize(
    "settings",
    [{"inputs": "v"}, {"inputs": []}, {"outputs": 2}, {"level": 95}, {"draws": 0}, {"omega": [7]}],
)
def test_bad_arguments_are_refused(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must"):
        plot_bode(KNOWN, **settings)
    assert plt.get_fignums() == []
