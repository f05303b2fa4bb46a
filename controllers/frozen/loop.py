"""A law in closed loop with the model, under noise and steps of the load and the set point."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adaptivelr import checks, observer_form

from .realisation import FullLaw, System
from .snapshot import Snapshot

Array = checks.Array

#: A step's cost is discounted over about this many samples, so that a lasting error has one too.
_HORIZON = 500
#: So many doublings cover 16 horizons.
_DOUBLINGS = 13
#: The weights in the fit of a lost reading: of the steady states; and of noise and loads, which no
#: longer reach the law while the readings are lost. The reference has a weight of 1.
_AT_REST, _UNSEEN = 1e6, 0.01


class Closed(NamedTuple):
    """A closed loop, whose state is ``[model, u[k-1], law, load, reference, d]``.

    Attributes
    ----------
    A, by_reading : arrays
        The next state, from the state and from an error in the readings.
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
    by_reading: Array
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
    is scaled to cost as much as the others under the full law.
    """

    def __init__(self, now: Snapshot, full: FullLaw) -> None:
        model, problem, m = now.model, now.feedback.problem, len(now.constant)
        self._plant = observer_form(model.gamma, model.sigma, model.na, model.nb, model.nk)
        self._now, self._feedforward = now, full.feedforward
        self.input_scale, self.output_scale = problem.input_scale, problem.output_scale
        noise = model.noise_cov
        self._noise = noise if noise is not None and noise.any() else np.diag(self.output_scale**2)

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
        nd = len(costs) - 3
        parts = np.append(np.ones(3), np.ones(nd) / max(nd, 1)) * (costs > 0)
        self._parts = parts / parts.sum()
        self._shares = self._parts / np.where(costs > 0, costs, 1.0)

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
        by_reading = (x.T @ B[:, :m] + last.T) @ answer + own.T @ law.B[:, :n]
        by_noise = by_reading + x.T @ K
        sources = [by_noise @ self._noise @ by_noise.T, load.T * self.input_scale**2 @ load]
        sources += [wanted.T @ wanted, *(np.outer(row, row) for row in d)]
        direct = [np.vdot(answer @ self._noise, now.moves @ answer), *[0.0] * (2 + nd)]
        error, move = y - r, u - last
        weighted = error.T * now.Q if now.Q.ndim == 1 else error.T @ now.Q
        weight = weighted @ error + move.T @ now.moves @ move
        parts = slice(*ends[1:3]), slice(ends[2], None)
        return Closed(update, by_reading, sources, weight, direct, *parts)

    def cost(self, law: System) -> float:
        """The cost over the full law's, as a mean over the troubles; infinite if unstable.

        A gain under one trouble does not make up for a loss under another.
        """
        closed = self.closed(law)
        if not closed.radius < self._stable:
            return np.inf
        return float(np.maximum(self._costs(closed) * self._shares, self._parts).sum())

    def covariance(self, closed: Closed, unseen: float = 1.0) -> Array:
        """The controllability Gramian of all the troubles, with a weight on the `unseen` ones."""
        shares = self._shares.copy()
        shares[:2] *= unseen
        return _gramian(self._decay * closed.A.T, np.tensordot(shares, closed.sources, 1))

    def cost_to_go(self, closed: Closed) -> Array:
        """The observability Gramian, from the design's cost."""
        return _gramian(self._decay * closed.A, closed.weight)

    def reading_cost(self, law: System) -> Array:
        """M, where an error e in one sample's readings costs ``|M @ e|²`` later on."""
        closed = self.closed(law)
        return root(self.cost_to_go(closed)).T @ closed.by_reading

    def predictor(self, law: System) -> Array:
        """The least-squares map to y[k] from the state of `law`, f[k-1] and d[k-1].

        It is exact in every steady state, so that a loop at rest stays there without readings.
        """
        closed, m = self.closed(law), len(law.C)
        eye, count = np.eye(len(closed.A)), self._directions.shape[1]
        _, wanted, d = np.split(eye[closed.steps], [m, m + count])
        known = np.vstack([eye[closed.law], self._feedforward @ self._directions @ wanted, d])
        P, steady = closed.A @ self.covariance(closed, _UNSEEN) @ closed.A.T, closed.steady
        P += _AT_REST * steady @ P[closed.steps, closed.steps] @ steady.T
        sizes = np.sqrt(np.vecdot(known @ P, known).clip(0))[:, None]
        sizes[sizes == 0] = 1.0
        known /= sizes
        cross = known @ P[:, : len(self._plant.A)] @ self._plant.C.T
        return (np.linalg.lstsq(known @ P @ known.T, cross, 1e-13)[0] / sizes).T

    def _costs(self, closed: Closed) -> Array:
        return np.tensordot(closed.sources, self.cost_to_go(closed)) + closed.direct


def root(gramian: Array) -> Array:
    """R with ``R @ R.T = gramian``."""
    values, vectors = np.linalg.eigh(gramian)
    return vectors * np.sqrt(values.clip(0))


def _gramian(A: Array, P: Array) -> Array:
    """The sum of ``Aᵀᵏ P Aᵏ``, by doubling, which does not mind many poles at the origin."""
    for _ in range(_DOUBLINGS):
        P, A = P + A.T @ P @ A, A @ A
    return P
