"""Minimum-variance control, as the limit of cheap linear-quadratic control."""

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

from . import weights
from .law import Law, input_weight
from .problem import Problem

#: The input's weight, as a share of the cost of the plant's response to it. The law differs from
#: the classical one by about this much.
_CHEAP = 1e-8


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

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> from controllers import SelfTuningRegulator
    >>> known = {"initial_model": ARXModel(A=[-0.8], B=[0.5]), "adapt": False}
    >>> regulator = SelfTuningRegulator(1, 1, design=MinimumVariance(), **known)
    >>> regulator.step(0.0, reference=1.0).round(3)  # 0.5 u brings y to 1 at once
    array([2.])
    """

    def __init__(self, input_weight: ArrayLike = 0.0) -> None:
        weighted = checks.array("input_weight", input_weight).any()
        self.input_weight = weights.checked("input_weight", input_weight, True) if weighted else 0.0

    def __repr__(self) -> str:
        return f"MinimumVariance(input_weight={self.input_weight})"

    def check(self, noutputs: int, ninputs: int) -> None:
        """Refuse a weight that does not fit a plant of this size."""
        weights.check_sizes(noutputs, ninputs, None, input_weight=self.input_weight)

    def law(self, problem: Problem) -> Law:
        """The minimum-variance law for `problem`."""
        Q = problem.output_scale ** (0 if np.any(self.input_weight) else -2)
        R = np.diag(_CHEAP * problem.energy(Q) / problem.input_scale**2)
        R += input_weight("input_weight", self.input_weight, problem)
        return Law.linear_quadratic(problem, Q, R, integral=False)
