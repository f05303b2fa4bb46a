"""An estimate that was made in a projection, as one of all the outputs."""

from functools import cached_property

import numpy as np

from ...checks import Array
from ...estimation import Estimate
from ...estimation.region import ConfidenceRegion
from ...estimation.uncertainty import Uncertainty
from ..streaming.estimate import ARXEstimate
from .correction import Correction
from .movable import Projection


class RefinedEstimate(Estimate):
    """The `inner` estimate of z, with the members of an `ARXEstimate`. The rest counts as noise.

    The singular values and the excitation describe the data, and are those of the `free` estimate.
    `moments` has the means and then the variances, each of y and then of the rest.

    Attributes
    ----------
    gains : (ninputs,) array or None
        The factors on the given model's inputs; None once the free estimate has taken over.
    """

    def __init__(
        self,
        inner: Correction | ARXEstimate,
        projection: Projection,
        moments: Array,
        free: ARXEstimate,
    ) -> None:
        super().__init__(free._evidence, free._cut)
        self._inner, self._projection = inner, projection
        (_, self._rest_mean), (self._total, self._rest_variance) = moments
        self.na, self.nb, self.nk = inner.na, inner.nb, inner.nk
        self.sizes, self.rank = (len(projection.loadings), free.sizes[1]), inner.sigma.shape[1]
        self.samples, self.effective = inner.samples, inner.effective
        self.signals, self.parameters = inner.signals, inner.parameters
        self.dof = max(self.effective - 1 - self.parameters, 0.0)
        self.gains = inner.gains if isinstance(inner, Correction) else None
        self.support, self.input_error = inner.support, inner.input_error

    @cached_property
    def gamma(self) -> Array:
        return self._projection.coefficients(self._inner.gamma, self.na)

    @cached_property
    def sigma(self) -> Array:
        return self._projection.loadings @ self._inner.sigma

    @cached_property
    def offset(self) -> Array:
        return self._projection.loadings @ self._inner.offset + self._rest_mean

    @property
    def first_stage(self) -> Array:
        projection = self._projection
        return projection.coefficients(self._inner.first_stage, self.na) @ projection.loadings.T

    @cached_property
    def noise_cov(self) -> Array:
        loadings = self._projection.loadings
        return loadings @ self._inner.noise_cov @ loadings.T + np.diag(self._rest_variance)

    def variances(self) -> tuple[Array, Array]:
        """For each output, the variance of its prediction errors, and of the output itself."""
        loadings = self._projection.loadings
        noise = np.vecdot(loadings @ self._inner.noise_cov, loadings).clip(0)
        return noise + self._rest_variance, self._total

    def shocks(self) -> Array:
        """X, where ``X @ X.T`` is the covariance of the errors in the movable directions."""
        values, directions = np.linalg.eigh(self._inner.noise_cov)
        return np.asarray(self._projection.loadings @ directions * np.sqrt(values.clip(0)))

    def information(self) -> tuple[Array, Array, Array] | None:
        """As for an `ARXEstimate`; None while the estimate keeps to the given model."""
        found = self._inner.information()
        return found and (found[0], self._projection.loadings @ found[1], found[2])

    def confidence_region(self, level: float = 0.95) -> ConfidenceRegion:
        raise ValueError(
            "confidence_region needs a free estimate from all the outputs, got one that leans on "
            "a given model; use confidence_interval"
        )

    @cached_property
    def _uncertainty(self) -> Uncertainty | None:
        inner, projection, na = self._inner._uncertainty, self._projection, self.na
        assert inner is not None
        dual = projection.dual()
        return Uncertainty(
            self.gamma,
            self.sigma,
            projection.coefficients(inner.regressor_root, na),
            inner.noise_root @ projection.loadings.T,
            dual.coefficients(inner.left.T, na).T,
            projection.weights.T @ inner.right,
            np.zeros(len(self.gamma), bool),
            dual.coefficients(inner.means[:, None], na)[:, 0],
        )
