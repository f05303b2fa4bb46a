"""Measured outputs against a model's forecasts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_POINTS = 4000  # Per curve. A longer one is drawn by its envelope.
_TIME_UNITS = {"days": 86400.0, "h": 3600.0, "min": 60.0}


class Panel(NamedTuple):
    """One output, with the label, the curve and the fit of each forecast, shortest first."""

    name: str
    measured: Array
    forecasts: list[tuple[str, Array, float]]


def plot_comparison(panels: Sequence[Panel], time: Array, in_seconds: bool) -> Figure:
    """One panel per output, with its fits in the title."""
    import matplotlib.pyplot as plt

    columns = min(math.ceil(len(panels) / 5), 4)
    rows = math.ceil(len(panels) / columns)
    size = max(9, 3.6 * columns), 0.9 + (2.2 if rows < 4 else 1.5) * rows
    figure = plt.figure(figsize=size, layout="constrained")
    font = "medium" if columns == 1 else "small"
    time, time_label = time_axis(time, in_seconds)
    for place, panel in enumerate(panels):
        ax = figure.add_subplot(rows, columns, place + 1, sharex=figure.axes[0] if place else None)
        scores = draw_forecasts(ax, panel, time)
        title = panel.name + (": " if columns == 1 else "\n") + scores
        ax.set_title(title, loc="left", size=font, parse_math=False)
        ax.tick_params(labelsize=font, labelbottom=place >= len(panels) - columns)
    handles = figure.axes[0].get_lines()
    legend = figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
    for line in legend.get_lines():
        line.set_alpha(1.0)
    figure.supxlabel(time_label, size="medium")
    return figure


def draw_forecasts(ax: Axes, panel: Panel, time: Array) -> str:
    """Draw an output and its two longest forecasts, and return its fits in words."""
    _, measured, forecasts = panel
    ax.plot(*envelope(time, measured), "0.6", lw=1.8, label="measured")
    ax.margins(x=0)
    drawn = [(label, y, fit) for label, y, fit in forecasts if np.isfinite(y).any()]
    hidden = [label for label, y, _ in drawn[-2:] if off_scale(measured, y)]
    for i, (label, y, fit) in enumerate(drawn[-2:]):
        curve = (time[:0], y[:0]) if label in hidden else envelope(time, y)
        alpha, layer = (0.3, 1) if fit < -100 else (1.0, 2)
        ax.plot(*curve, f"C{i}", lw=0.8, alpha=alpha, zorder=layer, label=label)
    if hidden:
        remark = f"{' and '.join(hidden)} left out: off the scale"
        ax.text(0.01, 0.97, remark, transform=ax.transAxes, va="top", size="small", color="C3")
    if not np.isnan(measured).all():
        ax.set_ylim(*np.clip(ax.get_ylim(), *scale_of(measured)))
    return ", ".join(f"{label} {_percent(fit)}" for label, _, fit in forecasts if not np.isnan(fit))


def time_axis(time: Array, in_seconds: bool) -> tuple[Array, str]:
    """The times in a unit that keeps the numbers short, and the label of their axis."""
    if not in_seconds:
        return time, "time"
    for unit, size in _TIME_UNITS.items():
        if time[-1] >= 5 * size:
            return time / size, f"time ({unit})"
    return time, "time (s)"


def _percent(fit: float) -> str:
    return f"{fit:.0f} %" if fit > -1000 else "< -999 %"


def envelope(time: Array, y: Array) -> tuple[Array, Array]:
    """At most `_MOST_POINTS` points that look like the whole curve."""
    if len(y) <= _MOST_POINTS:
        return time, y
    edges = np.linspace(0, len(y), _MOST_POINTS // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(y, edges), np.fmax.reduceat(y, edges)])
    return np.repeat(time[edges], 2), extremes.ravel()


def scale_of(measured: Array) -> tuple[float, float]:
    """The range in which a forecast can be drawn without flattening what was `measured`."""
    low, high = np.fmin.reduce(measured), np.fmax.reduce(measured)
    margin = 0.6 * (high - low) or 0.1 * abs(high) or 0.1
    return low - margin, high + margin


def off_scale(measured: Array, forecast: Array) -> bool:
    """Whether most of `forecast` lies outside that range."""
    low, high = scale_of(measured)
    return bool(np.sum((forecast < low) | (forecast > high)) > np.sum(~np.isnan(forecast)) / 2)
