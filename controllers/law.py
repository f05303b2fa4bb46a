"""The control law in force: ``u = u_s - feedback @ (past - past_s)``.

The steady state ``[y_s, u_s]`` is a linear function of the reference and the load, and `past_s`
is the history that it would leave. The load is the model's error at the signals' running mean,
which gives integral action that cannot wind up: it only ever sees inputs that were applied.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from adaptivelr import ARXModel, Estimate, checks, jit

from .designs import Weights
from .history import LOAD_RATE, History
from .limits import Limits, nearest_within, within
from .synthesis import FAILED, UNSUPPORTED, digest, synthesise

if TYPE_CHECKING:
    import control

Array = checks.Array

#: Tolerance and most iterations of the Riccati equation: for a model that will stay, and for
#: an estimate, whose design the next sample takes further.
_THOROUGH = 1e-13, 20_000
_ONLINE = 1e-2, 60


class Law:
    """The last accepted design. It is all zeros until there is one."""

    def __init__(
        self, n: int, orders: tuple[int, int, int], u0: Array, amplitude: Array, weights: Weights
    ) -> None:
        (na, nb, nk), m = orders, len(u0)
        d, lags = na * n + nb * m, max(na, nk + nb - 1)
        self._orders, self._weights, self._u0 = orders, weights, u0
        self._scale = np.linalg.norm(weights.input_root, axis=1)
        self._unscale = np.linalg.inv(weights.input_root)
        self._problem = (*orders, u0, amplitude, *weights[:5])
        #: ``theta.T``, and a point ``[phi, y]`` that the model passes through.
        self.predictor, self.means = np.zeros((n, d)), np.zeros(d + n)
        #: Each output's noise variance, and the variance that it is weighed by.
        self.noise, self.level = np.zeros(n), np.zeros(n)
        self.feedback = np.zeros((m, na * n + (nk + nb - 1) * m))
        #: Maps ``[reference, load, 1]`` to the steady state, by the gains that the data support.
        self.target = np.zeros((n + m, 2 * n + 1))
        #: The projector on the scaled inputs whose static gain the data leave in doubt.
        self.doubtful = np.zeros((m, m))
        #: Straying from the law by the scaled input v costs ``|v @ move_root|²``.
        self.move_root = np.zeros((m, m))
        #: `exposure`, `in_doubt`, and how many directions of the static gain are trusted.
        self.summary = np.zeros(3)
        designed = "predictor means noise level feedback target doubtful move_root summary"
        self.state = {name: getattr(self, name) for name in designed.split()}
        self._designed = tuple(self.state.values())
        self._warm = np.zeros((min(d, n) * lags,) * 2), np.zeros((min(d, n), n))
        self.state |= {"riccati": self._warm[0], "basis": self._warm[1]}

        matrix, vector = self.predictor, self.means
        model = matrix, matrix, vector, vector, vector, matrix, matrix
        jit.prepare(digest, matrix, 0.0, n, vector, nb)
        jit.prepare(synthesise, model, self._problem, 0, 1.0, *_ONLINE, self._warm, self._designed)
        jit.prepare(_steady, matrix, matrix, vector, vector)
        jit.prepare(_free, matrix, matrix, matrix, vector, vector, vector, na, vector)
        jit.prepare(_input, matrix, vector, vector, na)

    @property
    def exposure(self) -> float:
        """The variance that the full dither adds to the outputs, in noise variances."""
        return self.summary.item(0)

    @property
    def in_doubt(self) -> int:
        """How many directions of the static gain the data leave in doubt."""
        return int(self.summary.item(1))

    def from_estimate(self, estimate: Estimate, needed: int, restraint: float) -> int:
        """Redesign, if the data support `needed` directions of the gain. Returns the verdict.

        The input's weight is multiplied by `restraint`.
        """
        if estimate.rank == 0 or estimate.dof < 1:
            return UNSUPPORTED
        n, nb = len(self.noise), self._orders[1]
        summary = digest(estimate.factor, estimate.dof, n, self._scale, nb)
        return self._design(estimate, summary, (needed, restraint, *_ONLINE))

    def from_model(self, model: ARXModel) -> int:
        """Design for a model that is taken to be exact. Returns the verdict."""
        if not model.B.any():
            return UNSUPPORTED
        n, inputs = model.noutputs, model.nb * model.ninputs
        known = model.noise_cov is not None and model.noise_cov.diagonal().all()
        noise = np.diag(model.noise_cov).copy() if known else np.ones(n)  # type: ignore[arg-type]
        means = np.concatenate([np.zeros(len(model.theta)), model.offset])
        summary = means, noise, noise, np.zeros((n, n)), np.zeros((inputs, inputs))
        return self._design(model, summary, (0, 1.0, *_THOROUGH))

    def _design(self, source: Any, summary: tuple, terms: tuple[int, float, float, int]) -> int:
        model = source.gamma.T.copy(), source.sigma.T.copy(), *summary
        try:
            return synthesise(model, self._problem, *terms, self._warm, self._designed)
        except np.linalg.LinAlgError:
            return FAILED

    def centre(self, history: History) -> Array:
        """The point ``[phi, y]`` about which to predict, which decides the load."""
        filtered = self._weights.integral and history.counts[0] > history.lags
        return history.means if filtered else self.means

    def long_step(self, history: History, reference: Array, noise: Array, scale: Array) -> Array:
        """A move along the part of `noise` whose static effect the data leave in doubt.

        Its size is `scale`, or half the steady input's distance from u0 if that is more. It is
        zero if the gains that are known reach the reference.
        """
        steady = _steady(self.predictor, self.target, self.centre(history), reference)
        y, u = np.split(steady, [len(reference)])
        step = self._weights.input_root @ (self.doubtful @ (self._unscale @ noise))
        if (np.abs(y - reference) < 3 * np.sqrt(self.noise)).all() or not step.any():
            return np.zeros_like(noise)
        return (
            step * max(1.0, np.abs((u - self._u0) / scale).max() / 2) / np.abs(step / scale).max()
        )

    def free_input(self, history: History, reference: Array, dither: Array) -> Array:
        """The input that the law asks for, with the `dither`."""
        maps, centre = (self.predictor, self.target, self.feedback), self.centre(history)
        return _free(*maps, centre, history.past, reference, self._orders[0], dither)

    def limited_input(
        self, history: History, reference: Array, dither: Array, limits: Limits
    ) -> tuple[Array, Array]:
        """The same within `limits`, and how far the law alone would have moved each input.

        Where a limit binds, the other inputs make up for it as far as they can.
        """
        steady = _steady(self.predictor, self.target, self.centre(history), reference)
        # After wild measurements this can fail, and then clipping has to do.
        with suppress(ArithmeticError, ValueError), np.errstate(all="raise", under="ignore"):
            if not within(steady[len(reference) :], limits.lower, limits.upper):
                steady = self._feasible(steady, limits)
            u = _input(self.feedback, history.past, steady, self._orders[0])
            move = np.abs(np.minimum(np.maximum(u, limits.lower), limits.upper) - history.u)
            u += dither
            lower, upper = limits.window(history.u)
            if not within(u, lower, upper):
                u = nearest_within(u, self.move_root.T @ self._unscale, lower, upper)
            return u, move
        return self.free_input(history, reference, dither), np.zeros_like(dither)

    def _feasible(self, steady: Array, limits: Limits) -> Array:
        """The steady state within the limits whose outputs are nearest to those of `steady`."""
        n, m, (na, nb, _) = len(self.noise), len(self.feedback), self._orders
        static_y = self.predictor[:, : na * n].reshape(n, na, n).sum(axis=1)
        static_u = self.predictor[:, na * n :].reshape(n, nb, m).sum(axis=1)
        # Noise-scaled units; the tiny shift gives an integrator a large gain instead of none.
        level = np.sqrt(self.level)[:, None]
        leak = (1 + 1e-9) * np.eye(n) - static_y * level.T / level
        gain = np.linalg.solve(leak, static_u / level)
        if self._weights.Q.size:
            values, vectors = np.linalg.eigh(self._weights.Q)
            gain = (vectors * np.sqrt(np.abs(values))).T @ (level * gain)
        tie_break = 1e-4 * (np.linalg.norm(gain @ self._weights.input_root) or 1.0)
        cost = np.vstack([gain, tie_break * self._unscale])
        u = nearest_within(steady[n:], cost, limits.lower, limits.upper)
        change = np.linalg.solve(leak, static_u @ (u - steady[n:]) / level[:, 0])
        return np.concatenate([steady[:n] + level[:, 0] * change, u])

    def to_statespace(self, dt: float) -> control.StateSpace:
        """The law without its limits and constants. The state is the past and the load."""
        import control

        n, (m, size), (na, nb, nk) = len(self.noise), self.feedback.shape, self._orders
        rate, outputs = LOAD_RATE * self._weights.integral, na * n
        # Each signal is written as its rows of the map from [past, load, y, r].
        past, load, y, r = np.split(np.eye(size + 3 * n), [size, size + n, size + 2 * n])
        phi = np.vstack([past[:outputs], past[outputs + (nk - 1) * m :]])
        load = (1 - rate) * load + rate * (y - self.predictor @ phi) if rate else 0 * load
        y_past = np.vstack([y, past])[:outputs]
        # The state holds u[k-1] in front already, as `History` does after taking in y[k].
        u_past = past[outputs:]
        y_steady, u_steady = np.split(self.target[:, :-1] @ np.vstack([r, load]), [n])
        resting = np.vstack([y_steady] * na + [u_steady] * (nk + nb - 1))
        u = u_steady - self.feedback @ (np.vstack([y_past, u_past]) - resting)
        states = size + (n if rate else 0)
        update = np.vstack([y_past, np.vstack([u, u_past])[: size - outputs], load])[:states]
        return control.ss(
            update[:, :states],
            update[:, size + n :],
            u[:, :states],
            u[:, size + n :],
            dt,
            inputs=[f"{name}[{i}]" for name in "yr" for i in range(n)],
            outputs=[f"u[{i}]" for i in range(m)],
        )


@jit.kernel
def _steady(predictor: Array, target: Array, centre: Array, reference: Array) -> Array:
    n, d = predictor.shape
    given = np.empty(2 * n + 1)
    for j in range(n):
        given[j] = reference[j]
        given[n + j] = centre[d + j] - jit.dot(predictor[j], centre[:d])
    given[2 * n] = 1.0
    steady = np.empty(len(target))
    for i in range(len(target)):
        steady[i] = jit.dot(target[i], given)
    return steady


@jit.kernel
def _input(feedback: Array, past: Array, steady: Array, na: int) -> Array:
    m = len(feedback)
    n = len(steady) - m
    deviation, u = np.empty(len(past)), np.empty(m)
    for i in range(len(past)):
        deviation[i] = past[i] - steady[i % n if i < na * n else n + (i - na * n) % m]
    for i in range(m):
        u[i] = steady[n + i] - jit.dot(feedback[i], deviation)
    return u


@jit.kernel
def _free(
    predictor: Array,
    target: Array,
    feedback: Array,
    centre: Array,
    past: Array,
    reference: Array,
    na: int,
    dither: Array,
) -> Array:
    u = _input(feedback, past, _steady(predictor, target, centre, reference), na)
    jit.add_scaled(u, 1.0, dither)
    return u
