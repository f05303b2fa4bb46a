"""Noise ``v = C(q) / D(q) e``, and its exact innovations by the Kalman filter.

Each polynomial is given by its reflection coefficients. Any between -1 and 1 make it stable.
"""

import math

import numpy as np

from ..checks import Array
from ..jit import kernel

MOST_AR, MOST_MA = 8, 2
SIZE = MOST_AR + MOST_MA
AR, MA = slice(MOST_AR), slice(MOST_AR, SIZE)

#: The noise counts as having begun so many rows before a record, so it may be a random walk.
_HISTORY = 200
_SETTLED = 1e-9  # Of the state's variance, in units of that of e.


def polynomials(reflections: Array) -> Array:
    """The coefficients of D and of C after the leading 1, in two rows. NaN counts as absent."""
    found = []
    for part in AR, MA:
        poly: list[float] = []
        for k in reflections[part][~np.isnan(reflections[part])].tolist():
            poly = [*(a - k * b for a, b in zip(poly, poly[::-1], strict=True)), -k]
        found.append(poly)
    order = max(map(len, found))
    return np.array([poly + [0.0] * (order - len(poly)) for poly in found])


def realisation(reflections: Array) -> tuple[Array, Array, Array]:
    """A and K of ``x[k+1] = A x + K e``, ``v = x[0] + e``; and the covariance of x for unit e."""
    d, c = polynomials(reflections)
    A, K = np.eye(len(d), k=1), c - d
    A[:, :1] = -d[:, None]
    return A, K, _covariance(d, c)[:-1, :-1]


def innovations(reflections: Array, columns: Array, age: Array, seen: Array) -> tuple[Array, float]:
    """`columns` whitened, with zeros in the rows not `seen`; and log det of the noise's covariance.

    The noise starts afresh wherever `age` is 0.
    """
    d, c = polynomials(reflections)
    if not len(d):
        return columns * seen[:, None], 0.0
    r, white = len(d), np.zeros(columns.shape)
    room = np.zeros((r + 3, columns.shape[1])), np.zeros((r + 1, r + 1)), np.zeros((r + 1, r + 1))
    columns = np.ascontiguousarray(columns)
    return white, _filter(-d, c - d, _covariance(d, c), columns, age, seen, white, *room)


def _covariance(d: Array, c: Array) -> Array:
    """Of the state, with a last row and column of zeros."""
    states = np.zeros((_HISTORY, len(d) + 1))
    states[0, :-1] = c - d
    _decay(-d, states)
    return states.T @ states


@kernel
def _decay(a: Array, states: Array) -> None:
    """Fill in the `states` from the first. `a` is the first column of A, which otherwise shifts."""
    for k in range(1, len(states)):
        for i in range(len(a)):
            states[k, i] = a[i] * states[k - 1, 0] + states[k - 1, i + 1]


@kernel
def _filter(
    a: Array,
    K: Array,
    start: Array,
    columns: Array,
    age: Array,
    seen: Array,
    white: Array,
    x: Array,
    P: Array,
    old: Array,
) -> float:
    """Fill `white`. The arguments after it are room for the work, with a border of zeros."""
    r, width = len(a), columns.shape[1]
    first, error, gain = x[r + 1], x[r + 2], np.empty(r)
    volume, scale, settled = 0.0, 1.0, False
    for k in range(len(columns)):
        if age[k] == 0:
            settled = False
            for i in range(r):
                for j in range(width):
                    x[i, j] = 0.0
        if not (settled and seen[k]):
            for i in range(r):
                for j in range(r):
                    old[i, j] = P[i, j] if age[k] else start[i, j]
            variance, left = 1 + abs(old[0, 0]), abs(old[0, 0])
            for i in range(r):
                gain[i] = (a[i] * old[0, 0] + old[i + 1, 0] + K[i]) / variance if seen[k] else 0.0
            for i in range(r):
                for j in range(r):
                    moved = a[i] * (a[j] * old[0, 0] + old[0, j + 1]) + a[j] * old[i + 1, 0]
                    P[i, j] = moved + old[i + 1, j + 1] + K[i] * K[j] - gain[i] * gain[j] * variance
                left += abs(P[i, i])
            scale, settled = 1 / math.sqrt(variance), seen[k] and left < _SETTLED
            volume += math.log(variance) if seen[k] else 0.0
        for j in range(width):
            first[j] = x[0, j] if abs(x[0, j]) > 1e-200 else 0.0
            error[j] = columns[k, j] - first[j] if seen[k] else 0.0
            white[k, j] = scale * error[j]
        for i in range(r):
            for j in range(width):
                x[i, j] = a[i] * first[j] + x[i + 1, j] + gain[i] * error[j]
    return volume
