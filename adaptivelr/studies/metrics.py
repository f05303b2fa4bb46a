"""Numbers that score a closed-loop run or an estimate, for a trial to return.

`start` and `stop` pick samples as a slice does, so ``start=-500`` is the last 500. A weight is a
number, a diagonal or a matrix. Lost measurements, which are NaN, are left out.
"""

from __future__ import annotations

import math
import reprlib
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from ..models.arx import ARXModel

if TYPE_CHECKING:
    from ..estimation import Estimate
    from ..loop import SimulationResult

__all__ = [
    "input_energy",
    "parameter_error",
    "peak_output",
    "rank_error",
    "rank_settling_time",
    "regret",
    "tracking_cost",
]


def tracking_cost(
    result: SimulationResult, start: int = 0, stop: int | None = None, *, Q: ArrayLike = 1.0
) -> float:
    """The mean square tracking error, per sample and output.

    It is the mean of ``e @ Q @ e / noutputs`` for ``e = y - reference``, from sample `start`
    to `stop` of `result`. So with ``Q=1`` no regulator can expect less than the noise variance.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> from adaptivelr import simulate
    >>> from plants import wood_berry
    >>> idle = SimpleNamespace(step=lambda y, reference: [0, 0])
    >>> tracking_cost(simulate(wood_berry(), idle, reference=[3, 1], steps=10))
    5.0
    """
    window = _window(result, start, stop)
    errors = (result.y - result.reference)[window]
    return _mean(_squares("Q", Q, errors)) / errors.shape[1]


def input_energy(
    result: SimulationResult,
    start: int = 0,
    stop: int | None = None,
    *,
    R: ArrayLike = 1.0,
    u0: ArrayLike = 0.0,
) -> float:
    """The mean square input, per sample and input, about the operating point `u0`.

    It is the mean of ``v @ R @ v / ninputs`` for ``v = u - u0``, from sample `start` to `stop`
    of `result`.
    """
    moves = _moves(result, _window(result, start, stop), u0)
    return _mean(_squares("R", R, moves)) / moves.shape[1]


def regret(
    result: SimulationResult,
    ideal: SimulationResult,
    start: int = 0,
    stop: int | None = None,
    *,
    Q: ArrayLike = 1.0,
    R: ArrayLike = 0.0,
    u0: ArrayLike = 0.0,
) -> float:
    """What learning cost: the total cost of a run, less that of the true-model design.

    Parameters
    ----------
    result : SimulationResult
    ideal : SimulationResult
        The run of the design made from the true model, with the same reference. Give it the
        same seed too, so that the noise cancels.
    start, stop : int
        The samples to sum over.
    Q, R, u0 : numbers or arrays
        A sample costs ``e @ Q @ e + v @ R @ v``, for ``e = y - reference`` and ``v = u - u0``.
    """
    window = _window(result, start, stop)
    _window(ideal, 0, None, "ideal")
    if ideal.u.shape != result.u.shape or not np.array_equal(ideal.reference, result.reference):
        raise ValueError(
            f"ideal must have the reference, length and sizes of {result!r}, got {ideal!r} with "
            "others"
        )
    own, best = (
        _squares("Q", Q, (run.y - run.reference)[window])
        + _squares("R", R, _moves(run, window, u0))
        for run in (result, ideal)
    )
    return _mean(own - best) * len(own)


def peak_output(
    result: SimulationResult, start: int = 0, stop: int | None = None, *, y0: ArrayLike = 0.0
) -> float:
    """The furthest that any output of `result` gets from `y0`, from sample `start` to `stop`."""
    window = _window(result, start, stop)
    distances = np.abs(result.y[window] - checks.vector("y0", y0, result.y.shape[1]))
    return float(np.fmax.reduce(distances, axis=None))


