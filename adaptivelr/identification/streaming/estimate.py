"""The estimate of an ARX model, over all outputs and whole lags."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg.lapack import dtrtri

from ...checks import Array
from ...estimation import Estimate
from ...estimation.region import ConfidenceRegion
from ...estimation.uncertainty import Uncertainty
from ...first_stage import Evidence
from ...rank import Cut
from ..structure.layout import Layout
from ..structure.prior import Prior

if TYPE_CHECKING:
    from .estimator import _PosteriorEvidence


class ARXEstimate(Estimate):
    """What `ARXIdentifier.estimate` returns: an `Estimate` that knows its orders.

    Attributes
    ----------
    na, nb, nk : int
        The orders of `theta`.
    signals : int
        The number of signals whose past was regressed on: inputs, and outputs or combinations.
    effective : float
        The number of equally weighted samples that would tell as much.
    parameters : float
        The effective number of parameters of an output.
    sizes : (int, int)
        The numbers of outputs and of inputs.
    gains : None
        Only an estimate that keeps to a given model has them; see `ModelRefiner`.
    """

    gains = None

    def __init__(
        self,
        evidence: Evidence,
        cut: Cut,
        layout: Layout,
        posterior: "_PosteriorEvidence",
    ) -> None:
        super().__init__(evidence, cut)
        self._layout, self._posterior = layout, posterior
        self.sizes = layout.noutputs, len(layout.delays)
        self.na, self.nb, self.nk = layout.orders()
        self.signals = layout.width + len(layout.delays)
        self.effective, self.parameters = evidence.effective, posterior.parameters

    @cached_property
    def gamma(self) -> Array:
        return self._layout.spread(self._cut.gamma)

    @cached_property
    def sigma(self) -> Array:
        return self._for_outputs(self._cut.sigma.T).T

    @cached_property
    def offset(self) -> Array:
        means, d, found = self._evidence.means, self._evidence.d, self._layout.combinations
        offset = self._for_outputs(means[d:] - self._cut.sigma @ (means[:d] @ self._cut.gamma))
        return offset if found is None else offset + found.centre

    @property
    def first_stage(self) -> Array:
        return self._for_outputs(self._layout.spread(self._evidence.theta))

    @cached_property
    def noise_cov(self) -> Array:
        root, found = self._for_outputs(self._evidence.noise_root), self._layout.combinations
        if found is None:
            return root.T @ root
        return root.T @ root + np.diag(found.scale**2) - found.loadings @ found.loadings.T

    def support(self, inputs: int) -> float:
        """The log odds that the first so many `inputs` move the outputs."""
        layout, whole = self._layout, self._posterior.posterior
        if inputs >= len(layout.delays):
            return whole.support
        variances = whole.variances.copy()
        variances[layout.na * layout.width :].reshape(layout.nb, -1)[:, :inputs] = 0.0
        return whole.likelihood - Prior(self._posterior.plain, layout).at(variances).likelihood

    def variances(self) -> tuple[Array, Array]:
        """For each output, the variance of its prediction errors, and of the output itself."""
        plain, found = self._posterior.plain, self._layout.combinations
        outputs = plain.factor[1:, -plain.n :]
        errors = outputs - plain.factor[1:, 1 : -plain.n] @ self._cut.gamma @ self._cut.sigma.T
        rest = 0.0 if found is None else found.scale**2 - np.square(found.loadings).sum(axis=1)

        def variance(rows: Array, count: float) -> Array:
            spread = self._for_outputs(self._for_outputs(rows.T @ rows).T, diagonal=True)
            return np.maximum(spread / max(count, 1.0) + rest, 0.0)

        spare = self.effective - 1 - self.parameters
        return variance(errors, spare), variance(outputs, self.effective - 1)

    def input_error(self) -> Array:
        """X, of shape (nb, ninputs, ·): a row of B errs by X times white noise of its variance."""
        layout = self._layout
        first = layout.na * layout.width
        root = dtrtri(self._posterior.R[first:, first:])[0]
        return replace(layout, na=0).spread(root).reshape(self.nb, len(layout.delays), -1)

    def information(self) -> tuple[Array, Array, Array]:
        """The root of the regressors' information matrix, and what they are.

        They are lags of z, where ``y = loadings @ z``, and of each input from its delay on.
        """
        layout, found = self._layout, self._layout.combinations
        loadings = np.eye(layout.noutputs) if found is None else found.loadings
        return self._posterior.R, loadings, layout.delays

    def confidence_region(self, level: float = 0.95) -> ConfidenceRegion:
        if not self._layout.is_plain:
            raise ValueError(
                "confidence_region needs an estimate from the same lags of every signal, got one "
                "from combinations of the outputs or from unequal delays; use confidence_interval"
            )
        return super().confidence_region(level)

    def _for_outputs(self, rows: Array, diagonal: bool = False) -> Array:
        """`rows`, which have a column for each entry of z, with one for each output instead."""
        found = self._layout.combinations
        if found is None:
            return rows.diagonal() if diagonal else rows
        return np.vecdot(rows, found.loadings) if diagonal else rows @ found.loadings.T

    @cached_property
    def _uncertainty(self) -> Uncertainty | None:
        """The combinations and the delays count as known."""
        inner, layout = Uncertainty.of(self._evidence, self._cut), self._layout
        if layout.is_plain:
            return inner
        found, na = layout.combinations, layout.na
        dual = layout if found is None else replace(layout, combinations=found.dual())
        means = dual.spread(inner.means[:, None])[:, 0]
        if found is not None:
            means[: na * layout.noutputs] += np.tile(found.centre, na)
        return Uncertainty(
            self.gamma,
            self.sigma,
            layout.spread(inner.regressor_root),
            self._for_outputs(inner.noise_root),
            dual.spread(inner.left.T).T,
            inner.right if found is None else found.weights @ inner.right,
            np.zeros(len(self.gamma), bool),
            means,
        )
