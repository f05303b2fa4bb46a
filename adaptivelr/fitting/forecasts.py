"""A model's outputs for logged data, at three horizons. NaN marks a row that has none."""

import numpy as np

from ..arx import ARXModel
from ..arx.index import ages
from ..arx.regressors import CHUNK_ROWS, memory
from ..checks import Array
from .records import Records, incomplete


def one_step(model: ARXModel, records: Records) -> Array:
    """Each row of y, predicted from the rows before it."""
    predicted = model.predict(records.u, records.y)
    predicted[records.age < memory(model.na, model.nb, model.nk)] = np.nan
    return predicted


def k_step(model: ARXModel, y: Array, one_step: Array, horizon: int) -> Array:
    """Each row of y, predicted from the inputs and from the outputs `horizon` rows back.

    That is y less the response of ``1 / A`` to the last `horizon` one-step residuals.
    """
    responses = [np.eye(model.noutputs)]
    predicted = np.full(y.shape, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(1, min(horizon, len(y))):
            earlier = zip(model.A, reversed(responses), strict=False)
            responses.append(-sum((A @ H for A, H in earlier), np.zeros_like(responses[0])))
        for start in range(horizon - 1, len(y), CHUNK_ROWS):
            stop = min(start + CHUNK_ROWS, len(y))
            residuals = y[start - horizon + 1 : stop] - one_step[start - horizon + 1 : stop]
            errors = (
                residuals[horizon - 1 - j :][: stop - start] @ H.T for j, H in enumerate(responses)
            )
            predicted[start:stop] = y[start:stop] - sum(errors)
    return predicted


def free_run(model: ARXModel, records: Records) -> Array:
    """The outputs from the inputs alone, started from the first measured rows of each record.

    A missing output does not stop the run. After a missing input it starts again.
    """
    lags, u, y = memory(model.na, model.nb, model.nk), records.u, records.y
    simulated = np.full(y.shape, np.nan)
    holes = incomplete(u)
    stops = np.append(np.flatnonzero(holes | (records.age == 0)), len(y))
    measured = ages(np.append(True, incomplete(y[:-1]) | holes[:-1]))
    starts = np.flatnonzero((np.minimum(measured, records.age) >= lags) & ~holes)
    ends, firsts = np.unique(stops[np.searchsorted(stops, starts)], return_index=True)
    for start, end in zip(starts[firsts], ends, strict=True):
        run = model.simulate(u[start - lags : end], initial=y[start - lags : start])
        simulated[start:end] = run[lags:]
    return simulated
