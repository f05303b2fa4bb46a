"""`validate`: how well a model accounts for logged data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..identification.cautions import STABLE_RADIUS, radius
from ..identification.structure import linearity
from ..identification.structure.timing import timing
from ..models import forecasts
from ..models.arx import ARXModel
from ..models.base import Model
from ..models.responses import dead_times
from ..plots.forecasts import Panel, plot_comparison
from ..records.forms import as_records
from ..records.records import Records
from ..records.regression import Regression
from .correlation import Correlation, correlations, without_spikes

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Channels = str | int | Iterable[str | int] | None

_LAGS, _LEVEL = 25, 0.99
_EXACT = 1e-9  # Residuals below this fraction of an output's size are rounding error.


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """What `validate` found. Print it for the fits and the notes.

    Attributes
    ----------
    model : ARXModel or StateSpaceModel
    horizon : int
        The k of the k-step prediction.
    time : (N,) array
    measured, one_step, k_step, free_run : (N, noutputs) arrays
        The records end to end, with NaN where there is no value.
    autocorrelation, cross_correlation : Correlation
        Of the one-step residuals, each with `lags`, `values` and `band`. At a positive lag the
        input comes first. At the others, correlation shows feedback, and is no fault.
    feedback : tuple of str
        The inputs that answer to the residuals.
    notes : tuple of str
        What deserves a look, in words.
    """

    model: Model
    horizon: int
    time: Array
    measured: Array
    one_step: Array
    k_step: Array
    free_run: Array
    autocorrelation: Correlation
    cross_correlation: Correlation
    feedback: tuple[str, ...]
    notes: tuple[str, ...]
    _in_seconds: bool = field(default=False, init=False)
    _inputs: Array = field(init=False)

    def __repr__(self) -> str:
        table = self.fits.to_string(float_format="{:.1f}".format, na_rep="-")
        return "\n".join(["Fit in %", table, *(f"Note: {note}" for note in self.notes)])

    @property
    def residuals(self) -> Array:
        """The one-step prediction errors, (N, noutputs)."""
        return self.measured - self.one_step

    @property
    def fits(self) -> pd.DataFrame:
        """``100 (1 - |y - ŷ| / |y - mean(y)|)``, with a row per output and a column per horizon.

        The columns are "one-step", "10-step" (for a `horizon` of 10) and "free-run". 100 is
        perfect and 0 is no better than the mean. NaN means that there was nothing to score.
        """
        import pandas as pd

        return pd.DataFrame(self._fits.copy(), list(self.model.outputs), list(self._forecasts))

    def plot(self, outputs: Channels = None, rows: slice = slice(None)) -> Figure:
        """Plot the measured outputs against the k-step prediction and the free run.

        Without a free run, the one-step prediction is shown too. A curve that lies mostly off
        the scale is left out, with a remark, and keeps its fit in the title.

        Parameters
        ----------
        outputs : names or numbers, optional
            The outputs to show; by default, all.
        rows : slice
            The stretch to show. The fits in the titles stay those of all rows.
        """
        if not isinstance(rows, slice) or not len(self.time[rows]):
            raise ValueError(f"rows must be a slice of the {len(self.time)} rows, got {rows!r}")
        panels = [self._panel(j, rows) for j in _indices(outputs, self.model.outputs)]
        return plot_comparison(panels, self.time[rows], self._in_seconds)

    def plot_residuals(self, outputs: Channels = None) -> Figure:
        """Plot the residuals' correlations with their bands; for many channels, as heat maps.

        Parameters
        ----------
        outputs : names or numbers, optional
            The outputs to show; by default, all.
        """
        from ..plots.residuals import plot_residuals

        shown = {j: self.model.outputs[j] for j in _indices(outputs, self.model.outputs)}
        return plot_residuals(
            self.autocorrelation, self.cross_correlation, shown, self.model.inputs
        )

    def _panel(self, j: int, rows: slice = slice(None)) -> Panel:
        scored = zip(self._forecasts.items(), self._fits[j], strict=True)
        curves = [(label, y[rows, j], fit) for (label, y), fit in scored]
        return Panel(self.model.outputs[j], self.measured[rows, j], curves)

    @cached_property
    def _fits(self) -> Array:
        return np.column_stack([_fit(self.measured, y) for y in self._forecasts.values()])

    @property
    def _forecasts(self) -> dict[str, Array]:
        k_step = f"{self.horizon}-step"
        return {"one-step": self.one_step, k_step: self.k_step, "free-run": self.free_run}


def validate(
    model: Model,
    u: Any,
    y: Any = None,
    *,
    horizon: int = 10,
    lags: int = _LAGS,
    level: float = _LEVEL,
) -> Validation:
    """Score a model on logged data, best on data that it was not fitted to.

    Parameters
    ----------
    model : ARXModel or StateSpaceModel
    u, y
        The data, in any form that `fit_arx` takes. DataFrames that have the model's signal
        names are read by name.
    horizon : int
        The k of the k-step prediction.
    lags : int
        The longest lag of the residual correlations.
    level : float
        The probability that a good model's correlation lies within its band.

    Returns
    -------
    Validation

    Examples
    --------
    A model whose gain is 10 % too low:

    >>> u = np.random.default_rng(0).normal(size=2000)
    >>> y = ARXModel([-0.5], [1.0]).simulate(u)
    >>> validate(ARXModel([-0.5], [0.9]), u, y).fits.round()
          one-step  10-step  free-run
    y[0]      91.0     90.0      90.0
    """
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be an ARXModel or a StateSpaceModel, got {type(model).__name__}"
        )
    horizon, lags = checks.integer("horizon", horizon, 1), checks.integer("lags", lags, 1, 10_000)
    level = checks.number("level", level, minimum=0.5, maximum=0.999999)
    return score(model, as_records(u, y, model.inputs, model.outputs), horizon, lags, level)


def score(
    model: Model,
    whole: Records,
    horizon: int,
    lags: int = _LAGS,
    level: float = _LEVEL,
    history: int = 0,
) -> Validation:
    """`validate`, on the rows of `whole` after the first `history`, which only start the model."""
    measured, shifts = whole.y[history:].copy(), np.zeros((len(whole.y), 1))
    if levelled := bool(model._log and model._log.own_offsets and not whole.age[1:].all()):
        shifts = forecasts.offsets(model, whole)
        whole = replace(whole, y=whole.y - shifts)
    records, rows = whole.after(history), slice(history, None)
    one_step = forecasts.one_step(model, whole)
    residuals = records.y - one_step[rows]
    notes = ["each record is scored with an offset of its own, as in the fit"] * levelled
    scored = int(np.isfinite(residuals).any(axis=1).sum())
    if scored < 2:
        raise ValueError(
            f"u and y must have at least 2 rows that each follow {model._history[0]} complete "
            f"ones, with no gap, got {scored} such rows among {len(residuals)}"
        )
    if records.dt and records.dt != 1 and not math.isclose(records.dt, model.dt, rel_tol=0.02):
        notes.append(
            f"the data's index steps by {records.dt:g}, but the model's dt is {model.dt:g}"
        )
    sizes = np.fmax.reduce(np.abs(records.y))
    residuals[:, np.fmax.reduce(np.abs(residuals)) <= _EXACT * sizes] *= 0.0
    auto, cross = correlations(residuals, records.u, records.age, min(lags, scored - 1), level)
    feedback = _fed_back(model, records.opening(), residuals, min(lags, scored - 1), level)
    del residuals  # On a long log, the forecasts need the room.

    if (size := radius(model)) <= STABLE_RADIUS:
        free_run = forecasts.free_run(model, whole, history)[rows]
    else:
        free_run = np.full(records.y.shape, np.nan)
        notes.append(
            f"the model is unstable, with a pole of radius {size:.6g}, so it has no free run; "
            f"judge it by the {horizon}-step prediction"
        )
    bent = linearity.nonlinear(records, dead_times(model))
    notes += _residual_notes(model, auto, cross, feedback, bent)
    if feedback:
        notes += _timing_notes(model, records, feedback)
    k_step = forecasts.k_step(model, whole.y, one_step, horizon)[rows]
    for forecast in one_step[rows], k_step, free_run:
        forecast += shifts[rows]
    result = Validation(
        model,
        horizon,
        _time(model, whole)[rows],
        measured,
        one_step[rows],
        k_step,
        free_run,
        auto,
        cross,
        feedback,
        tuple(notes),
    )
    object.__setattr__(result, "_in_seconds", records.in_seconds)
    object.__setattr__(result, "_inputs", records.u)
    return result


def _fed_back(
    model: Model, records: Records, residuals: Array, lags: int, level: float
) -> tuple[str, ...]:
    """The inputs whose innovations follow the residuals.

    A slow input itself would not do: it also follows whatever the model misses of its past.
    """
    u, m = records.u, model.ninputs
    past = range(1, max(min(lags, len(u) // (20 * m), 200 // m), 1) + 1)
    own = Regression(records, [], [0, *past])
    news = own.unexplained(own.u(past), own.u([0]))
    errors = without_spikes(residuals[: len(u)])
    _, cross = correlations(errors, news, records.age, lags, level)
    return _chosen(model.inputs, cross._beyond_chance(cross.lags <= 0).any(axis=0))


def _time(model: Model, records: Records) -> Array:
    """The time of each row. An index that steps by 1 is taken to count samples."""
    if records.time is None:
        return model.dt * np.arange(len(records.y))
    return records.time * (model.dt if records.dt == 1 and not records.in_seconds else 1.0)


def _residual_notes(
    model: Model, auto: Correlation, cross: Correlation, feedback: Sequence[str], bent: Array
) -> list[str]:
    """`bent` marks the outputs that are nonlinear, which explains all else about them."""
    notes = [linearity.advice(_chosen(model.outputs, bent))] * int(bent.any())
    missed = cross._beyond_chance(cross.lags > 0) & ~bent[:, None]
    if coloured := _chosen(model.outputs, auto._beyond_chance(auto.lags > 0) & ~bent):
        remedy = "a higher order would predict better, and may or may not simulate better"
        if isinstance(model, ARXModel):
            remedy = "a larger na may help, or instruments if the noise is coloured"
        notes.append(f"the residuals of {_some(coloured)} are not white; {remedy}")
    if missed.any():
        notes.append(
            f"the residuals of {_some(_chosen(model.outputs, missed.any(axis=1)))} correlate with "
            f"earlier values of {_some(_chosen(model.inputs, missed.any(axis=0)))}, so the model "
            "misses part of the response" + ", or feedback carries coloured noise" * bool(feedback)
        )
    return notes


def _timing_notes(model: Model, records: Records, feedback: Sequence[str]) -> list[str]:
    """What it means that the inputs in `feedback` follow the residuals."""
    system, delay = model._undelayed()
    found = timing(records, max(model._history[1], 2))
    return [*found.cautions(strictly_causal=delay > 0 or not system.D.any())] or [
        f"the residuals correlate with present or later moves of {_some(feedback)}, as they "
        "do under feedback, which is no fault; in open loop it means direct feedthrough"
    ]


def _fit(measured: Array, predicted: Array) -> Array:
    fits = np.full(measured.shape[1], np.nan)
    for j, (y, estimate) in enumerate(zip(measured.T, predicted.T, strict=True)):
        known = ~(np.isnan(y) | np.isnan(estimate))
        if known.any() and np.ptp(y[known]) > 0:
            with np.errstate(over="ignore"):
                error = np.linalg.norm((y - estimate)[known])
            fits[j] = 100 * (1 - error / np.linalg.norm(y[known] - y[known].mean()))
    return fits


def _chosen(names: Sequence[str], mask: ArrayLike) -> tuple[str, ...]:
    return tuple(np.array(names)[np.asarray(mask)].tolist())


def _some(names: Sequence[str]) -> str:
    return (
        ", ".join(names) if len(names) <= 8 else f"{', '.join(names[:6])} and {len(names) - 6} more"
    )


def _indices(chosen: Channels, names: Sequence[str]) -> list[int]:
    if chosen is None:
        return list(range(len(names)))
    wanted = (
        [chosen] if isinstance(chosen, str) or not isinstance(chosen, Iterable) else list(chosen)
    )
    if not wanted or any(c not in names and c not in range(len(names)) for c in wanted):
        raise ValueError(f"outputs must be names or numbers of {_some(names)}, got {chosen!r}")
    return [names.index(c) if isinstance(c, str) else int(c) for c in wanted]
