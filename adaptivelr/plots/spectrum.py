"""Singular values against their thresholds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_spectrum(values: Array, thresholds: Array, kept: int, of: str, title: str) -> Figure:
    """The singular values that were kept and dropped, and the thresholds."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
    number = np.arange(1, len(values) + 1)
    if thresholds.any() or not values.any():
        ax.plot(number, thresholds, "_-", color="C3", lw=1, label="threshold")
    if kept:
        ax.plot(number[:kept], values[:kept], "o", color="C0", label="kept")
    if kept < len(values):
        ax.plot(number[kept:], values[kept:], "o", color="0.5", mfc="none", label="dropped")
    if (values > 0).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=of, ylabel="singular value", title=title)
    ax.set_xlim(0.5, len(values) + 0.5)
    ax.grid(alpha=0.3)
    ax.legend()
    return figure
