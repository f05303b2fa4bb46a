"""One sample of a frozen controller. `c_code` writes the same arithmetic, in the same order."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adaptivelr import checks, jit

Array = checks.Array
_LARGEST = checks.LARGEST

#: While a reading is lost, the error of its last prediction fades by this factor a sample.
FADING = 0.9
#: Stands in y0 or d0 for a value at rest that is unknown. The first reading takes its place.
UNREAD = 2 * _LARGEST


class Coefficients(NamedTuple):
    """A controller with the state x::

        s  = [f0 + F (r - y0), d - d0, S (y - y0)]
        v  = u0 + C x + D s
        u  = v, within the limits
        x += A x + B s + L (u - v)

    A is the change of the state, so that a slow pole survives single precision. An S with no rows
    stands for the identity. H predicts ``y - y0`` from x and the last sample's s, less its
    readings. `limits` has rows of lower, upper and rate limits, which are huge where there is none.
    """

    y0: Array
    d0: Array
    u0: Array
    f0: Array
    S: Array
    F: Array
    A: Array
    B: Array
    C: Array
    D: Array
    L: Array
    H: Array
    limits: Array

    @classmethod
    def zeros(cls, n: int, m: int, nd: int, order: int, combinations: int) -> Coefficients:
        """Those for n outputs, m inputs and nd measured disturbances."""
        signals = m + nd + (combinations or n)
        system = (order, order), (order, signals), (m, order), (m, signals)
        rest = (order, m), (n, order + m + nd), (3, m)
        shapes = (n,), (nd,), (m,), (m,), (combinations, n), (m, n), *system, *rest
        return cls(*(np.zeros(shape) for shape in shapes))

    @property
    def on_signals(self) -> Array:
        """The map from y, r and d to s, for deviations."""
        n, nd = len(self.y0), len(self.d0)
        y, r, d = np.split(np.eye(2 * n + nd), [n, 2 * n])
        return np.vstack([self.F @ r, d, self.S @ y if len(self.S) else y])


class Memory(NamedTuple):
    """The state x; the last sample's s, u and ``y - y0``; what H last acted on; y0 and d0."""

    x: Array
    s: Array
    u: Array
    y: Array
    known: Array
    y0: Array
    d0: Array

    @classmethod
    def at_rest(cls, c: Coefficients) -> Memory:
        x, s, y, known = (np.zeros(size) for size in (*c.B.shape, *c.H.shape))
        return cls(x, s, c.u0.copy(), y, known, c.y0.copy(), c.d0.copy())


@jit.kernel
def _dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@jit.kernel
def _deviation(value: float, rest: Array, i: int) -> float:
    if rest[i] == UNREAD:
        rest[i] = value
    return value - rest[i]


@jit.kernel
def advance(c: Coefficients, memory: Memory, y: Array, r: Array, d: Array, u: Array) -> None:
    """Take in y, r and d, and replace the input `u` that was last applied by the next."""
    x, s, order, m, nd = memory.x, memory.s, len(memory.x), len(u), len(d)
    cut, change = u - memory.u, np.empty(len(memory.known))
    for i in range(order):
        x[i] += _dot(c.L[i], cut)

    for i in range(len(change)):
        known = x[i] if i < order else s[i - order]
        change[i], memory.known[i] = known - FADING * memory.known[i], known
    wanted = np.empty(len(y))
    for i in range(len(y)):
        if abs(y[i]) <= _LARGEST:
            memory.y[i] = _deviation(y[i], memory.y0, i)
        else:
            memory.y[i] = FADING * memory.y[i] + _dot(c.H[i], change)
        wanted[i] = 0.0 if memory.y0[i] == UNREAD else r[i] - memory.y0[i]

    for i in range(m):
        s[i] = c.f0[i] + _dot(c.F[i], wanted)
    for i in range(nd):
        if abs(d[i]) <= _LARGEST:
            s[m + i] = _deviation(d[i], memory.d0, i)
    for i in range(len(s) - m - nd):
        s[m + nd + i] = _dot(c.S[i], memory.y) if len(c.S) else memory.y[i]

    for i in range(m):
        asked = c.u0[i] + (_dot(c.C[i], x) + _dot(c.D[i], s))
        slewed = min(max(asked, u[i] - c.limits[2, i]), u[i] + c.limits[2, i])
        memory.u[i] = u[i] = min(max(slewed, c.limits[0, i]), c.limits[1, i])
        cut[i] = u[i] - asked
    for i in range(order):
        change[i] = _dot(c.A[i], x) + _dot(c.B[i], s) + _dot(c.L[i], cut)
    for i in range(order):
        x[i] += change[i]
