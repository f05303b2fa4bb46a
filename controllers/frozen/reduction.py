"""From the full law to one with few states, by balancing it in closed loop.

The Gramians are those of the loop of law and model, and only their blocks for the law's states are
balanced. The weak states are residualised, which keeps the static gain and so the integral action.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from adaptivelr import checks

from ..design.riccati import solve_riccati
from .loop import Loop, root
from .margins import Robustness
from .realisation import FullLaw, System, realise
from .recursion import UNREAD, Coefficients
from .snapshot import Snapshot

Array = checks.Array

#: Beside the full law, a light one may have so many times the cost, so many times the peak
#: sensitivity, and this share of each margin, with the gain margin in decibels.
_MOST_COST, _MOST_PEAK, _LEAST_MARGIN = 1.02, 1.05, 0.9
#: Reading combinations of the outputs, and not each one, may multiply the cost by this much more.
_FOR_COMBINING = 1.005
#: A singular value below this share of the largest is rounding error.
_NEGLIGIBLE = 1e-8


class Reduced(NamedTuple):
    """A light law and its present `state`, and `costs` over the full law's for each order from 0.

    A cost is infinite where the loop is unstable.
    """

    system: System
    coefficients: Coefficients
    state: Array
    costs: Array


def reduce(now: Snapshot, order: int | None) -> Reduced:
    """The law with `order` states, or with the fewest that keep its cost and its margins."""
    full = realise(now)
    robustness = Robustness(full.system, now)
    if not robustness.stabilises(now.model):
        raise ValueError(
            "freeze needs a law that stabilises the regulator's model, got one that does not; "
            "let the regulator run until it has redesigned"
        )
    loop, margins = Loop(now, full), robustness.figures(now.model)[0]
    balanced, state = _balanced(full, loop)
    most = len(balanced.A)

    @cache
    def cost(order: int) -> float:
        with np.errstate(all="ignore"):
            return loop.cost(_residualised(balanced, order))

    def serves(order: int) -> bool:
        if cost(order) > _MOST_COST:
            return False
        light = Robustness(_residualised(balanced, order), now)
        return _keeps(light.figures(now.model)[0], margins)

    if order is None:
        order = next(filter(serves, range(most)), most)
    elif order < most and cost(order) == np.inf:
        least = next((k for k in range(order, most) if cost(k) < np.inf), most)
        raise ValueError(
            f"order must give a law that stabilises the model, got {order}; the least above it "
            f"that does is {least}"
        )
    order = min(order, most)
    system, S = _combined(_residualised(balanced, order), full.feedforward, loop)
    costs = np.array([cost(k) for k in range(min(max(2 * order, order + 5), most) + 1)])
    return Reduced(system, _coefficients(system, S, full, loop, now), state[:order], costs)


def _keeps(light: Array, full: Array) -> bool:
    """Whether the `light` margins are nearly as good as the `full` ones."""
    with np.errstate(divide="ignore"):
        ours, theirs = (np.array([abs(np.log(x[1])), *x[2:]]) for x in (light, full))
    return bool(light[0] <= _MOST_PEAK * full[0] and (ours >= _LEAST_MARGIN * theirs).all())


def _balanced(full: FullLaw, loop: Loop) -> tuple[System, Array]:
    """The law and its state, with the states that matter most first, and none that do nothing."""
    (A, B, C, D), closed = full.system, loop.closed(full.system)
    gramians = loop.covariance(closed), loop.cost_to_go(closed)
    scale = np.tile(loop.input_scale, len(A) // len(C))[:, None]
    reached = scale * root(gramians[0][closed.law, closed.law] / scale / scale.T)
    seen = root(gramians[1][closed.law, closed.law] * scale * scale.T) / scale
    left, values, right = np.linalg.svd(seen.T @ reached)
    kept = values > _NEGLIGIBLE * values[0]
    roots = np.sqrt(values[kept])
    to, back = (seen @ left[:, kept] / roots).T, reached @ right[kept].T / roots
    return System(to @ A @ back, to @ B, C @ back, D), to @ full.state


def _residualised(system: System, order: int) -> System:
    """`system` with its states from `order` on taken to settle at once."""
    (A, B, C, D), k = system, order
    leak = (1 + 1e-14) * np.eye(len(A) - k) - A[k:, k:]  # A lost integrator gives a huge gain.
    settled = np.linalg.solve(leak, np.hstack([A[k:, :k], B[k:]]))
    M = np.block([[A[:k, :k], B[:k]], [C[:, :k], D]]) + np.vstack([A[:k, k:], C[:, k:]]) @ settled
    return System(M[:k, :k], M[:k, k:], M[k:, :k], M[k:, k:])


def _combined(system: System, feedforward: Array, loop: Loop) -> tuple[System, Array]:
    """`system` as it acts on the fewest combinations S y that keep its cost; and S.

    The first combinations are those that it holds at the reference, so the integral action stays
    exact. The others come in the order of their effect. S has no rows if it would save no work.
    """
    (A, B, C, D), (m, n), scale = system, feedforward.shape, loop.output_scale
    held = orth((feedforward * scale / loop.input_scale[:, None]).T)
    heeded = (loop.reading_cost(system) * scale).T
    basis = np.hstack([held, orth(heeded - held @ (held.T @ heeded), _NEGLIGIBLE)])
    allowed, rows = _FOR_COMBINING * loop.cost(system), len(A) + m
    for count in range(max(held.shape[1], 1), basis.shape[1] + 1):
        if count * (n + rows) >= n * rows:
            break
        S, both = basis[:, :count].T / scale, np.vstack([B, D])
        both[:, :n] = both[:, :n] * scale @ basis[:, :count] @ S
        combined = System(A, both[:-m], C, both[-m:])
        if loop.cost(combined) <= allowed:
            return combined, S
    return system, np.empty((0, n))


def _coefficients(
    system: System, S: Array, full: FullLaw, loop: Loop, now: Snapshot
) -> Coefficients:
    (A, B, C, D), (m, n), order = system, full.feedforward.shape, len(system.A)
    both = np.vstack([B, D])
    on_readings = both[:, :n] * loop.output_scale**2 @ S.T if len(S) else both[:, :n]
    B, D = np.split(np.hstack([both[:, n:-m], on_readings]), [order])
    L, H = _anti_windup(system, loop.input_scale), loop.predictor(system)
    limits = now.limits.clip(-checks.LARGEST, checks.LARGEST)
    y0, d0, u0, f0 = full.rest
    if now.feedback.law.integral and not now.samples:
        y0, d0 = np.full_like(y0, UNREAD), np.full_like(d0, UNREAD)
    arrays = y0, d0, u0, f0, S, full.feedforward, A - np.eye(order), B, C, D, L, H, limits
    return Coefficients(*(np.array(x, order="C") for x in arrays))


def _anti_windup(system: System, scale: Array) -> Array:
    """L, by which what the limits cut off enters the state.

    The full law is an observer that is told the applied input, and the light one inherits that
    path. If the reduction has left it an unstable pole, a Kalman filter with next to no process
    noise mirrors that pole into the unit circle; it leaves the others as they are.
    """
    (A, B, C, D), m = system, len(scale)
    L = B[:, -m:] @ np.linalg.inv(np.eye(m) + D[:, -m:]) * scale
    C = C / scale[:, None]
    A = A - L @ C
    if len(A):
        P = solve_riccati(A.T, C.T @ C, 1e-10 * L @ L.T)
        L = L + A @ P @ C.T @ np.linalg.inv(np.eye(m) + C @ P @ C.T)
    return L / scale
