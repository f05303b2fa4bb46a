"""The weights of the quadratic designs: their checks, and their defaults."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

from .law import output_weight
from .problem import Problem

Array = checks.Array

#: The default weight of a move, as a share of the cost of the plant's response to a pulse of its
#: size. The loop then settles a few times faster than the plant.
_RESPONSE_SHARE = 0.15
#: And of the response to a step. A plant that is sampled fast hardly answers a pulse.
_STEP_SHARE = 0.01


def checked(name: str, value: ArrayLike | None, definite: bool, may_vanish: bool = False) -> Any:
    """A weight as plain numbers, or None. Its size is checked once the plant's is known."""
    if value is None:
        return None
    values = checks.array(name, value)
    if not (may_vanish or values.any()):
        raise ValueError(f"{name} must be positive, got {values.tolist()}")
    if values.ndim == 1 and not definite:
        output_weight(values, len(values))
    else:
        checks.symmetric(name, values, len(np.atleast_1d(values)), definite=definite)
    return values.tolist()


def check_sizes(noutputs: int, ninputs: int, Q: Any, **on_inputs: Any) -> None:
    """Refuse weights that do not fit a plant of this size."""
    if Q is not None:
        output_weight(Q, noutputs)
    for name, weight in on_inputs.items():
        if weight is not None:
            checks.symmetric(name, weight, ninputs)


def tracked_by(design: Any, noutputs: int) -> Array:
    """For each output, whether `design` gives it a set point: all, unless its `Q` has zeros."""
    Q = np.asarray(getattr(design, "Q", None))
    Q = Q.diagonal() if Q.ndim == 2 else Q
    return np.full(noutputs, Q != 0 if Q.shape in ((), (noutputs,)) else True)


def default_weights(problem: Problem) -> tuple[Array, Array]:
    """Q and moves, by which a law is judged if its design names none."""
    Q, _, moves = completed(problem, None, None, None)
    return Q, np.diag(moves)


def completed(problem: Problem, Q: Any, R: Any, moves: Any) -> tuple[Array, Any, Any]:
    """Q, R and moves, with a default for each that is None."""
    priced = R is not None or moves is not None
    if Q is None:
        Q = problem.output_scale**-2
        Q /= np.exp(np.log(Q).mean()) if priced else 1.0
    Q = output_weight(Q, len(problem.C))
    if not priced:
        response = _RESPONSE_SHARE * problem.energy(Q) + _STEP_SHARE * problem._step_cost(Q)
        # The P moves between two reports of a sensor add up to one that is P times as large.
        moves = problem._period * response / problem.input_scale**2
    return Q, 0.0 if R is None else R, 0.0 if moves is None else moves
