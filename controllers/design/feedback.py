"""A design's law, wired to the measured signals.

The law's argument is a linear function of the *signals*

    [y[k], ..., y[k-ny+1],  v[k], ..., v[k-nv+1],  load,  reference],

where v holds the inputs and the measured disturbances, and the place of u[k] holds u[k-1] without
its dither. So one matrix takes the signals to the input, and to what the limits must look at.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from adaptivelr import checks, jit

from ..actuation.limits import Limits, within
from ..observer.observer import Observer
from .blueprint import Blueprint
from .law import Design, Law
from .lookahead import Lookahead
from .problem import Problem
from .program import nearest_within
from .quadratic import Costs
from .riccati import is_stable
from .weights import default_weights, tracked_by

Array = checks.Array
Window = tuple[Array, Array]

#: The weight of the newest prediction error in the load estimate. It adds half as much to the
#: variance of the outputs. An estimate learns to predict slow loads itself, and needs the lower.
_LOAD_RATE, _LOAD_RATE_OF_GIVEN = 0.03, 0.1
#: The rate is lower if the load estimate would add more than this share to the law's own gain
#: from y to u. So weights that calm the law calm the integral action with it.
_LOAD_SHARE = 0.3


class Feedback:
    """The law that `design` gives for a `blueprint`. A `ValueError` tells why there is none.

    Attributes
    ----------
    gain, centre : arrays
        The coming inputs are ``gain @ (signals - centre)``, apart from a constant.
    state_map, drift_map, offset : arrays
        For a law that plans: x and w from the same, with the load plus `offset` for o.
    load_rate : float
        The gain of the disturbance observer.
    costs : Costs
    weights : (array, array)
        Q and moves, by which the law is judged. With no set point they are zero: no cost tells a
        bad law then.
    """

    def __init__(self, design: Design, blueprint: Blueprint, limits: Limits, probed: bool) -> None:
        self._arguments = design, blueprint, limits, probed
        self.blueprint, self.model = blueprint, blueprint.model
        self.u0 = blueprint.v[: len(limits.lower)]
        with np.errstate(all="ignore"):
            self.problem = Problem(blueprint, limits, probed)
            self.law = design.law(self.problem)
            if not isinstance(self.law, Law):
                raise TypeError(f"design.law must return a Law, got {self.law!r}")
            self._look_ahead()
            self._wire()

    def __reduce__(self) -> tuple[Any, ...]:
        return Feedback, self._arguments

    def signals(self, observer: Observer, reference: Array, dither: Array) -> Array:
        """The signals less their `centre`, if the last input had this `dither` in it."""
        return _signals(*self._sources(observer, reference, dither))

    def coming(
        self, observer: Observer, reference: Array, dither: Array, window: Window
    ) -> tuple[Array, bool]:
        """The coming inputs; and whether they are within the limits, and the first in `window`."""
        coming, sources = np.empty(len(self.gain)), self._sources(observer, reference, dither)
        return coming, _evaluate(self.gain, self._constant, self._bounds, window, coming, sources)

    def within_limits(self, coming: Array, window: Window) -> Array:
        """The present input, in `window`, that keeps the `coming` ones within the limits."""
        p, target, ahead, m = self.problem, self.law.target, self._ahead, len(self.u0)
        lower, upper = window
        with np.errstate(all="ignore"):
            coming = coming - self._rest
            means, mean = coming[:-m], coming[-m:]
            if not within(mean, p.u_min, p.u_max):
                move = nearest_within(mean, target.metric, p.u_min, p.u_max) - mean
                means += ahead.added @ (target.shift @ move)
            u = self.u0 + ahead.corrected(means, lower - self.u0, upper - self.u0)
        return np.minimum(np.maximum(u, lower), upper)

    def _sources(self, observer: Observer, reference: Array, dither: Array) -> tuple[Any, ...]:
        h = observer.history
        return self.centre, h.y, h.v, h.top, self.ny, observer.load, reference, dither

    def _look_ahead(self) -> None:
        p, (k, m) = self.problem, self.problem.B.shape
        closed = np.vstack([p.B, np.eye(m)]) @ self.law.gain[:, : k + m]
        closed[:k, :k] += p.A
        scale = np.append(np.ones(k), p.input_scale)
        if not is_stable((1 - 1 / self.model.horizon) ** 0.5 * closed * scale / scale[:, None]):
            raise ValueError("the law does not stabilise the model")
        self.costs = self.law._costs or Costs.under(p, closed, *default_weights(p))
        self.weights = tuple(
            x * tracked_by(self._arguments[0], len(p.C)).any() for x in self.costs[:2]
        )
        self._ahead = ahead = Lookahead(p, self.law, closed)
        self._rest = np.tile(self.u0, len(ahead.gain) // m + 1)
        # For each coming input: its limits, and how far it may lie from the one before.
        self._bounds = np.array(
            [
                np.append(ahead.lower, p.u_min) + self._rest,
                np.append(ahead.upper, p.u_max) + self._rest,
                np.concatenate([np.full(m, np.inf), ahead.gaps, np.full(m, np.inf)]),
            ]
        )

    def _wire(self) -> None:
        p, model, point = self.problem, self.model, self.blueprint
        (k, m), n = p.B.shape, len(point.y)
        self.ny, self.nv = ny, nv = max(model.na, 1), model.nk + model.nb
        y, v = np.tile(point.y, (ny, 1)), np.tile(point.v, (nv, 1))
        self.centre = np.concatenate([y.ravel(), v.ravel(), np.zeros(n), point.y])
        self.offset = model.predict(y, v) - point.y
        state, drift = _state_maps(p, ny, nv)
        if self.law.planner is not None:
            self.state_map, self.drift_map = state, drift

        gains = np.vstack([self._ahead.gain, self.law.target.mean])
        on_state, on_last, on_drift, on_reference = np.split(gains, [k, k + m, 2 * k + m], axis=1)
        self.gain = gain = np.hstack([on_state @ state + on_drift @ drift, on_reference])
        on_load = gain[:, -2 * n : -n]
        gain[:, ny * n : ny * n + m] += on_last
        on_load -= on_reference
        self._constant = on_load @ self.offset + self._rest
        if not np.isfinite(gain.sum() + self._constant.sum()):
            raise ValueError("the law is not finite")

        units = p.output_scale / p.input_scale[:, None]
        direct, load, wanted = (x[:m] * units for x in (gain[:, :n], on_load, on_reference))
        own_gain = max(np.linalg.norm(direct), np.linalg.norm(wanted))
        most = _LOAD_RATE if model.estimated else _LOAD_RATE_OF_GIVEN
        self.load_rate = float(np.fmin(most, _LOAD_SHARE * own_gain / np.linalg.norm(load)))
        if not self.law.integral:
            on_load[:] = 0.0


def _state_maps(p: Problem, ny: int, nv: int) -> tuple[Array, Array]:
    """x and w in terms of the signals, with o in the load's place and without the reference.

    The first block of the present state is the part of y[k] that C can give. The others hold what
    the samples so far add to later outputs. The dead time's pending inputs carry that forward.
    """
    (k, m), n, r, width = p.B.shape, len(p.C), p.rank, p.B.shape[1] + p.E.shape[1]
    state, drift = np.zeros((2, k, ny * n + nv * width + n))
    from_y, from_v = np.zeros((k, ny, n)), np.zeros((k, nv, width))
    from_y[:, 0] = p._entry
    for age in range(1, k // r):
        later, older = slice(r, k - (age - 1) * r), slice(age * r, None)
        from_y[later, age : age + 1] = p.K[older, None]
        from_v[later, age : age + 1, m:] = p.E[older, None]
        from_v[later, age + p.delay : age + p.delay + 1, :m] = p.B[older, None]
    state[:] = np.hstack([from_y.reshape(k, -1), from_v.reshape(k, -1), -from_y[:, 0]])
    drift[:, ny * n + m : ny * n + width], drift[:, -n:] = p.E, p.K
    if p.delay:
        power, total, pending = np.eye(k), np.zeros((k, k)), np.zeros((k, nv, width))
        for age in range(1, p.delay + 1):
            pending[:, age, :m], total, power = power @ p.B, total + power, p.A @ power
        state = power @ state + total @ drift
        state[:, ny * n : -n] += pending.reshape(k, -1)
    return state, drift


def prepare() -> None:
    """Compile the kernels, so that no running loop waits for them."""
    M, x = np.empty((2, 2)), np.empty(2)
    jit.prepare(_signals, x, M, M, 0, 0, x, x, x)
    jit.prepare(_evaluate, M, x, M, (x, x), x, (x, M, M, 0, 0, x, x, x))


@jit.kernel
def _signals(
    centre: Array, y: Array, v: Array, top: int, ny: int, load: Array, wanted: Array, dither: Array
) -> Array:
    signals, n, width = -centre, len(load), v.shape[1]
    for age in range(ny):
        for j in range(n):
            signals[age * n + j] += y[top + age, j]
    for age in range((len(centre) - (ny + 2) * n) // width):
        for j in range(width):
            signals[ny * n + age * width + j] += v[top + age, j]
    for j in range(len(dither)):
        signals[ny * n + j] -= dither[j]
    for j in range(n):
        signals[j - 2 * n] += load[j]
        signals[j - n] += wanted[j]
    return signals


@jit.kernel
def _evaluate(
    gain: Array, constant: Array, bounds: Array, window: Window, coming: Array, sources: Any
) -> bool:
    """Fill in the `coming` inputs, and tell whether they keep to the `bounds`."""
    signals, m, free = _signals(*sources), len(sources[-1]), True
    for i in range(len(coming)):
        coming[i] = constant[i] + jit.dot(gain[i], signals)
        if i < m:
            free &= window[0][i] <= coming[i] <= window[1][i]
        else:
            free &= bounds[0, i] <= coming[i] <= bounds[1, i]
            free &= abs(coming[i] - coming[i - m]) <= bounds[2, i]
    return free
