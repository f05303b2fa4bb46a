"""The confidence region of Theorem 3 of Fu, Zhou, Hu and Zhao."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from .. import checks
from ..checks import Array
from ..first_stage import Evidence
from ..first_stage.givens import ROUNDING
from .uncertainty import Uncertainty


class ConfidenceRegion:
    """The matrices that an estimate cannot rule out; test one with ``theta in region``.

    They are those whose `normalised_error` has a sum of squares of at most `bound`.

    Attributes
    ----------
    level : float
        The probability that the region holds the true theta.
    bound : float
    projection : (k, d) array
        What the region looks at is ``projection @ theta``. At full rank, k = d and the region
        is an ellipsoid. At low rank, k is the rank and the other d - k directions are free.
    """

    def __init__(self, evidence: Evidence, spread: Uncertainty, level: float) -> None:
        d, n, root = evidence.d, evidence.n, spread.noise_root
        if evidence.dof < n + 4 or evidence.independent < d:
            raise ValueError(
                f"a confidence region needs {d} independent regressors and {n + 4} samples more, "
                f"got {evidence.independent} and {evidence.dof:g}"
            )
        (quiet,) = np.nonzero(evidence.S.diagonal().real <= ROUNDING * evidence.norms[-n:])
        if quiet.size:
            raise ValueError(
                f"a confidence region needs noise in every output, got none of its own in {quiet}"
            )
        self.level, self._noise_root = level, root
        # The projection sees no difference between the first stage and the estimate, except for
        # the shrinkage of the paper's rule. That is a known bias, so it is better left out.
        self._centre = evidence.theta
        if len(spread.left) == min(d, n):
            self.projection = evidence.R.copy()
        else:
            # Take the rows of `left` in the combination whose errors are white.
            basis, _ = np.linalg.qr((spread.left @ spread.regressor_root).conj().T)
            self.projection = basis.conj().T @ evidence.R
        self.bound = _bound(level, len(self.projection), n, evidence.dof, np.isrealobj(root))

    def __repr__(self) -> str:
        shape = f"{len(self.projection)} x {len(self._noise_root)}"
        return f"<ConfidenceRegion: {100 * self.level:g} % for {shape} combinations of theta>"

    def __contains__(self, theta: ArrayLike) -> bool:
        return bool(np.linalg.norm(self.normalised_error(theta)) ** 2 <= self.bound)

    def normalised_error(self, theta: ArrayLike) -> Array:
        """The estimate minus `theta` (d × n), projected and whitened to shape (k, n).

        For the true theta, its entries tend to independent standard normal variables. The
        shrinkage of a `WeightedNuclearNorm` is undone first.
        """
        matrix = checks.finite("theta", checks.array("theta", theta, self._centre.dtype))
        if matrix.shape != self._centre.shape:
            raise ValueError(f"theta must have shape {self._centre.shape}, got {matrix.shape}")
        error = self.projection @ (self._centre - matrix)
        return solve_triangular(self._noise_root, error.T, trans="T").T


def _bound(level: float, rows: int, n: int, dof: float, real: bool) -> float:
    """The `level` quantile of the sum of squares.

    The theorem's chi-square holds when the noise is known. With its covariance estimated the
    sum is a Hotelling-Lawley trace, for which this is the F law of equal mean and variance.
    """
    from scipy.special import fdtri

    if rows == 0:
        return 0.0
    spare, count = dof - n - real, rows * n * (1 if real else 2)
    widening = (dof - real) * (spare + rows) / ((spare + 1) * (spare - 1 - real))
    second = 4 + (count + 2) / (widening - 1)
    return float(fdtri(count, second, level) * (second - 2) / second * rows * n * dof / spare)
