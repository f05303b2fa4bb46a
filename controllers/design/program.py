"""Quadratic programs, solved by DAQP. One that is not solved raises `Unsolved`."""

import math

import daqp
import numpy as np
from scipy.linalg.lapack import dposv

from adaptivelr import checks

Array = checks.Array

#: A solve is given up after so many iterations for each row and each variable: an iteration adds
#: one row to the active set, or drops one. A count, unlike a clock, is the same on any machine.
_ITERATIONS = 10
#: A limit may be broken by this share of the most that any would be without the program.
_TOLERANCE = 1e-10
#: A soft row is left out if the variables could take away no more than this share of its violation.
_POWERLESS = 1e-12
#: A metric is taken to cost at least this share of its diagonal in every direction.
FLATTEST = 1e-10
_SOFT = 8
_REASONS = {-1: "found the limits infeasible", -2: "cycled", -4: "ran out of iterations"}


class Unsolved(ArithmeticError):
    """The solver found no answer."""


class Program:
    """Minimise ``z @ z + Σ weights * e²``, where e is how far ``A @ z`` lies outside its bounds.

    A row with an infinite weight is a hard constraint. Only the bounds change from one solve to
    the next, and each starts from the last one's active set.
    """

    def __init__(self, A: Array, weights: Array) -> None:
        squares, soft = np.vecdot(A, A), np.isfinite(weights)
        self._kept = np.flatnonzero(squares * weights > _POWERLESS)
        self._norms = np.sqrt(squares[self._kept])
        self._A = A[self._kept] / self._norms[:, None]
        self._give = 1 / (weights * squares)[self._kept]
        self._sense = (_SOFT * soft[self._kept]).astype(np.intc)
        self._solver: daqp.Model | None = None

    def solve(self, bounds: Array) -> tuple[Array, Array]:
        """z for the lower and the upper `bounds`, and True for each row that is at one."""
        at_bound = np.zeros(bounds.shape[1], bool)
        bounds = bounds.take(self._kept, axis=1) / self._norms
        size = max(bounds[0].max(initial=0.0), -bounds[1].min(initial=0.0))
        if not size:
            return np.zeros(self._A.shape[1]), at_bound
        bounds /= size
        cold = self._solver is None
        try:
            z, multipliers = self._search(*bounds)
        except Unsolved:
            if cold:
                raise
            z, multipliers = self._search(*bounds)  # From cold, as after a restart.

        # The solver's rounding depends on its earlier solves. Solving again for its active set
        # gives the same bits after a checkpoint as without one.
        (active,) = multipliers.nonzero()
        if len(active):
            rows = self._A.take(active, axis=0)
            gram = rows @ rows.T
            gram.ravel()[:: len(active) + 1] += self._give[active]
            _, dual, singular = dposv(gram, np.where(multipliers > 0, *bounds[::-1])[active])
            z, at_bound[self._kept[active]] = z if singular else dual @ rows, True
        return size * z, at_bound

    def _search(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        solver, self._solver, count = self._solver, None, self._A.shape[1]
        if solver is None:
            solver = daqp.Model()
            most = int(_ITERATIONS * sum(self._A.shape))
            solver.settings = {"primal_tol": _TOLERANCE, "iter_limit": most}
            H, f = np.eye(count), np.zeros(count)
            outcome = solver.setup(H, f, self._A, upper, lower, self._sense.copy())[0]
            if outcome >= 0 and self._give.any():
                solver.soft_weights(rho_l=self._give, rho_u=self._give)
        else:
            outcome = solver.update(bupper=upper, blower=lower)
        if outcome >= 0:
            z, _, outcome, details = solver.solve()
        if outcome < 0 or not math.isfinite(z.sum()):
            raise Unsolved(f"the solver {_REASONS.get(outcome, f'stopped with code {outcome}')}")
        self._solver = solver
        return z, details["lam"]


def whitening(metric: Array) -> Array:
    """W such that ``x = W @ z`` costs ``x @ metric @ x = z @ z``, whatever the units of x."""
    unit = np.sqrt(np.abs(metric.diagonal()))
    unit[unit == 0] = 1.0
    values, directions = np.linalg.eigh(metric / np.outer(unit, unit))
    return np.asarray(directions / np.sqrt(np.maximum(values, FLATTEST)) / unit[:, None])


def nearest_within(u: Array, metric: Array, lower: Array, upper: Array) -> Array:
    """The x within bounds that minimises ``(x - u) @ metric @ (x - u)``."""
    if len(u) > 1 and math.isfinite(u.sum()):
        W = whitening(metric)
        u = u + W @ Program(W, np.full(len(u), np.inf)).solve(np.array([lower, upper]) - u)[0]
    return np.minimum(np.maximum(u, lower), upper)
