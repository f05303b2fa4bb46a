"""The figure of a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .plan import Plan

#: A panel with more channels than there are colours has no legend for them.
_MOST_NAMED = 10


def plot_plan(plan: Plan, dt: float | None) -> Figure:
    """`Plan.plot`."""
    import matplotlib.pyplot as plt

    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    rows, unit = np.arange(len(plan.u)), dt or 1.0
    t = (rows + plan.delay) * unit
    reference = plan.reference
    if reference is not None:
        reference = reference[np.minimum(rows, len(reference) - 1)]
    for i, y in enumerate(plan.y.T):
        above.plot(t, y, color=f"C{i}", label=f"y[{i}]" if plan.y.shape[1] <= _MOST_NAMED else None)
    for name, style, guides in (
        ("reference", "--", [reference]),
        ("limit", ":", [plan.y_min, plan.y_max]),
    ):
        drawn = [
            above.plot(t, column, style, color=f"C{i}", linewidth=1, drawstyle="steps-post")
            for guide in guides
            if guide is not None
            for i, column in enumerate(guide.T)
            if np.isfinite(column).all()
        ]
        if drawn:
            above.plot([], [], style, color="0.3", linewidth=1, label=name)
    for i, u in enumerate(plan.u.T):
        label = f"u[{i}]" if plan.u.shape[1] <= _MOST_NAMED else None
        below.stairs(u, np.arange(len(u) + 1) * unit, baseline=None, linewidth=1.5, label=label)
    above.set(ylabel="outputs")
    below.set(ylabel="inputs", xlabel="samples from now" if dt is None else "time from now")
    for ax in above, below:
        ax.grid(alpha=0.3)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure
