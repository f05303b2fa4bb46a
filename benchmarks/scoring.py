"""A regulator's cost on a linear plant, beside that of the LQG controller that knows the plant.

The plant gets sensor noise, an unmeasured load at its inputs, and steps in a reference that it can
reach. The cost of a sample is ``|y - r|² + |u[k] - u[k-1]|²``, for the output without its noise.
The LQG controller is optimal only within the input limits, to which it is merely clipped.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, signal

from adaptivelr.checks import Array
from controllers import SelfTuningRegulator

#: From the measurement and the reference, or its coming rows, to the input.
Step = Callable[[Array, Array], Array]

#: The standard deviation and the pole of the load's slow part. Its white part is half as large.
LOAD, LOAD_POLE = 0.1, 0.995
DITHER, INPUT_LIMIT = 1.0, 10.0
#: A reference lasts so many samples, and is at most so large.
HOLD, LARGEST_REFERENCE = 250, 5.0
#: The cost's discount on amplitudes. Without one, the constant reference has no finite cost.
DISCOUNT = 0.9995


class Plant(NamedTuple):
    """``dx/dt`` or ``x[k+1]`` is ``A x + B u``, and ``y = C x``."""

    A: Array
    B: Array
    C: Array

    def sampled(self, dt: float) -> "Plant":
        return Plant(*signal.cont2discrete((*self, 0), dt)[:3])

    def delayed(self, samples: int) -> "Plant":
        """The same plant behind a shift register."""
        m = self.B.shape[1]
        extra = samples * m
        whole = linalg.block_diag(np.hstack([self.A, self.B]), np.eye(extra))
        return Plant(whole[:, :-m], whole[:, -m:], np.pad(self.C, [(0, 0), (0, extra)]))

    def energies(self) -> Array:
        """The sum of squares of each entry's impulse response, over 100 samples."""
        states = [self.B]
        while len(states) < 100:
            states.append(self.A @ states[-1])
        return np.sum((self.C @ np.array(states)) ** 2, axis=0)


