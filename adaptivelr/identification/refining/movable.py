"""The directions in which a model's inputs can move its outputs."""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg.minimal import span
from ...models.arx import ARXModel
from ...models.given import equilibrated

#: What the cost does not weigh gets this share of the weight, so that the projection is defined.
_FAINT = 1e-6


@dataclass(frozen=True, eq=False)
class Projection:
    """``y = loadings @ z + rest`` with ``z = weights @ y``, where no input moves the rest."""

    weights: Array
    loadings: Array

    @classmethod
    def of(cls, model: ARXModel, Q: Array) -> "Projection":
        """The one that is orthogonal under the weight `Q`, a matrix or its diagonal.

        The rest then adds a cost of its own that no input changes, and need not be predicted.
        """
        scale, units = equilibrated(np.linalg.norm(model.B, axis=0))
        basis, count = span(np.hstack([*model.B * units / scale])), 0
        while count < basis.shape[1] < model.noutputs:
            count = basis.shape[1]
            basis = span(np.hstack([basis, *model.A @ (scale * basis) / scale]))
        if basis.shape[1] == model.noutputs:
            return cls(np.diag(1 / scale[:, 0]), np.diag(scale[:, 0]))
        loadings = scale * basis
        weighted = loadings.T * Q if Q.ndim == 1 else loadings.T @ Q
        size = np.vdot(weighted.T, loadings) / len(weighted) or 1.0
        weighted += _FAINT * size * (basis / scale).T
        return cls(np.linalg.solve(weighted @ loadings, weighted), loadings)

    def coefficients(self, rows: Array, na: int) -> Array:
        """Coefficients of `na` lags of z and then of the inputs, a row each, as those of y."""
        (r, n), count = self.weights.shape, rows.shape[1]
        outputs = self.weights.T @ rows[: na * r].reshape(na, r, count)
        return np.vstack([outputs.reshape(na * n, count), rows[na * r :]])

    def dual(self) -> "Projection":
        """The projection whose `coefficients` turn values of the regressors into those of y."""
        return Projection(self.loadings.T, self.weights.T)
