"""The model that a law is designed from, and that predicts the next sample."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adaptivelr import ARXModel, checks

Array = checks.Array

#: How many samples ahead a law looks: the cost is discounted by ``1 - 1 / horizon`` a sample. An
#: estimate absorbs slow loads as modes near 1 that no input moves, and must not be asked to
#: stabilise them. A given model has none.
ESTIMATE_HORIZON, _EXACT_HORIZON = 100.0, 1e7
#: An output counts as having at least this share of the noisiest one's relative noise variance, so
#: that one sensor without noise does not outweigh all the others.
_QUIETEST = 1e-4


@dataclass(frozen=True, eq=False)
class Predictor:
    """``y[k] = C @ G @ [y[k-1], ..., y[k-na], v[k-nk], ..., v[k-nk-nb+1]] + offset``.

    v holds the inputs and then the measured disturbances. C is orthonormal once each output is
    divided by the root of its `level`.
    """

    na: int
    nb: int
    nk: int
    horizon: float
    G: Array
    C: Array
    offset: Array
    #: Each output's noise variance, or zero if that is unknown; and the variance to weigh it by.
    noise: Array
    level: Array
    #: Per unit of noise variance: the covariances of v's coefficients, summed over the lags, and
    #: the covariance of their sum.
    move_cov: Array
    gain_cov: Array
    #: The root of the information matrix of an estimate's regressors; empty for a given model.
    #: They are the lags of z, where ``y = loadings @ z``, and those of each v from its delay on.
    information: Array = field(default_factory=lambda: np.zeros(0))
    loadings: Array = field(default_factory=lambda: np.zeros(0))
    delays: Array = field(default_factory=lambda: np.zeros(0))
    #: The root of the covariance of the errors that the inputs can answer, if an estimate tells
    #: them from the rest; else empty.
    shocks: Array = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def from_estimate(cls, estimate: Any, alive: Array) -> Predictor:
        """The predictor for what `ARXIdentifier.estimate` gave.

        A sensor that is not `alive` is predicted well only because its prediction stands in.
        """
        noise, total = estimate.variances()
        noise = np.where(alive, noise, total)
        moving = total > (1e-12 * estimate.offset) ** 2
        noisiest = np.max(noise[moving] / total[moving], initial=0.0)
        level = np.where(moving, noise + (_QUIETEST * noisiest + 1e-16) * total, 1.0)
        error = estimate.input_error()
        covariances = (error @ error.mT).sum(axis=0), error.sum(axis=0) @ error.sum(axis=0).T
        noise = np.where(moving, noise + 1e-16 * total, 0.0)
        regressors = (np.array(x, float, order="C") for x in estimate.information() or ())
        model = cls._of(estimate, ESTIMATE_HORIZON, noise, level, *covariances, *regressors)
        if hasattr(estimate, "shocks"):
            return replace(model, shocks=np.ascontiguousarray(estimate.shocks()))
        return model

    @classmethod
    def from_model(cls, model: ARXModel, horizon: float = _EXACT_HORIZON) -> Predictor:
        """The predictor for a model whose coefficients are taken as they are."""
        noise = np.zeros(model.noutputs)
        if model.noise_cov is not None and model.noise_cov.diagonal().all():
            noise += model.noise_cov.diagonal()
        certain = np.zeros((model.ninputs, model.ninputs))
        return cls._of(model, horizon, noise, noise if noise.any() else noise + 1, certain, certain)

    @classmethod
    def _of(
        cls, source: Any, horizon: float, noise: Array, level: Array, *rest: Array
    ) -> Predictor:
        root = np.sqrt(level)[:, None]
        basis, mixture = np.linalg.qr(source.sigma / root)
        G, C = np.ascontiguousarray(mixture @ source.gamma.T), np.ascontiguousarray(basis * root)
        orders = source.na, source.nb, source.nk
        return cls(*orders, horizon, G, C, np.array(source.offset), noise, level, *rest)

    @property
    def estimated(self) -> bool:
        """Whether the model is an estimate, and not a given one."""
        return self.horizon == ESTIMATE_HORIZON

    @property
    def memory(self) -> int:
        """How many earlier samples a prediction looks at."""
        return max(self.na, self.nk + self.nb - 1)

    def predict(self, y: Array, v: Array) -> Array:
        """The outputs that follow the rows `y` and `v`, which are newest first."""
        past = y[: self.na].ravel(), v[self.nk - 1 : self.nk - 1 + self.nb].ravel()
        return self.C @ (self.G @ np.concatenate(past)) + self.offset

    def coefficients(self) -> tuple[Array, Array]:
        """G as two stacks of matrices, for the lags 1, 2, ... of y and for those of v."""
        (n, r), m = self.C.shape, len(self.move_cov)
        from_y, from_v = self.G[:, : self.na * n], np.zeros((self.nk + self.nb - 1, r, m))
        from_v[self.nk - 1 :] = self.G[:, self.na * n :].reshape(r, self.nb, m).swapaxes(0, 1)
        return from_y.reshape(r, self.na, n).swapaxes(0, 1), from_v
