"""The design laws. Each only chooses the weights of one common optimal control problem."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

Array = checks.Array


class Weights(NamedTuple):
    """The cost of a sample: ``e.T @ Q @ e + (price + share * gain**2) * |v|²``.

    Here e is the tracking error, ``input_root @ v`` is the input's distance from its steady
    value, and gain is the size of the plant's step response within `horizon` samples after
    its last lag. An empty Q stands for the inverse noise variances.
    """

    Q: Array
    input_root: Array
    price: float
    share: float
    horizon: int
    #: Whether the law acts on the load that recent prediction errors show.
    integral: bool


class LinearQuadratic:
    """Linear-quadratic tracking with integral action: the design to choose by default.

    It minimises the sum of ``e.T @ Q @ e + du.T @ R @ du`` on the reduced realisation, where e
    is the tracking error and du is the input's distance from the steady input that holds the
    reference. It serves non-minimum-phase, delayed and non-square plants.

    Parameters
    ----------
    Q : float, (noutputs,) or (noutputs, noutputs) array, optional
        Positive semidefinite. Left out, each output is weighted by its inverse noise variance;
        if R is given, these weights are scaled to a geometric mean of 1.
    R : float, (ninputs,) or (ninputs, ninputs) array, optional
        Positive definite. Left out, it is scaled to the model's step response, with the inputs
        measured in dither amplitudes.
    """

    def __init__(self, Q: ArrayLike | None = None, R: ArrayLike | None = None) -> None:
        self.Q = None if Q is None else _weight("Q", Q, definite=False)
        self.R = None if R is None else _weight("R", R, definite=True)

    def __repr__(self) -> str:
        return f"LinearQuadratic(Q={self.Q}, R={self.R})"

    def _weights(self, noutputs: int, input_scale: Array) -> Weights:
        Q = np.empty((0, 0)) if self.Q is None else checks.symmetric("Q", self.Q, noutputs)
        if self.R is None:
            return Weights(Q, np.diag(input_scale), 0.0, 0.1, 8, True)
        return Weights(Q, _inverse_root("R", self.R, len(input_scale)), 1.0, 0.0, 0, True)


class MinimumVariance:
    """Minimum-variance control: the least tracking error, whatever it costs in input.

    The predicted ``y[k + nk]`` is set to the reachable part of the reference. That cancels the
    plant's zeros, so choose it only if they lie well inside the unit circle. It is computed as
    the limit of cheap linear-quadratic control, which exists for a singular or non-square B1
    too, and which mirrors an unstable zero instead of cancelling it. There is no integral
    action beyond the model's own offset.

    Parameters
    ----------
    input_weight : float, (ninputs,) or (ninputs, ninputs) array
        Adds ``du.T @ input_weight @ du`` to the squared error, where du is the input's
        distance from the steady input that holds the reference.
    """

    def __init__(self, input_weight: ArrayLike = 0.0) -> None:
        weighted = checks.array("input_weight", input_weight).any()
        self.input_weight = _weight("input_weight", input_weight, True) if weighted else 0.0

    def __repr__(self) -> str:
        return f"MinimumVariance(input_weight={self.input_weight})"

    def _weights(self, noutputs: int, input_scale: Array) -> Weights:
        if not np.any(self.input_weight):
            return Weights(np.empty((0, 0)), np.diag(input_scale), 0.0, 1e-6, 0, False)
        root = _inverse_root("input_weight", self.input_weight, len(input_scale))
        return Weights(np.eye(noutputs), root, 1.0, 1e-6, 0, False)


def _weight(name: str, value: ArrayLike, definite: bool) -> Any:
    """A checked weight as plain numbers. Its size is checked once the plant's is known."""
    values = checks.array(name, value)
    if not values.any():
        raise ValueError(f"{name} must be positive, got {values.tolist()}")
    checks.symmetric(name, values, len(np.atleast_1d(values)), definite=definite)
    return values.tolist()


def _inverse_root(name: str, weight: ArrayLike, size: int) -> Array:
    lower = np.linalg.cholesky(checks.symmetric(name, weight, size, definite=True))
    return np.linalg.inv(lower).T.copy()
