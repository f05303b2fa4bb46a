"""What a planning law is told at each sample, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from adaptivelr import checks

from .plan_figure import plot_plan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Array = checks.Array


@dataclass(frozen=True, eq=False)
class Situation:
    """The present sample, in the terms of `Problem`: inputs are measured from `u0`.

    Attributes
    ----------
    state : array
        x, predicted over the dead time.
    recent_output : (noutputs,) array
        The mean of the measured outputs that the model looks back on.
    last_input : (ninputs,) array
        The previous input, without its dither.
    drift : (rows, states) array
        w, a row per sample from `state` on. The last row holds.
    offset : (noutputs,) array
        o.
    reference : (rows, noutputs) array
        A row per sample from the first output that this input moves. The last row holds.
    lower, upper : (ninputs,) arrays
        The bounds on this input, with its dither.
    dither, dither_amplitude : (ninputs,) arrays
        What the regulator will add to this input, and the most that it adds to later ones.
    """

    state: Array
    recent_output: Array
    last_input: Array
    drift: Array
    offset: Array
    reference: Array
    lower: Array
    upper: Array
    dither: Array
    dither_amplitude: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """The inputs that a law intends, and the outputs that its model expects of them.

    Attributes
    ----------
    u : (horizon, ninputs) array
        u[k], u[k+1], ..., without the dither. A planner measures them from `u0`, and
        `SelfTuningRegulator.plan` does not.
    y : (horizon, noutputs) array
        y[k + delay], y[k + delay + 1], ...: each row is the first that the same row of `u` moves.
    failure : str or None
        Why there is no plan, if there is none. `u` and `y` then have no rows.
    reference : (rows, noutputs) array or None
        What is wanted of `y`, or NaN for an output with no set point. The last row holds.
    y_min, y_max : (horizon, noutputs) arrays or None
        The limits on `y`, drawn in to allow for the dither and the forecast's uncertainty.
    saturated : bool
        Whether the input limits keep the plan from its aim for good.
    delay : int
        The model's dead time, in samples. The regulator fills it in.

    Examples
    --------
    >>> import numpy as np
    >>> plan = Plan(u=np.array([[1.0], [0.5]]), y=np.array([[0.2], [0.3]]), delay=3)
    >>> [ax.get_ylabel() for ax in plan.plot(dt=0.1).axes]
    ['outputs', 'inputs']
    """

    u: Array
    y: Array
    failure: str | None = None
    reference: Array | None = None
    y_min: Array | None = None
    y_max: Array | None = None
    saturated: bool = False
    delay: int = 1

    def plot(self, dt: float | None = None) -> Figure:
        """The outputs with their references and limits, above the inputs.

        Parameters
        ----------
        dt : float, optional
            The sample time. Left out, the time axis counts samples.
        """
        if self.failure is not None:
            raise ValueError(f"there is no plan to plot: {self.failure}")
        return plot_plan(self, None if dt is None else checks.number("dt", dt, above=0))
