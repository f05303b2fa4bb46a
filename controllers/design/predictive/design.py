"""Predictive control: the design for limits on the outputs, and for preview."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

from .. import weights
from ..law import Law, input_weight
from ..problem import Problem
from ..quadratic import Optimum
from .horizon import FARTHEST, most_blocks, prepare
from .planner import Planner

Array = checks.Array

#: The most variables and constraints that a program may have. It then takes about 0.5 GB, and
#: its first solve can take several seconds.
MOST_VARIABLES, MOST_CONSTRAINTS = 1000, 10000
#: With no set point and no weights, an input that no limit needs returns to `u0` in about so many
#: samples.
_RETURN = 5.0
#: With no set point the outputs keep this share of a weight, since only a mode that the cost sees
#: is stabilised.
_FAINT = 1e-12


class Predictive:
    """Model predictive control, with soft limits on the outputs and preview.

    At each sample it minimises the cost of `LinearQuadratic`, within the regulator's amplitude and
    rate limits over the `horizon`, and applies the first input. The cost beyond the horizon is
    that of the linear-quadratic law, so the two act alike while no limit is active. It also uses
    the later rows of a reference and of a disturbance forecast. `SelfTuningRegulator.plan` holds
    the last plan.

    Parameters
    ----------
    Q, R, moves : float, vector or matrix, optional
        As in `LinearQuadratic`. An output with a zero in `Q` has no set point. If none has one,
        `R` weighs the input's distance from `u0`.
    horizon : int, optional
        The samples after the dead time for which the limits are imposed: at most 1000 / ninputs.
        Left out, it is 20 to 60 samples, by the speed of the loop, and the limits are also checked
        at growing intervals for about 500 samples more. It is shorter if there are many inputs or
        limited outputs.
    y_min, y_max : float or (noutputs,) array, optional
        Soft limits on the outputs; -inf or inf for an output that has none. The plan keeps a margin
        for the dither and for the uncertainty of its forecast.

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> from controllers import SelfTuningRegulator
    >>> regulator = SelfTuningRegulator(
    ...     1, 1, design=Predictive(Q=1, moves=0.1, horizon=10, y_max=4), u_max=2,
    ...     initial_model=ARXModel(A=[-0.5], B=[1.5]), adapt=False,
    ... )
    >>> regulator.step(0.0, reference=5.0)
    array([2.])
    >>> regulator.plan.y[:4, 0].round(2)
    array([3., 4., 4., 4.])
    """

    def __init__(
        self,
        Q: ArrayLike | None = None,
        R: ArrayLike | None = None,
        moves: ArrayLike | None = None,
        horizon: int | None = None,
        y_min: ArrayLike | None = None,
        y_max: ArrayLike | None = None,
    ) -> None:
        self.y_min, self.y_max = _limit("y_min", y_min, -np.inf), _limit("y_max", y_max, np.inf)
        lower, upper = self._limits(max(np.size(self.y_min), np.size(self.y_max)))
        if not (lower < upper).all():
            raise ValueError(f"y_min must be below y_max, got {self.y_min} and {self.y_max}")
        limited = bool(np.isfinite([lower, upper]).any())
        self.Q = weights.checked("Q", Q, definite=False, may_vanish=limited)
        self.R = weights.checked("R", R, definite=True)
        self.moves = weights.checked("moves", moves, definite=True)
        self.horizon = None if horizon is None else checks.integer("horizon", horizon, 1, FARTHEST)

    def __repr__(self) -> str:
        return (
            f"Predictive(Q={self.Q}, R={self.R}, moves={self.moves}, horizon={self.horizon}, "
            f"y_min={self.y_min}, y_max={self.y_max})"
        )

    def check(self, noutputs: int, ninputs: int) -> None:
        """Refuse weights, limits and a horizon that do not fit a plant of this size."""
        weights.check_sizes(noutputs, ninputs, self.Q, R=self.R, moves=self.moves)
        limited = int(np.isfinite(self._limits(noutputs)).any(axis=0).sum())
        longest = min(MOST_VARIABLES // ninputs, MOST_CONSTRAINTS // (2 * ninputs + limited))
        if (self.horizon or most_blocks(ninputs, limited)) > longest:
            size = f"{ninputs} input(s) and {limited} limited output(s)"
            raise ValueError(
                f"horizon must be at most {longest} with {size}, got {self.horizon}"
                if longest
                else f"{size} are too many for Predictive, whatever the horizon"
            )
        prepare()

    def law(self, problem: Problem) -> Law:
        """The linear-quadratic law for `problem`, with a planner."""
        p, tracking = problem, self.Q is None or np.any(self.Q)
        Q, R, moves = weights.completed(p, self.Q if tracking else None, self.R, self.moves)
        R, moves = input_weight("R", R, p), input_weight("moves", moves, p)
        effort = float(np.mean((R + moves).diagonal() * p.input_scale**2))
        if tracking:
            optimum = Optimum(p, Q, R, moves, p.idle_price(Q))
        else:
            if self.R is None and self.moves is None:
                R = moves / _RETURN**2
            Q = Q * effort / p.energy(Q)
            optimum = Optimum(p, _FAINT * Q, 0 * R, moves, R + _FAINT * p.idle_price(Q))
        tracked = tracking * (Q if Q.ndim == 1 else Q.diagonal()) > 0
        limits = self._limits(len(p.C))
        planner = Planner(optimum, self.horizon, limits, tracked, effort + p.energy(Q))
        return Law(*optimum.gains(), planner=planner, _costs=optimum.costs if tracking else None)

    def _limits(self, size: int) -> Array:
        """`y_min` and `y_max` for so many outputs, as two rows."""
        pairs = ("y_min", self.y_min, -np.inf), ("y_max", self.y_max, np.inf)
        return np.array(
            [
                checks.vector(name, absent if limit is None else limit, size, allow_nonfinite=True)
                for name, limit, absent in pairs
            ]
        )


def _limit(name: str, value: ArrayLike | None, absent: float) -> Any:
    """A limit as plain numbers, or None. Its size is checked once the plant's is known."""
    if value is None:
        return None
    limit = checks.array(name, value)
    if limit.ndim > 1 or not ((np.abs(limit) <= checks.LARGEST) | (limit == absent)).all():
        raise ValueError(
            f"{name} must be a number or one for each output, with {absent} for no limit, "
            f"got {limit.tolist()}"
        )
    return limit.tolist()
