"""Runs a model over data, from a state that is known or is not."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..jit import add_scaled, dot, kernel
from .form import Realisation, triangle

_CHUNK_ROWS = 16384
#: The initial state is estimated from at most this many rows. The gain K does the rest.
_LONGEST_START = 4096
#: An effect of the initial state that is below this share of the noise has died out.
_DIED_OUT = 1e-3
#: The spread that stands for no knowledge, as a multiple of what one row can resolve.
_DIFFUSE = 1e7


@dataclass(frozen=True)
class Start:
    """What is known of the state at the first row of a record."""

    mean: Array
    spread: Array  # A root of its covariance.
    fewest: int  # The rows that must pass before a prediction is worth giving,
    ample: int  # and before the state is known well enough for a free run.

    @classmethod
    def unknown(cls, system: Realisation, W: Array) -> "Start":
        """No knowledge at all, for a `system` whose noise W whitens."""
        order, seen = len(system.A), W @ system.C
        sizes = np.zeros(order)
        for _ in range(order):
            sizes, seen = np.maximum(sizes, np.linalg.norm(seen, axis=0)), seen @ system.A
        spread = np.diag(_DIFFUSE / np.where(sizes > 0, sizes, np.inf))
        return cls(np.zeros(order), spread, 2 * order, 4 * order)


def simulate(system: Realisation, drift: Array, u: Array, x: Array) -> Array:
    """The outputs without noise, from the state `x`."""
    A, B, C, D, K = _packed(system)
    y, x, none = u @ D.T, np.array(x, float), np.empty((0, 0), bool)
    for start in range(0, len(u), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        y[rows] += _states(A, C, K, u[rows] @ B.T + drift, none, x) @ C.T
    return y


def predict(
    system: Realisation, drift: Array, W: Array, start: Start, u: Array, y: Array
) -> tuple[Array, Array]:
    """Each row of y from the rows before it, and the state after the last row.

    The filter with the gain K runs from ``start.mean``. Its errors are linear in the error of
    that state, which least squares estimates from ever more rows until it has died out. So the
    result is close to that of the time-varying Kalman filter. A missing output has no innovation.
    """
    A, B, C, D, K = _packed(system)
    F, x, predicted = A - K @ C, start.mean.copy(), u @ D.T
    for first in range(0, len(u), _CHUNK_ROWS):
        rows = slice(first, first + _CHUNK_ROWS)
        pushed = u[rows] @ B.T + drift + np.nan_to_num(y[rows] - predicted[rows]) @ K.T
        predicted[rows] += _states(F, C, K, pushed, np.isnan(y[rows]), x) @ C.T

    effect, size = start.spread, start.spread.shape[1]
    factor: Array = np.eye(size, size + 1)
    error: Array = np.zeros(size)
    first = 0
    while size and first < min(len(y), _LONGEST_START):
        rows = slice(first, first + max(first // 2, start.fewest - first, 1))
        missing, seen = np.isnan(y[rows]), []
        for lost in missing:
            seen.append(C @ effect)
            effect = F @ effect + (K[:, lost] @ seen[-1][lost] if lost.any() else 0.0)
        block = np.dstack([seen, y[rows] - predicted[rows]])
        predicted[rows] += block[..., :-1] @ error
        block = (W @ np.where(missing[..., None], 0.0, block)).reshape(-1, size + 1)
        factor = triangle(np.vstack([factor, block]))[:size]
        error, first = np.linalg.solve(factor[:, :-1], factor[:, -1]), rows.stop
        if first >= start.ample and np.abs(W @ seen[-1]).max() < _DIED_OUT:
            break
    if first >= len(y):
        return predicted, x + effect @ error
    rest, late = effect @ error, np.isnan(y[first:])
    for begin in range(0, len(late), _CHUNK_ROWS):
        missing = late[begin : begin + _CHUNK_ROWS]
        if not np.abs(rest).max(initial=0.0) > np.finfo(float).eps * np.abs(x).max(initial=0.0):
            break
        states = _states(F, C, K, np.zeros((len(missing), len(x))), missing, rest)
        predicted[first + begin :][: len(missing)] += states @ C.T
    return predicted, x + rest


def _packed(system: Realisation) -> Realisation:
    """Writable copies in one layout, so that the kernel is compiled once."""
    return Realisation(*(np.array(matrix, float, order="C") for matrix in system))


@kernel
def _states(F: Array, C: Array, K: Array, pushed: Array, missing: Array, x: Array) -> Array:
    """The states of ``x[k+1] = F x + pushed[k]``, from `x`, which is advanced in place.

    An output that is `missing` is replaced by its prediction.
    """
    states = np.empty_like(pushed)
    for k in range(len(pushed)):
        for i in range(len(x)):
            # A response that decays for ever would reach the subnormal numbers, which are slow.
            states[k, i] = 0.0 if abs(x[i]) < 1e-290 else x[i]
        for i in range(len(x)):
            x[i] = pushed[k, i] + dot(F[i], states[k])
        for j in range(missing.shape[1]):
            if missing[k, j]:
                predicted = dot(C[j], states[k])
                for i in range(len(x)):
                    x[i] += K[i, j] * predicted
    return states


@kernel
def run_arx(
    first: Array, second: Array, offset: Array, u: Array, y: Array, na: int, nk: int
) -> None:
    """Fill `y` by the ARX recursion with ``theta = first.T @ second``, after its first rows.

    If `second` has no rows, theta is ``first.T`` alone.
    """
    n, m = y.shape[1], u.shape[1]
    nb = (first.shape[1] - na * n) // m
    phi = np.empty(first.shape[1])
    for k in range(max(na, nk + nb - 1), len(y)):
        for lag in range(na):
            for j in range(n):
                phi[lag * n + j] = y[k - 1 - lag, j]
        for lag in range(nb):
            for j in range(m):
                phi[na * n + lag * m + j] = u[k - nk - lag, j]
        for j in range(n):
            y[k, j] = offset[j]
        for i in range(len(first)):
            if len(second):
                add_scaled(y[k], dot(first[i], phi), second[i])
            else:
                y[k, i] += dot(first[i], phi)
