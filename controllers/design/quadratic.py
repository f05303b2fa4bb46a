"""Discounted linear-quadratic tracking, with no steady-state target to solve for.

The state is ``s = [x, u[k-1]]`` and the input is the move v, so that ``s⁺ = F s + G v + [w, 0]``.
With e the tracking error, and a bar for the discounted mean of what is to come, the cost is

    Σ discountᵏ (eᵀ Q e + (u - ū)ᵀ R (u - ū) + vᵀ S v + uᵀ Π u + J ((s - s̄)ᵀ L (s - s̄) + vᵀ E v)).

Π is `Problem.idle_price`, and the last term is the expected cost of the model's error. J is what
the noise costs without it, L is `Problem.leverage`, and E is from the variance of the static gain.
S includes `Problem.caution`.

Apart from Π, a steady state that meets the reference costs nothing, so the loop finds one wherever
there is one, and no static gain is inverted.
"""

from typing import NamedTuple

import numpy as np

from adaptivelr import checks

from .problem import Problem
from .riccati import solve_riccati

Array = checks.Array

#: The error that a move causes through the static gain lasts until the load estimate takes it up.
#: It counts for so many samples.
_LASTING = 4.0


class Target(NamedTuple):
    """Where a law takes the inputs in the long run, and how to take them elsewhere.

    `mean` maps the law's argument to the discounted mean of the coming inputs. To move that mean
    by du costs ``du @ metric @ du``, and takes ``shift @ du`` added to each input.
    """

    mean: Array
    metric: Array
    shift: Array


class Costs(NamedTuple):
    """A law's weights, and its forecast of what a sample costs under them.

    `noise` is the cost that the noise causes, and `reached` its part in the directions that the
    model predicts. `dither` is what a dither of one `Problem.input_scale` adds.
    """

    Q: Array
    moves: Array
    noise: float
    reached: float
    dither: float

    def of_dither(self, level: float) -> float:
        """The forecast with the dither at this `level`; infinite if the model states no noise."""
        return self.noise + level**2 * self.dither if self.noise else np.inf

    @classmethod
    def of(cls, p: Problem, Q: Array, moves: Array, value: Array) -> "Costs":
        """For a law under which a state x costs ``x @ value @ x`` from now on."""
        r, weight, reached = p.rank, p.weighted(Q) @ p.C[:, : p.rank], 0.0
        shock = p._entry @ p._shocks if p._shocks.size else p._entry * np.sqrt(p.noise)
        beside = p._noise_cost(Q) - _form(weight, shock[:r])
        for _ in range(p.delay):  # No input can answer within the dead time.
            reached, shock = reached + _form(weight, shock[:r]), p.A @ shock
        reached = max(reached + _form(value, shock), 0.0)
        dither = _form(value, p.B * p.input_scale) + 2 * moves.diagonal() @ p.input_scale**2
        return cls(Q, moves, reached + max(float(beside), 0.0), reached, float(dither) / 3)

    @classmethod
    def under(cls, p: Problem, closed: Array, Q: Array, moves: Array) -> "Costs":
        """For any law whose loop on s is `closed`."""
        (k, m), r = p.B.shape, p.rank
        move = closed[k:] - np.eye(m, k + m, k)
        stage = move.T @ moves @ move
        stage[:r, :r] += p.weighted(Q) @ p.C[:, :r]
        value = solve_riccati(p.discount**0.5 * closed, 0 * stage, stage)
        return cls.of(p, Q, moves, value[:k, :k])


