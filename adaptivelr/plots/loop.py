"""The figure of a closed-loop run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    from ..loop import SimulationResult

#: Channels drawn in colour and named. Further outputs and inputs are drawn in grey behind them.
_MOST_NAMED = 4
_GREY = "0.82"


def plot_run(result: SimulationResult) -> Figure:
    """Tracking, inputs, rank and singular values, over a common time axis."""
    import matplotlib.pyplot as plt

    panels = [(_tracking, 3.0), (_inputs, 2.0)]
    if result.rank is not None:
        panels.append((_rank, 1.0))
    if (result.singular_values > 0).any():
        panels.append((_spectrum, 2.0))
    heights = [height for _, height in panels]
    figure, axes = plt.subplots(
        len(panels),
        sharex=True,
        figsize=(9, 0.6 + 0.9 * sum(heights)),
        height_ratios=heights,
        layout="constrained",
    )
    for (draw, _), ax in zip(panels, axes, strict=True):
        draw(ax, result)
        ax.grid(alpha=0.3)
        ax.margins(x=0)
    axes[-1].set_xlabel("time")
    figure.align_ylabels()
    return figure


def _tracking(ax: Axes, result: SimulationResult) -> None:
    lines = _channels(ax, result.t, result.y, "default")
    wanted = ax.plot(
        result.t, result.reference[:, :_MOST_NAMED], "k--", lw=0.8, drawstyle="steps-post", zorder=3
    )
    _legend(ax, [*lines, wanted[0]], [*_labels(result.outputs), "reference"])
    ax.set_ylabel("outputs")


def _inputs(ax: Axes, result: SimulationResult) -> None:
    _legend(ax, _channels(ax, result.t, result.u, "steps-post"), _labels(result.inputs))
    ax.set_ylabel("inputs")


def _rank(ax: Axes, result: SimulationResult) -> None:
    rank = np.asarray(result.rank)
    ax.step(result.t, rank, "k", where="post", lw=1.2)
    ax.set_ylim(-0.5, max(rank.max(initial=0), 1) + 0.5)
    ax.locator_params(axis="y", integer=True, nbins=4)
    ax.set_ylabel("rank")


def _spectrum(ax: Axes, result: SimulationResult) -> None:
    """The values kept at the end, those cut, and the threshold of the first one cut."""
    t, rank = result.spectrum_t, int(np.asarray(result.rank)[-1])
    values, thresholds = (
        np.where(np.isfinite(a) & (a > 0), a, np.nan)
        for a in (result.singular_values, result.thresholds)
    )
    groups = {
        "cut": ax.plot(t, values[:, rank : rank + 10], color="0.65", lw=0.8),
        "kept": ax.plot(t, values[:, :rank], "C0", lw=1.2),
        "threshold": ax.plot(t, thresholds[:, min(rank, values.shape[1] - 1)], "C3--", lw=1.2),
    }
    ax.set_yscale("log")
    # Values at rounding level would otherwise squash the rest.
    top = 2 * np.fmax(np.nanmax(values), thresholds[-1, 0])
    ax.set_ylim(np.fmin(thresholds[-1, -1], top / 2) / 10, top)
    shown = [name for name in ("kept", "threshold", "cut") if groups[name]]
    _legend(ax, [groups[name][0] for name in shown], shown)
    ax.set_ylabel("singular values")


def _channels(ax: Axes, t: np.ndarray, signal: np.ndarray, style: str) -> list[Line2D]:
    """Draw every channel, and return the lines that `_labels` names."""
    named = ax.plot(t, signal[:, :_MOST_NAMED], lw=0.9, drawstyle=style)
    rest = ax.plot(t, signal[:, _MOST_NAMED:], color=_GREY, lw=0.6, drawstyle=style, zorder=1)
    return named + rest[:1]


def _labels(names: Sequence[str]) -> list[str]:
    others = len(names) - _MOST_NAMED
    return [*names[:_MOST_NAMED], *[f"{others} more"] * (others > 0)]


def _legend(ax: Axes, lines: Sequence[Line2D], labels: Sequence[str]) -> None:
    legend = ax.legend(
        lines, ["."] * len(lines), loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, fontsize="small")
