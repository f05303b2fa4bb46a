"""What a first stage has learnt, frozen at one moment."""

from functools import cached_property

import numpy as np

from ..checks import Array
from ..jit import kernel, prepare
from .givens import ROUNDING, snapshot
from .panels import solve_columns

#: With fewer residual degrees of freedom than this, the noise level counts as unknown.
FEWEST_DOF = 3


class Evidence:
    """A private copy of the triangular factor ``[[R, Z], [0, S]]`` of the rows ``[phi, y]``.

    Least squares is ``R⁻¹Z`` and ``SᴴS`` is the residual scatter. With an offset, the factor
    has a leading row and column for the constant regressor, and the blocks describe the
    centred data.

    Parameters
    ----------
    factor : array
        Upper triangular, C-contiguous, with a real diagonal that is not negative.
    d : int
        Number of regressors, the constant aside.
    lead : int
        1 if a constant regressor comes first, otherwise 0.
    samples : int
        Number of rows absorbed.
    weights : (float, float), optional
        Under forgetting, the sum of the rows' weights and the sum of their squares. The copy
        is rescaled so that it reads as a factor of equally weighted rows.
    """

    def __init__(
        self,
        factor: Array,
        d: int,
        lead: int,
        samples: int,
        weights: tuple[float, float] | None = None,
    ) -> None:
        size = len(factor)
        self.d, self.n, self.lead, self.samples = d, size - d - lead, lead, samples
        #: The weight of a typical row, and the number of equal rows that would tell as much.
        self.weight = weights[1] / weights[0] if weights and samples else 1.0
        self.effective = weights[0] / self.weight if weights else float(samples)
        self.factor = np.empty_like(factor)
        self.norms = np.empty(size)
        used = snapshot(factor, self.weight**-0.5, lead + d, self.factor, self.norms)
        #: How many regressors are not combinations of the others.
        self.independent = max(used - lead, 0)
        #: Residual degrees of freedom. A memory shorter than d still leaves about half.
        self.dof = float(min(samples - used, max(self.effective - used, self.effective / 2)))

    @property
    def R(self) -> Array:
        return self.factor[self.lead : -self.n, self.lead : -self.n]

    @property
    def Z(self) -> Array:
        return self.factor[self.lead : -self.n, -self.n :]

    @property
    def S(self) -> Array:
        return self.factor[-self.n :, -self.n :]

    @cached_property
    def theta(self) -> Array:
        """The first-stage estimate, d × n."""
        return self.solve(self.Z.T.copy())

    @cached_property
    def means(self) -> Array:
        """The means of ``[phi, y]``; zeros without an offset."""
        if self.lead and self.factor[0, 0]:
            return self.factor[0, 1:] / self.factor[0, 0]
        return np.zeros(self.d + self.n, self.factor.dtype)

    @cached_property
    def noise_root(self) -> Array:
        """W, n × n, with ``WᴴW`` the noise covariance of a row of y.

        While the noise is unknown, the size of the outputs themselves stands in for it.
        """
        if self.dof < 1:
            return np.diag(self.norms[-self.n :]) / np.sqrt(max(self.effective, 1.0))
        return self.S / np.sqrt(self.dof)

    @cached_property
    def excitation(self) -> tuple[float, float]:
        """The least and greatest eigenvalues of ``RᴴR``, in the first stage's own weighting."""
        values = np.linalg.svd(self.R, compute_uv=False)
        least = values[-1] if self.independent == self.d else 0.0
        return float(self.weight * least**2), float(self.weight * values[0] ** 2)

    def solve(self, columns: Array) -> Array:
        """``R⁻¹ columns.T``, overwriting `columns`, which holds one right-hand side per row.

        Where regressors repeat each other, this is the solution of least norm when each
        regressor is scaled to unit length.
        """
        back_substitute(self.factor, self.lead, columns)
        if self.independent == self.d:
            return columns.T
        basis, scale = self.null_space
        scaled = scale[:, None] * columns.T
        return (scaled - basis @ (basis.conj().T @ scaled)) / scale[:, None]

    @cached_property
    def null_space(self) -> tuple[Array, Array]:
        """An orthonormal basis of the null space of ``R / scale``, and that `scale`."""
        scale = np.linalg.norm(self.R, axis=0)
        idle = scale <= ROUNDING * self.norms[self.lead : -self.n]
        scale[idle] = 1.0
        (repeats,) = np.nonzero(self.R.diagonal() == 0)
        vectors = np.ascontiguousarray(-(self.R[:, repeats] * ~idle[repeats]).T)
        back_substitute(self.factor, self.lead, vectors)
        vectors[np.arange(len(repeats)), repeats] = 1.0
        return np.linalg.qr(scale[:, None] * vectors.T)[0], scale


@kernel
def back_substitute(factor: Array, first: int, columns: Array) -> None:
    """Solve, in each row of `columns`, with the triangle of `factor` that starts at `first`.

    An unknown whose pivot is zero is set to zero.
    """
    inverses = np.empty(columns.shape[1])
    for i in range(len(inverses)):
        pivot = factor[first + i, first + i].real
        inverses[i] = 1.0 / pivot if pivot > 0.0 else 0.0
    solve_columns(factor, first, inverses, columns)


def prepare_evidence(factor: Array) -> None:
    """Compile what `Evidence` needs for factors like this one."""
    prepare(snapshot, factor, 1.0, 0, factor, np.empty(0))
    prepare(back_substitute, factor, 0, factor)
