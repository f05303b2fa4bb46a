"""`fit_process`."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import checks
from ...linalg import transfer
from ...models.gains import LogSummary
from ...models.process import Process, ProcessModel
from ...records.forms import labelled_records
from ...records.records import Records
from ...records.regression import one_step_errors
from ...records.rest import with_rest
from ...records.stretches import SHORTEST, unbroken
from ..cautions import ModelWarning
from ..excitation import ExcitationWarning, diagnose_signals, vague_gains
from ..structure import linearity
from ..structure.predictor import long_regression, longest_lags
from ..structure.timing import timing
from .output import fit_output

#: The work grows with the outputs, and with the square of the inputs.
MOST_INPUTS, MOST_PAIRS = 8, 48

_ROWS_PER_INPUT = 8
_EARLY = 5  # A response may begin so many samples before the dead time that is fitted.
#: A model misses something if its errors' variance exceeds a long ARX model's by this factor, and
#: by this share of the variance of the output's changes.
_WORSE, _SLIGHT = 1.4, 0.001
_ENOUGH = 100  # Degrees of freedom to tell that by.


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
        The data, in any form that `fit_arx` takes, with at most 8 inputs and 48 pairs.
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
    records = unbroken(records)
    counts, least = np.isfinite(records.y).sum(axis=0), _ROWS_PER_INPUT * (m + 1)
    if counts.min() < least:
        raise ValueError(
            f"u and y must have at least {least} values of each output, in stretches of {SHORTEST} "
            f"rows or more with no gap, got {counts.min()} of {labels['outputs'][counts.argmin()]}"
        )
    extended = with_rest(records)
    found = timing(extended, long_regression(extended, 0)[1])
    direct = found.feedthrough if feedthrough is None else bool(feedthrough)
    with tqdm(total=n, unit="output", delay=3, miniters=0, disable=not progress) as bar:
        results = []
        for i in range(n):
            results.append(fit_output(records, i, order, direct, lambda: bar.update(0)))
            bar.update()
    *parts, errors = map(np.array, zip(*results, strict=True))
    counts = np.sqrt(np.count_nonzero(errors, axis=1).clip(1))
    parts += [records.u.mean(axis=0), records.u.std(axis=0)]
    process = Process(*parts)
    model = ProcessModel._of(process, errors @ errors.T / np.outer(counts, counts), labels)
    model._set(_log=LogSummary.of(records))
    # An output that is read only now and then leaves no rows for that diagnosis.
    dense = np.count_nonzero(records.complete_before > 0) >= least
    if dense and (problem := diagnose_signals(extended, model, model.feedthrough)):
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
        spare = np.isfinite(errors).sum() - lags * (1 + model.ninputs) - len(own.spans())
        if spare < _ENOUGH:
            continue
        least = own.moments[1][0] ** 2 * np.nansum(errors**2) / spare
        if model.noise_cov[i, i] > _WORSE * least + _SLIGHT * np.nanvar(np.diff(own.y[:, 0])):
            missed.append(names[i])
    if missed:
        yield (
            f"stable transfer functions this simple miss part of the response of "
            f"{', '.join(missed)}, so their intervals are too narrow; try fit_statespace"
        )
