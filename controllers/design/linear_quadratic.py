"""Linear-quadratic tracking: the design to choose by default."""

from numpy.typing import ArrayLike

from . import weights
from .law import Law
from .problem import Problem


class LinearQuadratic:
    """Linear-quadratic tracking with integral action: the design to choose by default.

    It minimises the discounted sum of ``e.T @ Q @ e + du.T @ R @ du + v.T @ moves @ v``. Here e is
    the tracking error, du is the input's distance from the steady input that holds the reference,
    and v is the move ``u[k] - u[k-1]``. It serves integrators, and non-minimum-phase, delayed and
    non-square plants.

    Parameters
    ----------
    Q : float, (noutputs,) or (noutputs, noutputs) array, optional
        Positive semidefinite. Left out, each output is weighted by its inverse noise variance;
        if `R` or `moves` is given, these weights are scaled to a geometric mean of 1.
    R, moves : float, (ninputs,) or (ninputs, ninputs) array, optional
        Positive definite. One that is left out is zero. If both are, `moves` is scaled to the
        model's response, so that the loop is a few times faster than the plant.

    Examples
    --------
    >>> LinearQuadratic(Q=[1, 10], moves=0.5)
    LinearQuadratic(Q=[1.0, 10.0], R=None, moves=0.5)
    """

    def __init__(
        self, Q: ArrayLike | None = None, R: ArrayLike | None = None, moves: ArrayLike | None = None
    ) -> None:
        self.Q = weights.checked("Q", Q, definite=False)
        self.R = weights.checked("R", R, definite=True)
        self.moves = weights.checked("moves", moves, definite=True)

    def __repr__(self) -> str:
        return f"LinearQuadratic(Q={self.Q}, R={self.R}, moves={self.moves})"

    def check(self, noutputs: int, ninputs: int) -> None:
        """Refuse weights that do not fit a plant of this size."""
        weights.check_sizes(noutputs, ninputs, self.Q, R=self.R, moves=self.moves)

    def law(self, problem: Problem) -> Law:
        """The optimal law for `problem`."""
        return Law.linear_quadratic(
            problem, *weights.completed(problem, self.Q, self.R, self.moves)
        )