def rank_settling_time(result: SimulationResult, rank: int | None = None) -> float:
    """The time from the start of `result` until its rank changes no more.

    Given the true `rank`, it is NaN for a run that ends on another.
    """
    ranks = _ranks(result, "result")
    if rank is not None and ranks[-1] != checks.integer("rank", rank):
        return math.nan
    unsettled = np.flatnonzero(ranks != ranks[-1])
    return float(result.t[unsettled[-1] + 1] - result.t[0]) if unsettled.size else 0.0


def parameter_error(
    estimate: ARXModel | Estimate | ArrayLike, truth: ARXModel | Estimate | ArrayLike
) -> float:
    """The Frobenius norm of the error in theta, relative to that of the true theta.

    Its mean over seeds is the paper's ParaEstErr. `estimate` and `truth` are models, estimates
    or d × n arrays. Two models are compared lag by lag, so their orders and delays may differ.
    """
    if isinstance(estimate, ARXModel) and isinstance(truth, ARXModel):
        found, true = (_by_lag(model, estimate, truth) for model in (estimate, truth))
    else:
        found, true = _theta("estimate", estimate), _theta("truth", truth)
    if found.shape != true.shape:
        raise ValueError(f"estimate must have a theta of shape {true.shape}, got {found.shape}")
    if not true.any():
        raise ValueError("truth must have a theta to be relative to, got one that is all zero")
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def rank_error(
    estimate: SimulationResult | ARXModel | Estimate | ArrayLike,
    truth: ARXModel | Estimate | ArrayLike,
) -> int:
    """How far the rank of `estimate` is from that of `truth`.

    Its mean over seeds is the paper's RankEstError. Each is a model, an estimate, a d × n array
    or the rank itself; a simulation's result stands for its last rank.
    """
    return abs(_rank("estimate", estimate) - _rank("truth", truth))


def _window(result: Any, start: int, stop: int | None, name: str = "result") -> slice:
    if not hasattr(result, "reference") or not len(result.t):
        raise ValueError(f"{name} must be a run from simulate, got {reprlib.repr(result)}")
    size = len(result.t)
    start = checks.integer("start", start, -size, size - 1) % size
    stop = size if stop is None else checks.integer("stop", stop, -size, size)
    if not range(size)[start:stop]:
        raise ValueError(f"stop must come after sample {start}, got {stop}")
    return slice(start, stop)


def _moves(result: SimulationResult, window: slice, u0: ArrayLike) -> Array:
    return result.u[window] - checks.vector("u0", u0, result.u.shape[1])


def _squares(name: str, weight: ArrayLike, rows: Array) -> Array:
    """``row @ weight @ row`` for each row; NaN for a row that has a hole."""
    return np.einsum("ij,ij->i", rows @ checks.symmetric(name, weight, rows.shape[1]), rows)


def _mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan


def _ranks(result: Any, name: str) -> Array:
    _window(result, 0, None, name)
    if result.rank is None:
        raise ValueError(f"{name} must have a rank, got a run whose controller keeps no estimate")
    return np.asarray(result.rank)


def _rank(name: str, value: Any) -> int:
    if hasattr(value, "reference"):
        return int(_ranks(value, name)[-1])
    if hasattr(value, "theta"):
        return int(value.rank)
    if np.ndim(value) == 0:
        return checks.integer(name, value)
    return int(np.linalg.matrix_rank(_theta(name, value)))


def _theta(name: str, value: Any) -> Array:
    theta = checks.array(name, getattr(value, "theta", value), complex)
    if theta.ndim != 2:
        raise ValueError(
            f"{name} must be a model, an estimate or a d × n array, got shape {theta.shape}"
        )
    return checks.finite(name, theta)


def _by_lag(model: ARXModel, *models: ARXModel) -> Array:
    """The theta of `model`, with zeros at the lags that only the other `models` have."""
    na, reach = max(m.na for m in models), max(m.nk + m.nb for m in models)
    A = np.pad(model.A, [(0, na - model.na), (0, 0), (0, 0)])
    first = min(1, *(m.nk for m in models))
    B = np.pad(model.B, [(model.nk - first, reach - model.nk - model.nb), (0, 0), (0, 0)])
    return np.vstack([*-A.mT, *B.mT])
