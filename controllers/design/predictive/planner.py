"""The plan at one sample: the law's own course, corrected where it would break a limit."""

import math
from functools import cached_property

import numpy as np

from adaptivelr import checks

from ..plan import Plan, Situation
from ..program import Program, Unsolved
from ..quadratic import Optimum
from .horizon import Horizon
from .output_limits import OutputLimits

Array = checks.Array

#: A pulse that passes a soft limit costs so many times what it would cost otherwise. A plan then
#: passes the limit by about a thousandth of what it would without it. A stiffer limit would answer
#: noise with larger moves.
_STIFFNESS = 1e3


class Planner:
    """Plans along the law of `optimum`, for so many `samples`, within the outputs' `limits`.

    `tracked` is True for each output that has a set point. `pulse_cost` is what a pulse of one
    `Problem.input_scale` costs, which sets the price of the soft limits.

    The program has a row for each input, move and limited output at the end of each block.
    """

    def __init__(
        self,
        optimum: Optimum,
        samples: int | None,
        limits: Array,
        tracked: Array,
        pulse_cost: float,
    ) -> None:
        self._problem, p = optimum.problem, optimum.problem
        self._horizon = horizon = Horizon(optimum, samples, np.isfinite(limits).any(axis=0).sum())
        blocks, m, lengths = len(horizon.lengths), len(p.input_scale), horizon.lengths[:, None]
        self._outputs = outputs = OutputLimits(p, limits, horizon.samples, blocks)
        self._C, self._tracked = p.C[:, : p.rank].T.copy(), np.where(tracked, 1.0, np.nan)

        # The first input's bounds, which include its rate limit, change with every sample. Those
        # of a long block are soft, since one correction may be unable to meet them.
        rates = lengths * p.rate_limit / p.input_scale
        rates[0] = np.inf
        self._bounds = bounds = np.zeros((2, blocks, 2 * m + len(outputs.which)))
        bounds[:, :, :m] = np.array([[p.u_min], [p.u_max]]) / p.input_scale
        bounds[:, :, m : 2 * m] = -rates, rates
        limited = np.isfinite(bounds[0]) | np.isfinite(bounds[1])
        limited[0, :m] = True
        prices = np.append(np.ones(2 * m), 1 / np.where(outputs.energy, outputs.energy, np.inf))
        weights = _STIFFNESS * pulse_cost * np.outer(horizon.weights, prices)
        weights[: horizon.samples, : 2 * m] = np.inf
        self._limited, self._weights = np.flatnonzero(limited), weights[limited]
        self._last_inputs = slice(limited[:-1].sum(), limited[:-1].sum() + limited[-1, :m].sum())

        # A block's rows follow from its point, once the input before is taken from its moves.
        self._to_rows = np.zeros((p.rank + m, bounds.shape[2]))
        self._to_rows[p.rank :, : 2 * m] = np.tile(np.eye(m), 2)
        self._to_rows[: p.rank, 2 * m :] = self._C[:, outputs.which]

    def __call__(self, now: Situation) -> Plan:
        p, which, samples = self._problem, self._outputs.which, self._horizon.samples
        m, r, scale = len(p.input_scale), p.rank, p.input_scale
        points, bounds = self._horizon.free(now), self._bounds.copy()
        if not math.isfinite(points.sum()):
            return self._failed("the forecast is not finite")
        bounds[0, 0, :m], bounds[1, 0, :m] = now.lower / scale, now.upper / scale
        y_min = y_max = None
        if len(which):
            tightened = self._outputs.bounds(now.recent_output, now.dither_amplitude)
            bounds[:, :, 2 * m :] = tightened - now.offset[which]
            y_min, y_max = both = np.empty((2, samples, len(p.C)))
            y_min[:], y_max[:], both[:, :, which] = -np.inf, np.inf, tightened[:, :samples]

        bounds -= self._rows(points)
        bounds, saturated = bounds.reshape(2, -1).take(self._limited, axis=1), False
        if bounds[0].max() > 0 or bounds[1].min() < 0:
            try:
                z, active = self._program.solve(bounds)
            except Unsolved as error:
                return self._failed(str(error))
            points += (self._effect.reshape(points.size, -1) @ z).reshape(points.shape)
            stuck = active[self._last_inputs].sum()
            saturated = bool(stuck == m if len(which) else stuck)
        u = np.minimum(np.maximum(points[:samples, r:] * scale, p.u_min), p.u_max)
        u[0] = np.minimum(np.maximum(u[0], now.lower), now.upper)
        y = points[:samples, :r] @ self._C + now.offset
        return Plan(u, y, None, now.reference * self._tracked, y_min, y_max, saturated)

    def _rows(self, points: Array) -> Array:
        """The inputs, the moves and the limited outputs, from `points` along the last axis."""
        rows, m = points @ self._to_rows, len(self._problem.input_scale)
        rows[1:, ..., m : 2 * m] -= points[:-1, ..., -m:]
        return rows

    def _failed(self, reason: str) -> Plan:
        p = self._problem
        return Plan(np.empty((0, len(p.input_scale))), np.empty((0, len(p.C))), reason)

    @cached_property
    def _effect(self) -> Array:
        return self._horizon.effect()

    @cached_property
    def _program(self) -> Program:
        """It is set up only once a limit binds, which many a law never sees."""
        rows = self._rows(self._effect.mT).mT
        return Program(rows.reshape(-1, rows.shape[2])[self._limited], self._weights)
