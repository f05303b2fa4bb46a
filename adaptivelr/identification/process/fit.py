"""`fit_process`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...checks import Array
from ...linalg import arma, transfer
from ...models.gains import LogSummary
from ...models.process import Process, ProcessModel
from ...records.clock import ages, runs
from ...records.forms import labelled_records
from ...records.records import Records, incomplete
from ...records.regression import Regression, one_step_errors
from ...records.rest import starts_at_rest, with_rest
from ..cautions import ModelWarning
from ..excitation import ExcitationWarning, diagnose_signals, vague_gains
from ..structure import linearity
from ..structure.dead_time import dead_times
from ..structure.predictor import long_regression, longest_lags
from ..structure.timing import timing
from .intervals import covariance, gain_limits
from .likelihood import Fit, Likelihood
from .order import with_order
from .search import Search

#: The work grows with the outputs, and with the square of the inputs.
MOST_INPUTS, MOST_PAIRS = 12, 100

_SHORT_HOLE = 3  # So many missing inputs in a row are filled in. More start a new record.
_SHORTEST = 10  # The rows of a record that is worth its offset and initial state.
_ROWS_PER_INPUT = 8
_UNKNOWN = 30.0  # The spread, in the drawn models, of a standardised gain that has no limits.
_EARLY = 5  # A response may begin so many samples before the dead time that is fitted.
#: A model misses something if its errors' variance exceeds a long ARX model's by this factor, and
#: by this share of the variance of the output's changes.
_WORSE, _SLIGHT = 1.4, 0.001
_RESONANT_LAGS, _MOST_RESONANCES = 12, 4


def fit_process(
    u: Any,
    y: Any = None,
    order: int | None = None,
    dt: float | None = None,
    *,
    feedthrough: bool | None = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    progress: bool = True,
) -> ProcessModel:
    """Fit a simple continuous transfer function from each input to each output.

    Each has a gain, up to four poles (lags, resonances or an integrator), a zero and a dead time,
    as far as the data call for them. The noise has a model of its own, so the gains are right
    under feedback and a drifting load. Each record has its own offset and initial state.

    Parameters
    ----------
    u, y
        The data, in any form that `fit_arx` takes, with at most 12 inputs and 100 pairs.
    order : int, optional
        The number of poles of every transfer function. By default each gets what it needs.
        With fewer, it is the closest such to the one that it needs.
    dt : float, optional
        The sample time. By default it is the step of the time index, or 1.0 if there is none.
    feedthrough : bool, optional
        Whether the outputs may respond within the sample. By default as in `fit_statespace`.
    inputs, outputs : sequence of str, optional
        Signal names, in place of those that the data carry.
    progress : bool
        Show a bar on standard error if the fit takes more than three seconds.

    Returns
    -------
    ProcessModel

    Warns
    -----
    ExcitationWarning
        If the data cannot identify the model, or do not determine a gain.
    ModelWarning
        If the plant is nonlinear or too complex for this form, or the outputs lead the inputs.

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> rng = np.random.default_rng(1)
    >>> u = np.repeat(rng.normal(size=50), 20)
    >>> y = ARXModel([-0.9], [0.2], nk=4).simulate(u) + 0.1 * rng.normal(size=(1000, 1))
    >>> fit_process(u, y)
    <ProcessModel: 1 outputs, 1 inputs, dt=1>
    u[0] -> y[0]: 1.990 ± 0.012 e^(-3.09s) / (9.4s + 1)
    """
    from tqdm.auto import tqdm

    records, labels = labelled_records(u, y, dt, inputs, outputs)
    n, m = records.y.shape[1], records.u.shape[1]
    if m > MOST_INPUTS or n * m > MOST_PAIRS:
        raise ValueError(
            f"u and y must have at most {MOST_INPUTS} inputs and {MOST_PAIRS} pairs of input and "
            f"output, got {m} inputs and {n * m} pairs; pick fewer, or use fit_statespace"
        )
    if order is not None:
        order = checks.integer("order", order, 1, transfer.MOST_POLES)
    if not isinstance(feedthrough, bool | np.bool_ | None):
        raise ValueError(f"feedthrough must be True, False or None, got {feedthrough!r}")
    records = _unbroken(records, labels["outputs"])
    extended = with_rest(records)
    found = timing(extended, long_regression(extended, 0)[1])
    direct = found.feedthrough if feedthrough is None else bool(feedthrough)
    with tqdm(total=n, unit="output", delay=3, miniters=0, disable=not progress) as bar:
        results = []
        for i in range(n):
            results.append(_output(records, i, order, direct, lambda: bar.update(0)))
            bar.update()
    *parts, errors = map(np.array, zip(*results, strict=True))
    counts = np.sqrt(np.count_nonzero(errors, axis=1).clip(1))
    parts += [records.u.mean(axis=0), records.u.std(axis=0)]
    process = Process(*parts)
    model = ProcessModel._of(process, errors @ errors.T / np.outer(counts, counts), labels)
    model._set(_log=LogSummary.of(records))
    if problem := diagnose_signals(extended, model, model.feedthrough):
        warnings.warn(problem, ExcitationWarning, stacklevel=2)
    if (vague := model._gains().undetermined(model.dt, model._log)).any():
        warnings.warn(vague_gains(model, vague), ExcitationWarning, stacklevel=2)
    for caution in [*found.cautions(strictly_causal=False)] or _cautions(model, records, order):
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return model


def _cautions(model: ProcessModel, records: Records, order: int | None) -> Iterator[str]:
    """Whether the plant is nonlinear, or an ARX model of many lags predicts it clearly better."""
    assert model.noise_cov is not None
    names, records = np.array(model.outputs), records.opening()
    delays = model._process.pairs[..., transfer.DELAY].astype(int)
    if (bent := linearity.nonlinear(records, delays.min(axis=0))).any():
        yield linearity.advice([*names[bent]])
    missed = []
    for i in np.flatnonzero(~bent) if order is None else ():
        own = replace(records, y=records.y[:, [i]]).delayed(np.maximum(delays[i] - _EARLY, 0))
        lags = longest_lags(own)
        errors = one_step_errors(own, lags, lags, 1)
        spare = max(np.isfinite(errors).sum() - lags * (1 + model.ninputs), 1)
        least = own.moments[1][0] ** 2 * np.nansum(errors**2) / spare
        if model.noise_cov[i, i] > _WORSE * least + _SLIGHT * np.nanvar(np.diff(own.y[:, 0])):
            missed.append(names[i])
    if missed:
        yield (
            f"stable transfer functions this simple miss part of the response of "
            f"{', '.join(missed)}, so their intervals are too narrow; try fit_statespace"
        )


class _Output(NamedTuple):
    """One output's share of a `Process`, and its innovations, all in the units of the log."""

    pairs: Array
    root: Array
    limits: Array
    noise: Array
    level: float
    ramp: float
    transients: Array
    errors: Array


