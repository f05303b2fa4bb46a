"""A model's step and frequency responses, with bands from the models that it draws."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..estimation.uncertainty import confidence_level
from ..models.base import Model
from ..models.responses import dead_times, frequency_response, step_response, time_scale
from ..plots.responses import Grid, draw_bode, draw_steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Channels = int | str | Sequence[int | str] | None

_SHOWN = 4  # Inputs and outputs shown unless the caller picks them.


def plot_step(
    model: Model,
    steps: int | None = None,
    *,
    inputs: Channels = None,
    outputs: Channels = None,
    level: float = 0.95,
    draws: int = 200,
    seed: int | None = 0,
) -> Figure:
    """Plot the response of each output to a unit step in each input, with confidence bands.

    Parameters
    ----------
    model : ARXModel or StateSpaceModel
        One that was not identified from data is drawn without bands.
    steps : int, optional
        The number of samples. By default, five of the slowest time constants, up to 2000.
    inputs, outputs : name, index, or a sequence of them, optional
        The channels to show. By default, the first four of each.
    level : float
        The share of the drawn models that a band holds at each point.
    draws : int
        How many models to draw.
    seed : int, optional
        For those draws.

    Returns
    -------
    matplotlib.figure.Figure
        One row of axes per output and one column per input.

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> figure = plot_step(ARXModel([-0.5], [1.0]), steps=4)
    >>> figure.axes[0].lines[0].get_ydata()
    array([0.  , 1.  , 1.5 , 1.75])
    """
    view = _View(model, inputs, outputs, level)
    if steps is None:
        steps = int(np.clip(5 * time_scale(model.poles()), 20, 2000)) + int(dead_times(model).max())
    length = checks.integer("steps", steps, 2, 100_000)

    responses = view.responses(
        lambda drawn: step_response(drawn, length, view.inputs, view.outputs), draws, seed
    )
    return draw_steps(view.grid("Step response"), model.dt * np.arange(length), responses)


def plot_bode(
    model: Model,
    omega: ArrayLike | None = None,
    *,
    inputs: Channels = None,
    outputs: Channels = None,
    level: float = 0.95,
    draws: int = 200,
    seed: int | None = 0,
) -> Figure:
    """Plot the magnitude and phase from each input to each output, with confidence bands.

    Parameters
    ----------
    model : ARXModel or StateSpaceModel
        One that was not identified from data is drawn without bands.
    omega : 1-D array, optional
        Frequencies in radians per unit of time, up to the Nyquist frequency ``pi / dt``.
    inputs, outputs, level, draws, seed
        As in `plot_step`.

    Returns
    -------
    matplotlib.figure.Figure
        Two rows of axes per output, in dB and in degrees, and one column per input.

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> magnitude, phase = plot_bode(ARXModel([-0.9], [1.0]), omega=[0.001]).axes
    >>> magnitude.lines[0].get_ydata().round(1)
    array([20.])
    """
    view, nyquist = _View(model, inputs, outputs, level), np.pi / model.dt
    if omega is None:
        lowest = 0.1 / np.clip(time_scale(model.poles()), 3, 1e4) / model.dt
        omega = np.geomspace(lowest, nyquist, 200)
    omega = checks.finite("omega", checks.array("omega", omega))
    if omega.ndim != 1 or not omega.size or omega.min() <= 0 or omega.max() > 1.001 * nyquist:
        raise ValueError(
            f"omega must be a list of frequencies above 0 and at most pi / dt = {nyquist:g}, "
            f"got {np.array2string(omega, threshold=6)}"
        )
    omega = np.sort(omega)

    def response(drawn: Model) -> Array:
        return frequency_response(drawn, omega, view.inputs, view.outputs)

    responses = view.responses(response, draws, seed)
    decibels = 20 * np.log10(np.where(responses == 0, np.nan, np.abs(responses)))
    lag = model._undelayed()[1] * model.dt * omega[:, None, None]
    phase = np.unwrap(np.angle(responses[0]), axis=0) - lag
    # Each drawn phase is taken within half a turn of the model's own.
    phases = phase + np.angle(responses * responses[0].conj())
    return draw_bode(view.grid("Bode plot"), omega, decibels, np.degrees(phases))


class _View:
    """The channels of a model that a figure shows, and the level of its bands."""

    def __init__(self, model: Model, inputs: Channels, outputs: Channels, level: float) -> None:
        if not isinstance(model, Model):
            raise ValueError(
                f"model must be an ARXModel or a StateSpaceModel, got a {type(model).__name__}"
            )
        self._model, self._level = model, confidence_level(level)
        self.inputs = _indices("inputs", inputs, model.inputs)
        self.outputs = _indices("outputs", outputs, model.outputs)

    def responses(self, response: Callable[[Model], Array], draws: int, seed: int | None) -> Array:
        """The `response` of the model, then of each drawn model, stacked."""
        models, draws = [self._model], checks.integer("draws", draws, 2, 10_000)
        if self._model._identified:
            models += self._model.draw(draws, seed)
            if np.isinf(getattr(self._model, "stderr", 0.0)).any():
                warnings.warn(
                    "the data left some coefficients open (see model.stderr), so the bands are "
                    "too narrow; excite each input on its own",
                    stacklevel=3,
                )
        with np.errstate(over="ignore", invalid="ignore"):  # A drawn model may be unstable.
            return np.array([response(model) for model in models])

    def grid(self, title: str) -> Grid:
        """The labels of a figure of these channels."""
        model = self._model
        if model._identified:
            title += f" with {100 * self._level:g} % bands"
        if (len(self.outputs), len(self.inputs)) != (model.noutputs, model.ninputs):
            title += f"\n{len(self.outputs)} of {model.noutputs} outputs, "
            title += f"{len(self.inputs)} of {model.ninputs} inputs"
        outputs = [model.outputs[i] for i in self.outputs]
        return Grid(title, outputs, [model.inputs[j] for j in self.inputs], self._level)


def _indices(name: str, chosen: Channels, names: Sequence[str]) -> list[int]:
    if chosen is None:
        return list(range(len(names)))[:_SHOWN]
    items = [chosen] if isinstance(chosen, str) or not isinstance(chosen, Iterable) else [*chosen]
    if not items or any(isinstance(item, str) and item not in names for item in items):
        raise ValueError(f"{name} must be indices or names among {list(names)}, got {chosen!r}")
    last = len(names) - 1
    return [
        names.index(item) if isinstance(item, str) else checks.integer(name, item, 0, last)
        for item in items
    ]