class Optimum:
    """The solution for the weights `Q`, `R`, `S` and Π = `price`.

    Its attributes measure the inputs in `Problem.input_scale`. The law's *argument* is s, then w,
    then ``reference - o``.

    Attributes
    ----------
    G, closed : arrays
        The loop is ``s⁺ = closed @ s + G @ f + [w, 0]``, where f is the feedforward.
    H : array
        To add c to the optimal move costs ``c @ H @ c``.
    slope, steer : arrays
        ``f = -steer @ t``, where ``t[k] = slope @ argument + discount * closed.T @ t[k+1]`` is the
        linear term of the value function.
    feedforward : array
        Maps the argument to f, if w and the reference last.
    """

    def __init__(self, p: Problem, Q: Array, R: Array, S: Array, price: Array) -> None:
        (k, m), r, g, scale = p.B.shape, p.rank, p.discount, p.input_scale
        units, CQ, size = np.append(np.ones(k), scale), p.weighted(Q), k + m
        F, G, (stage, centred) = np.eye(size), np.eye(size, m, -k), np.zeros((2, size, size))
        F[:k, :k], F[:k, k:], G[:k] = p.A, p.B * scale, p.B * scale
        cautious = p.input_costs(Q, R, S)[1]
        stage[:r, :r], stage[k:, k:], centred[k:, k:] = CQ @ p.C[:, :r], price, R
        stage, centred, moves = (_scaled(x, units) for x in (stage, centred, cautious))

        def solve() -> tuple[Array, Costs]:
            P = _value(F, G, stage + centred, moves, g)
            return stage + centred + g * P, Costs.of(p, Q, S + R / 2, (stage + P)[:k, :k])

        W, self.costs = solve()
        if p.leverage.any():
            centred += self.costs.reached * _scaled(p.leverage, units)
            moves += self.costs.reached * _LASTING * _scaled(p._gain_error, units)
            W, self.costs = solve()
        self.problem, self.G, self.H = p, G, moves + G.T @ W @ G
        self.steer = np.linalg.solve(self.H, G.T)
        self.closed = closed = F - G @ (self.steer @ W @ F)

        # s̄ is `free` + `reach` @ f, and the centred terms add `-centred @ s̄` to the slope. The last
        # columns here are for a further linear price on u.
        resolvent, eye = np.linalg.inv(np.eye(size) - g * closed), np.eye(size)
        slope = np.hstack([0 * eye, W[:, :k], -eye[:, :r] @ CQ, eye[:, k:]])
        free = np.zeros_like(slope)
        free[:, :size], free[:, size : size + k] = (1 - g) * resolvent @ closed, resolvent[:, :k]
        answer, reach = -self.steer @ resolvent.T, resolvent @ G
        self._slack = np.eye(m) + answer @ centred @ reach
        self._stiffness = reach.T @ centred @ reach
        f = np.linalg.solve(self._slack, answer @ slope - answer @ centred @ free)
        mean = free + reach @ f
        self.slope, self.feedforward = (slope - centred @ mean)[:, :-m], f[:, :-m]
        self._mean, self._priced = mean[k:], f[:, -m:]

    def gains(self) -> tuple[Array, Array, Target]:
        """The gain, the metric and the target of the `Law`, in the plant's units."""
        (k, m), scale = self.problem.B.shape, self.problem.input_scale
        gain, mean = scale[:, None] * self.feedforward, scale[:, None] * self._mean[:, :-m]
        gain[:, : k + m] += scale[:, None] * self.closed[k:]
        gain[:, k : k + m] /= scale
        mean[:, k : k + m] /= scale
        units, stiffness = np.outer(scale, scale), np.linalg.inv(-self._mean[:, -m:])
        shift = -scale[:, None] * (self._priced @ stiffness) / scale
        return gain, self.H / units, Target(mean, (stiffness + stiffness.T) / 2 / units, shift)

    def retargeting(self) -> Array:
        """The feedforward that moves s̄ away from its optimum, per root of what that costs.

        It has a column for each direction, and none if s̄ plays no part in the cost.
        """
        m, rest = len(self.H), 1 - self.problem.discount
        if not self._stiffness.any():
            return np.zeros((m, 0))
        cost = self._stiffness @ self._slack / rest
        values, directions = np.linalg.eigh((cost + cost.T) / 2)
        rounding = 1e-12 * np.trace(self._stiffness) / rest
        return (np.eye(m) - self._slack) @ directions / np.sqrt(np.maximum(values, rounding))


def _form(weight: Array, columns: Array) -> float:
    """The sum of ``x @ weight @ x`` over the `columns`."""
    return float(np.vdot(columns, weight @ columns))


def _scaled(weight: Array, units: Array) -> Array:
    """A `weight` on s, or on its last entries, for these `units`."""
    return weight * np.outer(units[-len(weight) :], units[-len(weight) :])


def _value(F: Array, G: Array, stage: Array, moves: Array, discount: float) -> Array:
    """The least cost from s on, as a matrix, where `stage` weighs s⁺.

    Taking out the move that is best for one sample removes the cross term, and leaves a standard
    Riccati equation even if `moves` is zero.
    """
    steer = np.linalg.solve(moves + G.T @ stage @ G, G.T)
    myopic = steer @ stage @ F
    after = F - G @ myopic
    cost = after.T @ stage @ after + myopic.T @ moves @ myopic
    return solve_riccati(discount**0.5 * after, discount * G @ steer, cost)
