"""The correlations of a model's residuals, with their bands."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ..checks import Array

_MOST_PANELS = 4  # Outputs, and inputs, whose correlations get a panel each.
_MOST_NAMES = 30  # Beside a heat map.
_FEEDBACK_LABEL = "lag (left of the line the input comes later, which shows feedback)"


class Correlation(Protocol):
    @property
    def lags(self) -> Array: ...
    @property
    def values(self) -> Array: ...
    @property
    def band(self) -> Array: ...


def plot_residuals(
    auto: Correlation, cross: Correlation, outputs: Mapping[int, str], inputs: Sequence[str]
) -> Figure:
    """A panel per correlation while they are few, and two heat maps otherwise."""
    if max(len(outputs), len(inputs)) > _MOST_PANELS:
        return _heat_maps(auto, cross, outputs)
    figure, axes = plt.subplots(
        len(outputs),
        1 + len(inputs),
        figsize=(max(8, 3 + 2.8 * len(inputs)), 1 + 1.8 * len(outputs)),
        sharex="col",
        sharey="row",
        squeeze=False,
        layout="constrained",
    )
    for row, i in zip(axes, outputs, strict=True):
        _stems(row[0], auto.lags[1:], auto.values[1:, i], auto.band[i])
        row[0].set_ylabel(f"residual of {outputs[i]}", parse_math=False)
        for j, ax in enumerate(row[1:]):
            _stems(ax, cross.lags, cross.values[:, i, j], cross.band[i, j])
            ax.axvline(0.5, color="0.3", lw=0.8)
    for ax, name in zip(axes[0], ("itself", *inputs), strict=True):
        ax.set_title(f"correlation with {name}", size="medium", parse_math=False)
    figure.supxlabel(_FEEDBACK_LABEL, size="medium")
    return figure


def _stems(ax: Axes, lags: Array, values: Array, band: float) -> None:
    colours = np.where(lags <= 0, "0.55", np.where(np.abs(values) > band, "C3", "C0")).tolist()
    ax.axhspan(-band, band, color="C0", alpha=0.15, lw=0)
    ax.vlines(lags, 0, values, colors=colours, lw=1)
    ax.scatter(lags, values, s=6, c=colours)


def _heat_maps(auto: Correlation, cross: Correlation, outputs: Mapping[int, str]) -> Figure:
    shown = list(outputs)
    figure, (left, right) = plt.subplots(
        ncols=2,
        figsize=(10, 2 + 0.18 * min(len(shown), _MOST_NAMES)),
        sharey=True,
        width_ratios=(1, 2),
        layout="constrained",
    )
    _heat_map(left, auto.lags[1:], (auto.values[1:] / auto.band)[:, shown])
    ratios = (cross.values / np.where(cross.band > 0, cross.band, np.inf))[:, shown]
    worst = np.take_along_axis(ratios, np.abs(ratios).argmax(axis=2, keepdims=True), axis=2)
    image = _heat_map(right, cross.lags, worst[..., 0])
    right.axvline(0.5, color="0.2", lw=1)
    named = range(0, len(shown), math.ceil(len(shown) / _MOST_NAMES))
    names = [outputs[shown[place]] for place in named]
    left.set_yticks(named, names, size="small", parse_math=False)
    left.set(title="residual with itself", xlabel="lag")
    right.set(title="residual with the input that it correlates most with", xlabel=_FEEDBACK_LABEL)
    figure.colorbar(image, label="correlation / band", format="%g")
    return figure


def _heat_map(ax: Axes, lags: Array, ratios: Array) -> AxesImage:
    """Correlations as multiples of their band, blank within it."""
    norm = BoundaryNorm([-4, -2, -1, 1, 2, 4], 256, extend="both")
    extent = lags[0] - 0.5, lags[-1] + 0.5, ratios.shape[1] - 0.5, -0.5
    return ax.imshow(ratios.T, "RdBu_r", norm, aspect="auto", extent=extent, interpolation="none")
