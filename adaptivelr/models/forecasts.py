"""A model's outputs for logged data, at three horizons. NaN marks a row that has none."""

from dataclasses import replace

import numpy as np

from ..checks import Array
from ..records.clock import ages, runs
from ..records.lags import CHUNK_ROWS
from ..records.records import Records, incomplete
from .arx import ARXModel
from .base import Model
from .responses import noise_response

_LEVELLINGS = 3


def one_step(model: Model, records: Records) -> Array:
    """Each row of y, predicted from the rows before it in its record."""
    if len(spans := records.spans()) == 1:
        return model.predict(records.u, records.y)
    return np.vstack([model.predict(records.u[span], records.y[span]) for span in spans])


def k_step(model: Model, y: Array, one_step: Array, horizon: int) -> Array:
    """Each row of y, predicted from the inputs and from the outputs `horizon` rows back.

    That is y less its response to the last `horizon` one-step residuals.
    """
    predicted = np.full(y.shape, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        responses = noise_response(model, min(horizon, len(y)))
        for start in range(horizon - 1, len(y), CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, len(y))
            residuals = y[start - horizon + 1 : stop] - one_step[start - horizon + 1 : stop]
            errors = (
                residuals[horizon - 1 - j :][: stop - start] @ H.T for j, H in enumerate(responses)
            )
            predicted[start:stop] = y[start:stop] - sum(errors)
    return predicted


def free_run(model: Model, records: Records, earliest: int = 0) -> Array:
    """The outputs from the inputs alone, started from the first measured rows of each record.

    A missing output does not stop the run. After a missing input it starts again. The rows before
    `earliest` serve only to start it.
    """
    (fewest, ample), u, y = model._history, records.u, records.y
    simulated = np.full(y.shape, np.nan)
    for run in runs(records.age == 0, incomplete(u)):
        measured = np.append(False, ~incomplete(y[run][:-1]))
        # An ARX model starts from consecutive rows, and a Kalman filter from any.
        behind = ages(~measured) if isinstance(model, ARXModel) else np.cumsum(measured)
        ready = behind >= max(fewest, min(ample, len(behind) // 4))
        ready[: max(earliest - run.start, 0)] = False
        if ready.any():
            known = y[run][: ready.argmax()]
            simulated[run][len(known) :] = model._continued(u[run], known)
    return simulated


def offsets(model: Model, records: Records) -> Array:
    """For each row, by how much its record's outputs lie above those of `model`.

    A free run starts at the measured level, and so shows only a part of that. It is repeated.
    """
    shifts = np.zeros(records.y.shape)
    for _ in range(_LEVELLINGS if np.abs(model.poles()).max(initial=0.0) <= 1 else 0):
        errors = records.y - shifts - free_run(model, replace(records, y=records.y - shifts))
        for span in records.spans():
            late = errors[span][(span.stop - span.start) // 4 :]
            shifts[span] += np.nansum(late, axis=0) / np.isfinite(late).sum(axis=0).clip(1)
    return shifts


def misfit(model: Model, records: Records, earliest: int = 0) -> float:
    """The share of the outputs' variance that a free run over the opening rows leaves."""
    scales, records = records.moments[1][: model.noutputs], records.opening()
    if records.own_offsets:
        records = replace(records, y=records.y - offsets(model, records))
    with np.errstate(over="ignore", invalid="ignore"):
        errors = (records.y - free_run(model, records, earliest)) / scales
        errors = errors[~np.isnan(errors).any(axis=1)]
        return float(np.mean(errors**2)) if len(errors) else np.inf
