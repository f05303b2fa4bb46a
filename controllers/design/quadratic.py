"""Discounted linear-quadratic tracking, with no steady-state target to solve for.

The state is ``s = [x, u[k-1]]`` and the input is the move v, so that ``s⁺ = F s + G v + [w, 0]``.
With e the tracking error, and ū the discounted mean of the coming inputs, the cost is

    Σ discountᵏ (eᵀ Q e + (u - ū)ᵀ R (u - ū) + vᵀ S v + uᵀ Π u).

Π is `Problem.idle_price`. Apart from it, a steady state that meets the reference costs nothing, so
the loop finds one wherever there is one, and no static gain is inverted.
"""

from typing import NamedTuple

import numpy as np

from adaptivelr import checks

from .problem import Problem
from .riccati import solve_riccati

Array = checks.Array


class Target(NamedTuple):
    """Where a law takes the inputs in the long run, and how to take them elsewhere.

    `mean` maps the law's argument to the discounted mean of the coming inputs. To move that mean
    by du costs ``du @ metric @ du``, and takes ``shift @ du`` added to each input.
    """

    mean: Array
    metric: Array
    shift: Array


def optimal_gains(p: Problem, Q: Array, R: Array, S: Array) -> tuple[Array, Array, Target]:
    """The gain, the metric and the target of the optimal `Law`."""
    return Optimum(p, Q, R, S, p.idle_price(Q)).gains()


class Optimum:
    """The solution for the weights `Q`, `R`, `S` and Π = `price`.

    Its attributes measure the inputs in `Problem.input_scale`. The *constants* are w, then
    ``CQ @ (reference - o)``, then a linear price on u, which is ``-R @ ū``.

    Attributes
    ----------
    G, closed : arrays
        The loop is ``s⁺ = closed @ s + G @ f + [w, 0]``, where f is the feedforward.
    H : array
        To add c to the optimal move costs ``c @ H @ c``.
    slope, resolvent, steer : arrays
        ``f = -steer @ t``, where ``t[k] = slope @ constants[k] + discount * closed.T @ t[k+1]``
        is the linear term of the value function. If the constants last, t is
        ``resolvent.T @ slope @ constants``.
    mean : array
        Maps s and the constants to ū. Its last columns are for a further price on u.
    """

    def __init__(self, p: Problem, Q: Array, R: Array, S: Array, price: Array) -> None:
        (k, m), r, g, scale = p.B.shape, p.rank, p.discount, p.input_scale
        units, CQ = np.outer(scale, scale), p.weighted(Q)
        R, S = R * units, S * units
        F, G, stage = np.eye(k + m), np.eye(k + m, m, -k), np.zeros((k + m, k + m))
        F[:k, :k], F[:k, k:], G[:k] = p.A, p.B * scale, p.B * scale
        stage[:r, :r], stage[k:, k:] = CQ @ p.C[:, :r], R + price * units

        # The stage cost is on s⁺. Taking out the move that is best for one sample removes the
        # cross term, and leaves a standard Riccati equation even if S is zero. W then weighs s⁺.
        steer = np.linalg.solve(S + G.T @ stage @ G, G.T)
        myopic = steer @ stage @ F
        after = F - G @ myopic
        cost = after.T @ stage @ after + myopic.T @ S @ myopic
        W = stage + g * solve_riccati(g**0.5 * after, g * G @ steer, cost)
        self.problem, self.CQ, self.R, self.G, self.H = p, CQ, R, G, S + G.T @ W @ G
        self.steer = np.linalg.solve(self.H, G.T)
        self.closed = closed = F - G @ (self.steer @ W @ F)

        self.resolvent = np.linalg.inv(np.eye(k + m) - g * closed)
        self.slope = np.hstack([W[:, :k], -np.eye(k + m, r), np.eye(k + m, m, -k)])
        self._move = -self.steer @ self.resolvent.T @ self.slope
        forcing = G @ self._move + np.eye(k + m, k + r + m) * (np.arange(k + r + m) < k)
        mean = self.resolvent[k:] @ np.hstack([(1 - g) * closed, forcing])
        self._slack = np.eye(m) + mean[:, -m:] @ R
        self.mean = np.linalg.solve(self._slack, mean)

    def gains(self) -> tuple[Array, Array, Target]:
        """The gain, the metric and the target of the `Law`, in the plant's units."""
        (k, m), scale, mean = self.problem.B.shape, self.problem.input_scale, self.mean
        now = np.hstack([self.closed[k:], self._move])
        now -= now[:, -m:] @ self.R @ mean

        def in_units(gain: Array) -> Array:
            on_reference = gain[:, 2 * k + m : -m] @ self.CQ
            gain = scale[:, None] * np.hstack([gain[:, : 2 * k + m], on_reference])
            gain[:, k : k + m] /= scale
            return gain

        units, stiffness = np.outer(scale, scale), np.linalg.inv(-mean[:, -m:])
        shift = -scale[:, None] * (now[:, -m:] @ stiffness) / scale
        target = Target(in_units(mean), (stiffness + stiffness.T) / 2 / units, shift)
        return in_units(now), self.H / units, target

    def retargeting(self) -> Array:
        """The feedforward that moves ū away from its optimum, per root of what that costs.

        It has a column for each direction, and none if R is zero, since ū then plays no part.
        """
        m = len(self.R)
        if not self.R.any():
            return np.zeros((m, 0))
        cost = self.R @ self._slack / (1 - self.problem.discount)
        values, directions = np.linalg.eigh((cost + cost.T) / 2)
        rounding = 1e-12 * np.trace(self.R) / (1 - self.problem.discount)
        return -self._move[:, -m:] @ self.R @ directions / np.sqrt(np.maximum(values, rounding))
