"""The figure of a frozen controller."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .sheet import Sheet

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The sensitivity is shown from a decade below the frequency at which it first reaches this.
_NOTABLE = 0.3
#: A cost in excess of the full law's is shown as at least so many per cent.
_LEAST_EXCESS = 0.01


def plot_frozen(sheet: Sheet, order: int) -> Figure:
    """`FrozenController.plot`."""
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    _sensitivity(left, sheet)
    _costs(right, sheet, order)
    for ax in left, right:
        ax.grid(alpha=0.3)
        ax.legend()
    return figure


def _sensitivity(ax: Axes, sheet: Sheet) -> None:
    margins, w, sizes = sheet.report
    shown = w >= max(w[np.argmax(sizes[:, 0] >= _NOTABLE)] / 10, w[1])
    w, (value, low, high) = w[shown] / (sheet.dt or 1.0), sizes[shown].T
    ax.semilogx(w, value, label="on the model")
    title = f"peak sensitivity {margins[0, 0]:.2f}"
    if (low < high).any():
        ax.fill_between(w, low, high, alpha=0.3, linewidth=0, label="95 % band")
        title += f" ({margins[0, 1]:.2f} to {margins[0, 2]:.2f})"
    ax.axhline(1.0, color="0.3", linewidth=0.8)
    unit = "sample" if sheet.dt is None else "unit of time"
    ax.set(xlabel=f"frequency (rad per {unit})", ylabel="sensitivity at the input", title=title)
    ax.set(xlim=w[[0, -1]], ylim=(0, None))


def _costs(ax: Axes, sheet: Sheet, order: int) -> None:
    orders, unstable = np.arange(len(sheet.costs)), np.isinf(sheet.costs)
    excess = np.where(unstable, np.nan, np.maximum(100 * (sheet.costs - 1), _LEAST_EXCESS))
    ax.semilogy(orders, excess, ".-")
    ax.plot(order, excess[order], "o", color="C1", fillstyle="none", markersize=11, label="chosen")
    if unstable.any():
        top, place = np.full(unstable.sum(), 0.96), ax.get_xaxis_transform()
        ax.plot(orders[unstable], top, "x", color="C3", transform=place, label="unstable")
    ax.locator_params(axis="x", integer=True)
    ax.yaxis.set_major_formatter("{x:g}")
    title = f"{order} state{'s' * (order != 1)}"
    ax.set(xlabel="states", ylabel="cost above the full law's (%)", title=title)
