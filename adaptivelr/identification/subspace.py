"""`fit_statespace`."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..linalg.source import Source, surely_unstable
from ..linalg.subspace import Subspace
from ..models.forecasts import misfit
from ..models.statespace import StateSpaceModel
from ..records.forms import labelled_records
from ..records.records import Records
from ..records.rest import with_rest
from ..records.sampling import oversampling
from .cautions import ModelWarning, instability
from .excitation import ExcitationWarning, diagnose_signals
from .structure.dead_time import dead_times
from .structure.long_run import summary, with_offsets
from .structure.predictor import MOST_LAGS, MOST_STATES, long_predictor, long_regression
from .structure.states import choose_order
from .structure.timing import Timing, timing

#: The limit on an order that is given.
MOST_ORDER = 400

#: A second reading of the log is taken if it leaves at most this share of the free run's error.
BETTER = 0.7
_CONVINCING = 0.1  # A free run is good if it leaves less than this share of the variance.
_EARLY = 3  # A response may begin so many samples before the dead time that is found.


class _TooFewRows(ValueError):
    """A log cannot support the model that is asked for."""


def fit_statespace(
    u: Any,
    y: Any = None,
    order: int | None = None,
    feedthrough: bool | None = None,
    dt: float | None = None,
    *,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
) -> StateSpaceModel:
    """Fit a state-space model with few states to logged data from an open or a closed loop.

    This is predictor-based subspace identification: a long ARX model is fitted, and the states
    are the combinations of the past that its predictions need. The model is stable unless the
    data clearly show that the plant is not.

    Parameters
    ----------
    u, y
        The data, in any form that `fit_arx` takes.
    order : int, optional
        The number of states. By default it is chosen from the data.
    feedthrough : bool, optional
        Whether the outputs respond within the sample, so that the model has a D. By default
        they do if u[k] helps to predict y[k], and feedback does not explain that.
    dt : float, optional
        The sample time. By default it is the step of the time index, or 1.0 if there is none.
    inputs, outputs : sequence of str, optional
        Signal names, in place of those that the data carry.

    Returns
    -------
    StateSpaceModel

    Warns
    -----
    ExcitationWarning
        If the data cannot identify the model. The message names the channels.
    ModelWarning
        If the model is unstable, the outputs lead the inputs, or the search ends at its edge.

    Examples
    --------
    Three noisy sensors on a plant with one state:

    >>> rng = np.random.default_rng(0)
    >>> plant, u = StateSpaceModel(0.9, 1.0, [[1.0], [0.5], [-2.0]]), rng.normal(size=1000)
    >>> model = fit_statespace(u, plant.simulate(u) + 0.1 * rng.normal(size=(1000, 3)))
    >>> model
    <StateSpaceModel: 3 outputs, 1 inputs, order 1, dt=1>
    >>> model.poles().round(2)
    array([0.9])
    """
    records, labels = labelled_records(u, y, dt, inputs, outputs)
    if order is not None:
        order = checks.integer("order", order, 0, MOST_ORDER)
    if not isinstance(feedthrough, bool | np.bool_ | None):
        raise ValueError(f"feedthrough must be True, False or None, got {feedthrough!r}")
    records = with_offsets(with_rest(records))
    model, found = identify(records, order, feedthrough, labels)
    if problem := diagnose_signals(records, model, model.feedthrough):
        warnings.warn(problem, ExcitationWarning, stacklevel=2)
    for caution in _cautions(model, found, order):
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return model


def identify(
    records: Records, order: int | None, feedthrough: bool | None, labels: dict[str, Any]
) -> tuple[StateSpaceModel, Timing]:
    """The model of `records`, and what they say of the timing."""
    model, found = _best_reading(records, order, feedthrough, labels)
    model._set(_log=summary(model, records, _source(model).delays, found.feedback))
    return model, found


def _best_reading(
    records: Records, order: int | None, feedthrough: bool | None, labels: dict[str, Any]
) -> tuple[StateSpaceModel, Timing]:
    """A predictor sees a few dozen lags. If that leaves much unexplained, the log is read again:
    shifted, if the plant responds later than those lags, or thinned out, if it is slower.
    """
    model, found = _fit(records, order, feedthrough, 1, labels)
    if found.lead:
        return model, found
    with contextlib.suppress(_TooFewRows):
        other, found = _shifted(model, found, records, order, feedthrough)
        if other is not model:
            return other, found
    with contextlib.suppress(_TooFewRows):
        if (stride := oversampling(records, MOST_LAGS)) > 1:
            other, _ = _fit(records, order, model.feedthrough, stride, labels)
            if _improves(misfit(other, records), model, records):
                return other, replace(found, delays=())
    return model, found


def _shifted(
    model: StateSpaceModel,
    found: Timing,
    records: Records,
    order: int | None,
    feedthrough: bool | None,
) -> tuple[StateSpaceModel, Timing]:
    """A model with the inputs' dead times as states, if that is better; else `model` itself."""
    delays = dead_times(records) - _EARLY
    delays[delays < _source(model).subspace.predictor.nb // 2] = 0
    if not delays.any() or (order is not None and order <= delays.sum()):
        return model, found
    shifted, states = records.delayed(delays), order and order - int(delays.sum())
    other, later = _fit(shifted, states, feedthrough, 1, model._labels)
    first = int(delays.max()) + other._history[1]
    if not _improves(misfit(other, shifted, first), model, records, first):
        return model, found
    if delays.sum() > MOST_ORDER:
        return model, replace(found, delays=tuple(delays.tolist()))
    source = replace(_source(other), delays=delays)
    return StateSpaceModel._from_source(source, model._labels), replace(later, lead=0)


def _fit(
    records: Records,
    order: int | None,
    feedthrough: bool | None,
    stride: int,
    labels: dict[str, Any],
) -> tuple[StateSpaceModel, Timing]:
    length, records = len(records.y), records.thinned(stride)
    regression, lags = long_regression(records, order or 0)
    if (rows := len(regression.rows)) < (order or 0) + 3:
        raise _TooFewRows(
            f"u and y must have at least {(order or 0) + 3} complete rows that each follow "
            f"{regression.lags} more, with no gap, got {rows} such rows among {length}"
        )
    found = timing(records, lags)
    predictor = long_predictor(
        regression, found.feedthrough if feedthrough is None else feedthrough
    )
    subspace = Subspace.of(predictor).leading(MOST_STATES if order is None else order)
    if order is None:
        order, unstable = choose_order(subspace, records, may_be_unstable=not found.lead)
    elif order > subspace.most:
        raise _TooFewRows(f"order must be at most {subspace.most} for these data, got {order}")
    else:
        unstable = not found.lead and surely_unstable(subspace, order)
    source = Source(subspace.leading(order), not unstable, stride, np.zeros(regression.m, int))
    return StateSpaceModel._from_source(source, labels), found


def _improves(other: float, model: StateSpaceModel, records: Records, first: int = 0) -> bool:
    """Whether the `other` misfit removes much of what `model` leaves beyond its own noise."""
    noise = _noise(model, records)
    error = min(misfit(model, records, first), 1.0 if _source(model).stable else _CONVINCING)
    return bool(other < error and other - noise < BETTER * (error - noise))


def _noise(model: StateSpaceModel, records: Records) -> float:
    """The share of the outputs' variance that no model can simulate."""
    variances = records.moments[1][: model.noutputs] ** 2
    return float(np.mean(_source(model).subspace.predictor.noise_cov.diagonal() / variances))


def _source(model: StateSpaceModel) -> Source:
    assert model._source is not None
    return model._source


def _cautions(model: StateSpaceModel, found: Timing, order: int | None) -> Iterator[str]:
    yield from found.cautions(strictly_causal=False)
    if order is None and model.order == MOST_STATES and not found.lead:
        yield f"the search ended at its edge, {MOST_STATES} states; give a higher order to try more"
    yield from instability(model)