@dataclass
class Run:
    """The cost of each sample, and the mean processor time of a step."""

    costs: Array
    seconds: float

    @property
    def late(self) -> float:
        return float(self.costs[len(self.costs) // 2 :].mean())


class Trial:
    """A discrete plant with one draw of its references, load and noise."""

    def __init__(self, plant: Plant, seed: int, steps: int, noise: float = 0.03) -> None:
        self.plant, self.seed, self.noise = plant, seed, noise
        A, B, C = plant
        self.noutputs, self.ninputs = n, m = len(C), B.shape[1]
        rng = np.random.default_rng(seed)
        gain = C @ np.linalg.solve((1 + 1e-9) * np.eye(len(A)) - A, B)  # Finite if it integrates.
        levels = rng.uniform(-2, 2, (-(-steps // HOLD), m)) @ gain.T
        levels /= np.maximum(abs(levels).max(axis=1, keepdims=True) / LARGEST_REFERENCE, 1)
        self.reference = np.repeat(levels, HOLD, axis=0)[:steps]
        slow, white = rng.normal(0, LOAD, (2, steps, m))
        slow = signal.lfilter([np.sqrt(1 - LOAD_POLE**2)], [1, -LOAD_POLE], slow, axis=0)
        self.load = slow + white / 2
        self.sensor_noise = rng.normal(0, noise, (steps, n))

    def regulator(self, **settings: Any) -> SelfTuningRegulator:
        """One that is told the dither and the limits, and whatever is in `settings`."""
        usual = {"dither": DITHER, "u_min": -INPUT_LIMIT, "u_max": INPUT_LIMIT, "seed": self.seed}
        return SelfTuningRegulator(self.noutputs, self.ninputs, **usual | settings)

    def run(self, step: Step, preview: int = 0) -> Run:
        """Close the loop. With a `preview`, `step` gets so many of the references to come."""
        A, B, C = self.plant
        known = np.pad(self.reference, [(0, preview), (0, 0)], mode="edge")
        x, u = np.zeros(len(A)), np.zeros(self.ninputs)
        costs, seconds = np.empty(len(self.reference)), 0.0
        for k, wanted in enumerate(self.reference):
            y, before = C @ x, u
            told = y + self.sensor_noise[k], known[k + 1 : k + 1 + preview] if preview else wanted
            start = time.process_time()
            u = step(*told)
            seconds += time.process_time() - start
            u = np.clip(u, -INPUT_LIMIT, INPUT_LIMIT)
            costs[k] = np.sum((y - wanted) ** 2) + np.sum((u - before) ** 2)
            x = A @ x + B @ (u + self.load[k])
        return Run(costs, seconds / len(costs))

    @cached_property
    def optimal(self) -> Run:
        return self.run(LQG(self.plant, self.noise).step)

    @cached_property
    def idle(self) -> Run:
        """The run with the input left at zero."""
        return self.run(lambda y, reference: np.zeros(self.ninputs))


class LQG:
    """A Kalman filter for the plant's state and its load, and LQ feedback that sets the move.

    It is designed for a `load` of that size and a weight of `moves`, and is clipped at ±`limit`.
    """

    def __init__(
        self,
        plant: Plant,
        noise: float,
        load: float = LOAD,
        moves: float = 1.0,
        limit: float = INPUT_LIMIT,
    ) -> None:
        A, B, C = plant
        (order, m), n = B.shape, len(C)
        # The filter's state is z = [x, load].
        F = np.block([[A, B], [np.zeros((m, order)), LOAD_POLE * np.eye(m)]])
        G, H = np.pad(B, [(0, m), (0, 0)]), np.pad(C, [(0, 0), (0, m)])
        white, slow = B @ B.T / 4 + 1e-12 * np.eye(order), (1 - LOAD_POLE**2) * np.eye(m)
        W, V = load**2 * linalg.block_diag(white, slow), noise**2 * np.eye(n)
        self.F, self.G, self.H = (1 - 1e-7) * F, G, H  # An unseen integrator is then detectable.
        P = riccati(self.F.T, H.T, W, V)
        self.L = linalg.solve(H @ P @ H.T + V, H @ P).T

        # The law's state is [z, u[k-1], reference].
        moved = np.vstack([G, np.eye(m), np.zeros((n, m))])
        held = linalg.block_diag(F, np.eye(m + n))
        held[:, order + m : order + 2 * m] = moved
        error = np.hstack([H, np.zeros((n, m)), -np.eye(n)])
        moved, held = DISCOUNT * moved, DISCOUNT * held
        P = riccati(held, moved, error.T @ error, moves * np.eye(m))
        self.K = linalg.solve(moves * np.eye(m) + moved.T @ P @ moved, moved.T @ P @ held)
        self.z, self.u, self.limit = np.zeros(order + m), np.zeros(m), limit

    def step(self, y: Array, reference: Array, applied: Array | None = None) -> Array:
        """u[k], given any input that was `applied` in the place of u[k-1]."""
        last = self.u if applied is None else applied
        z = self.F @ self.z + self.G @ last
        self.z = z + self.L @ (y - self.H @ z)
        move = -self.K @ np.concatenate([self.z, last, reference])
        self.u = np.clip(last + move, -self.limit, self.limit)
        return self.u


def riccati(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The solution of the discrete Riccati equation, after 2⁴⁰ steps of its recursion.

    SciPy's `solve_discrete_are` cannot reorder the pencil of one of the plants with a dead time.
    """
    G, P = B @ linalg.solve(R, B.T), Q
    for _ in range(40):
        closed, spread = np.hsplit(np.linalg.solve(np.eye(len(A)) + G @ P, np.hstack([A, G])), 2)
        A, G, P = A @ closed, G + A @ spread @ A.T, P + A.T @ P @ closed
    return P
