"""Step and Bode plots with bands.

Curves have the shape (1 + draws, points, outputs, inputs): the model's, then those of its band.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..checks import LARGEST, Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Grid(NamedTuple):
    """The labels of a figure with a row per output and a column per input; its bands' level."""

    title: str
    outputs: Sequence[str]
    inputs: Sequence[str]
    level: float


def draw_steps(grid: Grid, time: Array, curves: Array) -> Figure:
    figure, axes = _figure(grid, "Time", [""])
    for (i, j), ax in np.ndenumerate(axes):
        _draw(ax, time, curves[..., i, j], grid.level, held=True)
    return figure


def draw_bode(grid: Grid, omega: Array, decibels: Array, degrees: Array) -> Figure:
    figure, axes = _figure(grid, "Frequency [rad/time]", ["\n[dB]", "\n[deg]"])
    axes[0, 0].set_xscale("log")
    for i, j in np.ndindex(decibels.shape[2:]):
        _draw(axes[2 * i, j], omega, decibels[..., i, j], grid.level)
        _draw(axes[2 * i + 1, j], omega, degrees[..., i, j], grid.level)
    return figure


def _figure(grid: Grid, xlabel: str, suffixes: Sequence[str]) -> tuple[Figure, Array]:
    """A labelled grid, with one row per output and suffix."""
    import matplotlib.pyplot as plt

    labels = [name + suffix for name in grid.outputs for suffix in suffixes]
    rows, columns = len(labels), len(grid.inputs)
    size = 2.5 + 2.2 * columns, 1.6 + 1.4 * rows
    figure, axes = plt.subplots(
        rows, columns, sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(label, parse_math=False)
    for ax, name in zip(axes[0], grid.inputs, strict=True):
        ax.set_title(f"from {name}", fontsize="medium", parse_math=False)
    figure.suptitle(grid.title)
    figure.supxlabel(xlabel, fontsize="medium")
    return figure, axes


def _draw(ax: Axes, x: Array, curves: Array, level: float, held: bool = False) -> None:
    """Draw the first of `curves`, and the band of the others."""
    curves = np.clip(curves, -LARGEST, LARGEST)
    (line,) = ax.plot(x, curves[0], drawstyle="steps-post" if held else "default")
    if len(curves) > 1:
        low, high = np.quantile(curves[1:], [(1 - level) / 2, (1 + level) / 2], 0)
        style: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
        ax.fill_between(x, low, high, step="post" if held else None, **style)
    ax.grid(alpha=0.3)