def _unbroken(records: Records, outputs: Sequence[str]) -> Records:
    """The stretches in which the inputs are known, each as a record, with short holes filled."""
    u = records.u.copy()
    for j in np.flatnonzero(np.isnan(u).any(axis=0)):
        u[:, j] = _filled(u[:, j])
    spans = [s for s in runs(records.age == 0, incomplete(u)) if s.stop - s.start >= _SHORTEST]
    rows = np.concatenate([np.arange(0), *(np.arange(s.start, s.stop) for s in spans)])
    counts, least = np.isfinite(records.y[rows]).sum(axis=0), _ROWS_PER_INPUT * (u.shape[1] + 1)
    if counts.min() < least:
        raise ValueError(
            f"u and y must have at least {least} values of each output, in stretches of "
            f"{_SHORTEST} rows or more with no gap, got {counts.min()} of "
            f"{outputs[counts.argmin()]}"
        )
    age = ages(np.isin(rows, [span.start for span in spans]))
    return replace(records, u=u[rows], y=records.y[rows], age=age, time=None, own_offsets=True)


def _filled(signal: Array) -> Array:
    """`signal` with its short holes at their expected values, for a first-order autoregression."""
    rows, holes, mean = np.arange(len(signal)), np.isnan(signal), np.nanmean(signal)
    before, after = ages(~holes), ages(~holes[::-1])[::-1]
    centred = np.nan_to_num(signal - mean)
    changes = np.diff(signal)[~np.isnan(np.diff(signal))]
    power = np.mean(centred[~holes] ** 2)
    kept = max(1 - np.sum(changes**2) / (2 * power * len(changes) or 1.0), 0.0)
    guess = mean + 2 * kept / (1 + kept**2) * np.interp(rows, rows[~holes], centred[~holes])
    return np.where(holes & (before + after <= _SHORT_HOLE + 1), guess, signal)


