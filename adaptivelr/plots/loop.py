"""The figure of a closed-loop run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..checks import Array
from .timeline import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

#: Channels drawn in colour and named. Further outputs and inputs are drawn in grey behind them.
_MOST_NAMED = 4
_GREY = "0.82"


class Signals(NamedTuple):
    """Named channels, with a row per sample."""

    names: Sequence[str]
    values: Array


class Spectra(NamedTuple):
    """Singular values and their thresholds, with a row for each time in `t`. NaN is none."""

    t: Array
    values: Array
    thresholds: Array


def plot_run(
    t: Array,
    outputs: Signals,
    reference: Array,
    inputs: Signals,
    disturbances: Signals | None,
    rank: Array | None,
    spectra: Spectra,
    timeline: Timeline,
) -> Figure:
    """A panel for each kind of signal that the run has, below its `timeline`."""
    import matplotlib.pyplot as plt

    panels: list[tuple[str, float, Callable[[Axes], None]]] = [
        ("outputs", 3.0, lambda ax: _tracking(ax, t, outputs, reference)),
        ("inputs", 2.0, lambda ax: _held(ax, t, inputs)),
    ]
    if disturbances is not None:
        panels.append(("disturbances", 1.5, lambda ax: _held(ax, t, disturbances)))
    if rank is not None:
        panels.append(("rank", 1.0, lambda ax: _rank(ax, t, rank)))
    if rank is not None and (_drawable(spectra.values) > 0).any():
        panels.append(("singular values", 2.0, lambda ax: _spectrum(ax, spectra, int(rank[-1]))))
    heights = [height for _, height, _ in panels]
    figure, axes = plt.subplots(
        len(panels),
        sharex=True,
        figsize=(9, 0.6 + 0.9 * sum(heights) + timeline.height),
        height_ratios=heights,
        layout="constrained",
    )
    for (label, _, draw), ax in zip(panels, axes, strict=True):
        draw(ax)
        ax.set_ylabel(label)
        ax.grid(alpha=0.3)
        ax.margins(x=0)
    timeline.draw(list(axes))
    axes[-1].set_xlabel("time")
    figure.align_ylabels()
    return figure


def _tracking(ax: Axes, t: Array, outputs: Signals, reference: Array) -> None:
    lines = _channels(ax, t, outputs.values, "default")
    wanted = ax.plot(t, reference[:, :_MOST_NAMED], "k--", lw=0.8, drawstyle="steps-post", zorder=3)
    _legend(ax, [*lines, wanted[0]], [*_labels(outputs.names), "reference"])


def _held(ax: Axes, t: Array, signals: Signals) -> None:
    _legend(ax, _channels(ax, t, signals.values, "steps-post"), _labels(signals.names))


def _rank(ax: Axes, t: Array, rank: Array) -> None:
    ax.step(t, rank, "k", where="post", lw=1.2)
    ax.set_ylim(-0.5, max(rank.max(initial=0), 1) + 0.5)
    ax.locator_params(axis="y", integer=True, nbins=4)


def _spectrum(ax: Axes, spectra: Spectra, rank: int) -> None:
    """The values kept at the end, those cut, and the threshold of the first one cut."""
    t, values, thresholds = spectra.t, _drawable(spectra.values), _drawable(spectra.thresholds)
    # Where an estimate has no more values than the rank, its last threshold stands in.
    last = np.maximum((~np.isnan(spectra.thresholds)).sum(axis=1) - 1, 0)
    threshold = thresholds[np.arange(len(t)), np.minimum(rank, last)]
    groups = {
        "cut": ax.plot(t, values[:, rank : rank + 10], color="0.65", lw=0.8),
        "kept": ax.plot(t, values[:, :rank], "C0", lw=1.2),
        "threshold": ax.plot(t, threshold, "C3--", lw=1.2),
    }
    ax.set_yscale("log")
    # Values at rounding level would otherwise squash the rest.
    top = 2 * np.fmax(np.nanmax(values), thresholds[-1, 0])
    ax.set_ylim(np.fmin(thresholds[-1, last[-1]], top / 2) / 10, top)
    shown = [name for name in ("kept", "threshold", "cut") if groups[name]]
    _legend(ax, [groups[name][0] for name in shown], shown)


def _drawable(values: Array) -> Array:
    """`values`, with NaN for what a logarithmic axis cannot show."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _channels(ax: Axes, t: Array, signal: Array, style: str) -> list[Line2D]:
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
