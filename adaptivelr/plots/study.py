"""Means with confidence bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


class Band(NamedTuple):
    """One curve: at each `x`, a mean, its interval and the number of runs that failed."""

    label: str
    x: Array
    mean: Array
    low: Array
    high: Array
    failed: Array


def draw_bands(
    bands: Sequence[Band], xlabel: str, ylabel: str, ticks: Sequence[str] | None, ax: Axes | None
) -> Axes:
    """Draw the `bands`; with `ticks`, as error bars over the categories that those name."""
    if ax is None:
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(layout="constrained")
    legend: list[tuple[Artist, str]] = []
    for i, band in enumerate(bands):
        x = band.x + (0.4 * ((i + 0.5) / len(bands) - 0.5) if ticks else 0)
        (line,) = ax.plot(x, band.mean, "o" if ticks else "o-", markersize=4)
        color = line.get_color()
        if ticks or len(x) == 1:
            ax.vlines(x, band.low, band.high, color=color)
        else:
            ax.fill_between(x, band.low, band.high, color=color, alpha=0.2, linewidth=0)
        if band.label:
            legend.append((line, band.label))
        if band.failed.any():
            # Along the top edge, as a setting where every run failed has no mean to mark.
            spoilt, top = x[band.failed > 0], ax.get_xaxis_transform()
            ax.plot(spoilt, np.ones(len(spoilt)), "x", color=color, transform=top, clip_on=False)
    if any(band.failed.any() for band in bands):
        legend.append((ax.plot([], [], "x", color="0.3")[0], "runs failed"))
    if legend:
        shown = ax.legend([handle for handle, _ in legend], [""] * len(legend))
        # Set afterwards, because a legend may drop a label that starts with an underscore.
        for text, (_, label) in zip(shown.get_texts(), legend, strict=True):
            text.set(text=label, parse_math=False)
    if ticks:
        ax.set_xticks(range(len(ticks)), ticks, parse_math=False)
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    ax.grid(alpha=0.3)
    return ax
