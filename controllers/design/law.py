"""The protocol of a design, and the law that it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

from .plan import Plan, Situation
from .problem import Problem
from .quadratic import Costs, Optimum, Target

Array = checks.Array


@runtime_checkable
class Design(Protocol):
    """A way from a model to a control law.

    The regulator calls `law` whenever its estimate has moved, and adds the dither, the limits, the
    load estimate and the supervision. The same `Problem` must give the same law, since that is how
    a checkpoint resumes. If a design has a method ``check(noutputs, ninputs)``, the regulator's
    constructor calls it, so that a wrong size is refused at once.

    Examples
    --------
    >>> class Sluggish:
    ...     def law(self, problem):
    ...         return Law.state_feedback(problem, np.zeros(problem.B.T.shape))
    >>> isinstance(Sluggish(), Design)
    True
    """

    def law(self, problem: Problem) -> Law:
        """The law for `problem`. On a `ValueError` the regulator keeps the last good law."""


@dataclass(frozen=True, eq=False, repr=False)
class Law:
    """``u = gain @ [x, u[k-1], w, reference - o]``, in the terms of `Problem`.

    Make one with `state_feedback` or `linear_quadratic`, which fill in the rest: `metric` prices
    a departure from the law where a limit binds, `target` moves the steady state inside the
    limits, `integral` tells whether the law acts on the load estimate, and `planner` is what
    `planned_by` was given. `_costs` is the regulator's own.
    """

    gain: Array
    metric: Array
    target: Target
    integral: bool = True
    planner: Callable[[Situation], Plan] | None = None
    _costs: Costs | None = None

    @classmethod
    def linear_quadratic(
        cls,
        problem: Problem,
        Q: ArrayLike,
        R: ArrayLike = 0.0,
        moves: ArrayLike = 0.0,
        *,
        integral: bool = True,
    ) -> Law:
        """The optimal law for the weights of `LinearQuadratic`, and the model's uncertainty.

        Parameters
        ----------
        problem : Problem
        Q, R, moves : float, vector or matrix
            One of `R` and `moves` must be positive definite.
        integral : bool
            Whether to act on the load estimate.
        """
        Q = output_weight(Q, len(problem.C))
        R, moves = (input_weight(*pair, problem) for pair in (("R", R), ("moves", moves)))
        optimum = Optimum(problem, Q, R, moves, problem.idle_price(Q))
        return cls(*optimum.gains(), integral, _costs=optimum.costs)

    @classmethod
    def state_feedback(cls, problem: Problem, K: ArrayLike) -> Law:
        """The law ``u = -K x + f``, where f brings the outputs as near the reference as they go.

        Parameters
        ----------
        problem : Problem
        K : (ninputs, states) array
        """
        p, g, (k, m) = problem, problem.discount, problem.B.shape
        K = checks.finite("K", checks.array("K", K))
        if K.shape != (m, k):
            raise ValueError(f"K must have shape {(m, k)}, got shape {K.shape}")
        # The discounted means of the coming states and inputs, in terms of [x, u[k-1], w, f].
        closed, Q = p.A - p.B @ K, p.output_scale**-2
        coming = np.hstack([(1 - g) * closed, np.zeros((k, m)), np.eye(k), p.B])
        states = np.linalg.solve(np.eye(k) - g * closed, coming)
        inputs = np.eye(m, 2 * (k + m), 2 * k + m) - K @ (
            (1 - g) * np.eye(k, 2 * (k + m)) + g * states
        )
        z, price = states[: p.rank], p.idle_price(Q)
        normal = z[:, -m:].T @ z + inputs[:, -m:].T @ price @ inputs
        wanted = z[:, -m:].T @ p.weighted(Q)
        forward = np.linalg.solve(normal[:, -m:], np.hstack([-normal[:, :-m], wanted]))
        gain, mean = forward.copy(), inputs[:, -m:] @ forward
        gain[:, :k] -= K
        mean[:, : 2 * k + m] += inputs[:, :-m]
        shift = np.linalg.pinv(inputs[:, -m:] * p.input_scale / p.input_scale[:, None])
        shift *= p.input_scale[:, None] / p.input_scale
        target = Target(mean, shift.T @ normal[:, -m:] @ shift, shift)
        return cls(gain, np.diag(p.input_scale**-2), target)

    def planned_by(self, planner: Callable[[Situation], Plan]) -> Law:
        """This law, with each input chosen by ``planner(situation)``, as in predictive control.

        The linear law stands for the planner in the regulator's test of stability and in
        `SelfTuningRegulator.to_statespace`, and takes over for a sample if a plan fails.
        """
        return replace(self, planner=planner)


def output_weight(Q: ArrayLike, size: int) -> Array:
    """A checked Q: a matrix if it was given as one, and else its diagonal, which stays small."""
    if np.ndim(Q) == 2:
        return checks.symmetric("Q", Q, size)
    diagonal = checks.vector("Q", Q, size)
    if (diagonal < 0).any():
        raise ValueError(f"Q must be positive semidefinite, got a weight of {diagonal.min():.3g}")
    return diagonal


def input_weight(name: str, value: ArrayLike, problem: Problem) -> Array:
    size = len(problem.input_scale)
    if np.ndim(value) == 2:
        return checks.symmetric(name, value, size)
    return np.diag(checks.vector(name, value, size))