def _output(
    whole: Records, i: int, order: int | None, feedthrough: bool, tick: Callable[[], object]
) -> _Output:
    """The model of output `i`, which is fitted to standardised signals."""
    records = replace(whole, y=whole.y[:, i : i + 1], outputs=None)
    (centre, *_), (scale, *sizes) = records.moments
    spans, age, y = records.spans(), records.age, (records.y[:, 0] - centre) / scale
    first = records.u[np.arange(len(age)) - age]
    at_rest = np.array([starts_at_rest(records.u[span], records.y[span]) for span in spans])
    # What the inputs were before a record is not known, unless they rest there for a while.
    resting = np.repeat(at_rest, [span.stop - span.start for span in spans])

    extended = with_rest(records)
    delays, resonances = dead_times(extended), _resonances(extended)
    for _ in range(2):  # Again, if a dead time turns out longer than the rows that were left out.
        blind = min(int(1.1 * delays.max()) + 3, age.max() // 2)
        seen = ~np.isnan(y) & ((age >= blind) | resting)
        likelihood = Likelihood((records.u - first) / sizes, y, age, seen, at_rest)
        fit, responds = Search(likelihood, feedthrough, resonances, tick).best(delays)
        delays = np.floor(fit.pairs[:, transfer.DELAY]).astype(int) + 1
        if delays.max() <= blind + 1 or at_rest.all():
            break
    cov, gains = covariance(likelihood, fit), transfer.SIZE * np.arange(len(sizes))
    if responds:
        limits = np.array([gain_limits(likelihood, fit, cov, j) for j in range(len(sizes))])
    else:
        limits = np.tile([-np.inf, np.inf], (len(sizes), 1))
    if order is not None:
        fit = with_order(likelihood, fit, order)
        cov, values = (
            covariance(likelihood, fit),
            np.where(fit.pairs[:, transfer.LEAK] == 0, np.nan, fit.values[gains]),
        )
        limits = np.column_stack([np.fmin(limits[:, 0], values), np.fmax(limits[:, 1], values)])
    if not responds:
        cov[gains, gains] += (_UNKNOWN * np.maximum(np.abs(fit.values[gains]), 1)) ** 2

    units = np.ones(fit.pairs.shape)
    units[:, transfer.NUMERATOR] = scale / np.array(sizes)[:, None]
    level, ramp, transients = _operating_point(
        likelihood, fit, (records.u.mean(axis=0) - first[-1]) / sizes
    )
    white = arma.innovations(fit.noise, likelihood.rest(fit)[:, None], age, likelihood.seen)[0]
    return _Output(
        fit.pairs * units,
        _root(cov[: units.size, : units.size]) * units.reshape(-1, 1),
        limits * units[:, :1],
        fit.noise,
        centre + scale * level,
        scale * ramp,
        scale * transients,
        scale * white[:, 0],
    )


def _operating_point(likelihood: Likelihood, fit: Fit, means: Array) -> tuple[float, float, Array]:
    """The last record's level and ramp under the `means` of the inputs, and its transients."""
    span = [span for span in likelihood.spans if likelihood.seen[span].any()][-1]
    seen, record = likelihood.seen[span], likelihood.spans.index(span)
    level = fit.starts[record, 0] + likelihood.rest(fit)[span][seen].mean()
    edges = np.cumsum([len(transfer.rest(row)) for row in fit.pairs])[:-1]
    weights, ramp, transient = np.split(fit.starts[:, 1:], edges, axis=1), 0.0, 0.0
    for row, own, part, mean in zip(fit.pairs, weights, likelihood.parts(fit), means, strict=True):
        if transfer.integrates(row):
            level += part[span].mean()
            ramp += own[record, -1] + row[transfer.GAIN] * mean
        else:
            level += own[record] @ transfer.rest(row) + row[transfer.GAIN] * mean
            transient += own[record] @ transfer.rest(row)
    return level, ramp, np.where(fit.pairs[:, transfer.LEAK] == 0, 1.0, abs(transient))


def _root(cov: Array) -> Array:
    sizes = np.sqrt(cov.diagonal().clip(0))
    scales = np.where(sizes > 0, sizes, 1.0)
    values, vectors = np.linalg.eigh(cov / np.outer(scales, scales))
    return sizes[:, None] * vectors * np.sqrt(values.clip(0))


def _resonances(records: Records) -> Array:
    """The least damped complex poles, in the s-plane, of ARX models of the one output."""
    lags = max(min(_RESONANT_LAGS, records.reach(4 * (1 + records.u.shape[1]))), 1)
    span = range(lags + 1)
    regression = Regression(records, span, span)
    factor = regression.factor(
        np.r_[regression.u(span[1:]), regression.y(span[1:]), regression.y([0])]
    )
    own = np.linalg.solve(factor[:-1, :-1], factor[:-1, -1])[-lags:]
    roots = np.roots(np.r_[1.0, -own])
    poles = np.log(roots[roots.imag > 0].astype(complex))
    poles = poles[np.argsort(-poles.real)][:_MOST_RESONANCES]
    return -np.maximum(np.abs(poles.real), 1e-3 * poles.imag) + 1j * poles.imag
