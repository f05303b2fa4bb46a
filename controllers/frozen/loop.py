"""A law in closed loop with the model, under noise and steps of the load and the set point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adaptivelr import checks, observer_form

from ..design.riccati import solve_riccati
from .realisation import FullLaw, System
from .snapshot import Snapshot

Array = checks.Array

#: A step's cost is discounted over about this many samples, so that a lasting error has one too.
_HORIZON = 500
#: In the fit of a lost reading, the steady states count so many times as much as the transients.
_AT_REST = 1e4


class Closed(NamedTuple):
    """A closed loop, whose state is ``[model, u[k-1], law, load, reference, d]``.

    Attributes
    ----------
    A : array
    sources : list of arrays
        For each kind of trouble, the covariance of the state that it leaves.
    weight : array
        The cost of a sample, as a quadratic form in the state.
    direct : list of float
        What each kind of trouble costs before it has reached the state.
    law, steps : slice
        The law's states, and those after them, which are constant.
    """

    A: Array
    sources: list[Array]
    weight: Array
    direct: list[float]
    law: slice
    steps: slice

    @property
    def radius(self) -> float:
        """The size of the loop's largest pole."""
        own = self.A[: self.law.stop, : self.law.stop]
        return float(np.abs(np.linalg.eigvals(own)).max()) if np.isfinite(own).all() else np.inf

    @property
    def steady(self) -> Array:
        """The state that each of the `steps` leads to."""
        own, steps = slice(self.law.stop), self.steps
        leak = (1 + 1e-12) * np.eye(own.stop) - self.A[own, own]
        return np.vstack([np.linalg.solve(leak, self.A[own, steps]), self.A[steps, steps]])


class Loop:
    """The model and the design's cost, ready to judge laws beside the `full` one.

    There are four kinds of trouble: the model's innovations, steps of a load at the inputs, steps
    of the reference, and steps of the measured disturbances. Their sizes are unknown, so each
    counts in proportion to what it costs under the full law.
    """

    def __init__(self, now: Snapshot, full: FullLaw) -> None:
        model, problem, m = now.model, now.feedback.problem, len(now.constant)
        self._plant = observer_form(model.gamma, model.sigma, model.na, model.nb, model.nk)
        self._now, self._feedforward = now, full.feedforward
        self.input_scale, self.output_scale = problem.input_scale, problem.output_scale
        stated = model.noise_cov is not None and model.noise_cov.any()
        self._noise = model.noise_cov if stated else np.diag(self.output_scale**2)

        # The reference moves in the directions in which the loop follows it.
        self._directions = np.linalg.svd(full.feedforward * self.output_scale, False)[2].T
        self._directions *= self.output_scale[:, None]
        closed = self.closed(full.system)
        # An estimate may hold a slow load as a mode just outside the circle, which no law moves.
        self._stable = closed.radius + 0.1 / _HORIZON if closed.radius > 1 else 1.0
        self._decay = (1 - 0.5 / _HORIZON) / self._stable
        followed = self._plant.C @ closed.steady[: len(self._plant.A), m:]
        self._directions = followed[:, : self._directions.shape[1]]

        costs = self._costs(self.closed(full.system))
        self._shares = np.divide(1, costs, np.zeros(len(costs)), where=costs > 0)

    def closed(self, law: System) -> Closed:
        (A, B, C, _, K), now, (m, order) = self._plant, self._now, law.C.shape
        n, nd = len(C), B.shape[1] - m
        # Each signal is written as its rows of the map from the state.
        ends = np.cumsum([len(A), m, order, m, self._directions.shape[1], nd])
        x, last, own, load, wanted, d = np.split(np.eye(ends[-1]), ends[:-1])
        y, r = C @ x, self._directions @ wanted
        signals = np.vstack([y, self._feedforward @ r, d, 0 * load])
        u = law.C @ own + law.D @ signals
        moved = A @ x + B @ np.vstack([u + load, d])
        update = np.vstack([moved, u, law.A @ own + law.B @ signals, load, wanted, d])

        answer = law.D[:, :n]
        by_noise = x.T @ (K + B[:, :m] @ answer) + last.T @ answer + own.T @ law.B[:, :n]
        sources = [by_noise @ self._noise @ by_noise.T, load.T * self.input_scale**2 @ load]
        sources += [wanted.T @ wanted, *(np.outer(row, row) for row in d)]
        direct = [np.vdot(answer @ self._noise, now.moves @ answer), *[0.0] * (2 + nd)]
        error, move = y - r, u - last
        weighted = error.T * now.Q if now.Q.ndim == 1 else error.T @ now.Q
        weight = weighted @ error + move.T @ now.moves @ move
        return Closed(update, sources, weight, direct, slice(*ends[1:3]), slice(ends[2], None))

    def cost(self, law: System) -> float:
        """The worst kind of trouble's cost over the full law's; infinite if unstable."""
        closed = self.closed(law)
        if not closed.radius < self._stable:
            return np.inf
        return float((self._costs(closed) * self._shares).max())

    def covariance(self, closed: Closed) -> Array:
        """The controllability Gramian, from all the troubles together."""
        return _gramian(self._decay * closed.A.T, np.tensordot(self._shares, closed.sources, 1))

    def cost_to_go(self, closed: Closed) -> Array:
        """The observability Gramian, from the design's cost."""
        return _gramian(self._decay * closed.A, closed.weight)

    def predictor(self, law: System) -> Array:
        """The least-squares map to y[k] from the state of `law`, f[k-1] and d[k-1].

        It is exact in every steady state, so that a loop at rest stays there without readings.
        """
        closed, m = self.closed(law), len(law.C)
        eye, count = np.eye(len(closed.A)), self._directions.shape[1]
        _, wanted, d = np.split(eye[closed.steps], [m, m + count])
        known = np.vstack([eye[closed.law], self._feedforward @ self._directions @ wanted, d])
        P, steady = self.covariance(closed), closed.steady
        P += _AT_REST * steady @ P[closed.steps, closed.steps] @ steady.T
        sizes = np.sqrt(np.vecdot(known @ P, known).clip(0))[:, None]
        sizes[sizes == 0] = 1.0
        known /= sizes
        cross = known @ P[:, : len(self._plant.A)] @ self._plant.C.T
        return (np.linalg.lstsq(known @ P @ known.T, cross, 1e-13)[0] / sizes).T

    def _costs(self, closed: Closed) -> Array:
        return np.tensordot(closed.sources, self.cost_to_go(closed)) + closed.direct


def _gramian(A: Array, Q: Array) -> Array:
    """P with ``P = Q + A.T @ P @ A``."""
    return solve_riccati(A, np.zeros_like(A), Q)
