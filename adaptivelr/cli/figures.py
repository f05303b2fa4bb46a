"""The figures of the report. However many channels there are, each shows only a few."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np

from ..checks import Array
from ..models.arx import ARXModel
from ..plots.forecasts import draw_forecasts, envelope, time_axis
from ..validation.bands import plot_step
from ..validation.scoring import Validation
from .outcome import Outcome
from .summary import strengths

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Up to so many signals are all drawn, and up to so many rows and columns of step responses.
_ALL_SIGNALS, _ALL_STEPS = 9, 4
_FEW = 3  # What is drawn of more.
_DRAWS = 50
_SWINGS = 50  # A panel has room for a curve that crosses its range so many times,
_FEWEST_ROWS = 150  # and always for so many rows.


def figures(outcome: Outcome, headed: bool) -> Iterator[tuple[str, str, Figure]]:
    """Each figure with its heading, and a line on how to read it.

    A page that is `headed` shows those, so its figures need no titles of their own.
    """
    model, (outputs, inputs, few) = outcome.model, _shown(outcome, _ALL_SIGNALS)
    yield (
        "Measured and predicted",
        "The outputs above the inputs, with the fits of each stretch." + few,
        _signals(outcome, outputs, inputs),
    )
    outputs, inputs, few = _shown(outcome, _ALL_STEPS)
    steps = plot_step(model, inputs=inputs, outputs=outputs, draws=_DRAWS)
    steps.supxlabel(f"time ({outcome.time_unit})" if outcome.time_unit else "time", size="medium")
    bands = "A band holds 95 % of the models that explain the log about as well."
    none = "There are no bands, since this model has no standard errors."
    if outcome.dynamics.undetermined.any():
        bands += " Where a gain is not determined, the truth may lie well outside it."
    steps.set_size_inches(min(5 + 3 * len(inputs), 11), 1.6 + max(2.6, 1.8 * len(outputs)))
    if headed:
        steps.suptitle("")
    steps = _spaced(steps, top=0.35 if headed else 0.85, gap=0.25)
    yield "Responses to a unit step", (bands if model._identified else none) + few, steps
    yield "Pole map", "A stable model has all of them inside the circle.", _poles(outcome)
    yield (
        "Residuals",
        "At positive lags, a model that misses nothing stays within the band.",
        outcome.validation.plot_residuals(),
    )
    if model.singular_values is not None:
        heading, what = (
            ("Rank", "Directions") if isinstance(model, ARXModel) else ("Order", "States")
        )
        explanation = f"{what} above the threshold stand out from the noise."
        yield heading, explanation, _spaced(model.plot_singular_values(), top=0.35)


def _shown(outcome: Outcome, most: int) -> tuple[list[int], list[int], str]:
    """The outputs and the inputs to draw, and a remark on how they were picked from too many."""
    model, remark = outcome.model, ""
    outputs, inputs = np.arange(model.noutputs), np.arange(model.ninputs)
    if model.noutputs > most:
        ranked = np.argsort(outcome.validation.fits.ffill(axis=1).iloc[:, -1].to_numpy())
        outputs = ranked[np.linspace(0, len(ranked) - 1, _FEW).round().astype(int)]
        remark += " The outputs shown have the worst, the median and the best fit."
    if model.ninputs > _ALL_STEPS:
        moved = strengths(outcome)[outputs]
        shares = moved / moved.max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
        inputs = np.argsort(-shares.sum(axis=0), kind="stable")[:_FEW]
        remark += " The inputs shown are those that move them most."
    return sorted(outputs.tolist()), sorted(inputs.tolist()), remark


def _signals(outcome: Outcome, outputs: list[int], inputs: list[int]) -> Figure:
    """The training rows beside the scored ones."""
    parts = {"training": outcome.training, outcome.scored_on: outcome.validation}
    shown = [_legible(result, outputs, inputs) for result in parts.values()]
    lengths: Array = np.array(shown, float)
    heights = [1.6] * len(outputs) + [0.8] * len(inputs)
    figure, axes = plt.subplots(
        len(heights),
        len(parts),
        figsize=(11, 1.0 + sum(heights)),
        sharex="col",
        squeeze=False,
        height_ratios=heights,
        width_ratios=lengths.clip(lengths.max() / 1.5).tolist(),
    )
    model = outcome.model
    for column, (name, result), count in zip(axes.T, parts.items(), shown, strict=True):
        # The rows on both sides of the cut between the two stretches.
        rows = slice(-count, None) if result is outcome.training else slice(count)
        time, label = time_axis(result.time[rows], result._in_seconds)
        if count < len(result.time):
            label += f"; {count} of the {len(result.time)} rows are shown"
        for ax, j in zip(column, outputs, strict=False):
            lead = f"{model.outputs[j]}, " * (result is outcome.training)
            _label(ax, f"{lead}{name}: {draw_forecasts(ax, result._panel(j, rows), time)}")
        for ax, j in zip(column[len(outputs) :], inputs, strict=True):
            ax.plot(*envelope(time, result._inputs[rows, j]), "C2", lw=0.8, drawstyle="steps-post")
            _label(ax, model.inputs[j])
        column[-1].set_xlabel(label)
    for row in axes:
        limits = np.array([ax.get_ylim() for ax in row])
        for ax in row:
            ax.set_ylim(limits.min(), limits.max())
            ax.label_outer()
    handles = axes[0, 0].get_lines()
    legend = figure.legend(handles=handles, loc="upper right", ncols=3, frameon=False)
    for line in legend.get_lines():
        line.set_alpha(1.0)
    return _spaced(figure, top=0.55, gap=0.04)


def _legible(result: Validation, outputs: list[int], inputs: list[int]) -> int:
    """How many rows can be drawn before the swings of the outputs, or of the inputs, merge."""
    rows, swings = len(result.time), 1.0
    for signals in result.measured[:, outputs], result._inputs[:, inputs]:
        spans = np.fmax.reduce(signals) - np.fmin.reduce(signals)
        moves = np.abs(np.diff(signals, axis=0)) / np.where(spans > 0, spans, np.inf)
        swings = max(swings, float(np.median(np.nansum(moves, axis=0))))
    return min(rows, max(int(rows * _SWINGS / swings), _FEWEST_ROWS))


def _poles(outcome: Outcome) -> Figure:
    poles, circle = outcome.dynamics.poles, np.exp(2j * np.pi * np.linspace(0, 1, 200))
    figure, ax = plt.subplots(figsize=(4, 3.8))
    ax.plot(circle.real, circle.imag, "0.6", lw=1)
    ax.plot(poles.real, poles.imag, "x")
    ax.set(xlabel="real part", ylabel="imaginary part")
    ax.set_aspect("equal", "datalim")
    ax.grid(alpha=0.3)
    return _spaced(figure, top=0.1)


def _label(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", size="small", y=1.0, pad=3, parse_math=False)


def _spaced(figure: Figure, top: float, gap: float = 0.2) -> Figure:
    """`figure` with fixed margins, in inches, and few ticks: fitting them is slow."""
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.95 / width, 0.6 / height, 1 - 0.15 / width, 1 - top / height, gap, 0.3)
    for ax in figure.axes:
        if ax.get_yscale() == "linear":
            ax.locator_params(axis="y", nbins=4)
    return figure
