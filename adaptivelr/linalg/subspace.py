"""From a long ARX predictor to a few states: predictor-based subspace identification (PBSID).

The past adds ``theta[j:]`` times itself to the prediction of ``y[k+j]``. Stacked over j, that is
a block Hankel matrix, which is the predictor's observability matrix times the map from the past
to the state. So its rank is the plant's order, and its leading right singular vectors give the
state. Regressions on that state give the model. Nothing here assumes an open loop.

The outputs are weighted by their noise and the past by its scatter. An error in theta then has
the same size in every direction, and the singular values are in standard deviations of it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..checks import Array
from .form import Realisation, triangle, whitener

#: A singular value below this share of the largest is rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Predictor:
    """An ARX predictor on the past ``[y[k-1], ..., y[k-na], u[k-1], ..., u[k-nb]]``."""

    na: int
    nb: int
    rows: int  # The number that it was fitted to; 0 if that is not known.
    theta: Array  # With feedthrough, the rows for u[k] follow those for the past.
    factor: Array  # A root of the scatter of the centred rows [past, u[k], y[k]].
    means: Array  # Of those rows.
    noise_cov: Array
    error_root: Array  # Theta errs by this, times white noise, times a root of noise_cov.

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The numbers of past values, of inputs and of outputs."""
        n = self.theta.shape[1]
        m = (len(self.means) - (self.na + 1) * n) // (self.nb + 1)
        return len(self.means) - m - n, m, n

    def hankel(self, basis: Array) -> Array:
        """What the past adds to ``y[k] @ basis``, ``y[k+1] @ basis``, ..., side by side."""
        (d, m, n), split = self.sizes, self.na * self.theta.shape[1]
        theta, horizon = self.theta[:d] @ basis, max(self.na, self.nb)
        blocks = np.zeros((d, horizon, basis.shape[1]))
        for j in range(horizon):
            outputs, inputs = theta[j * n : split], theta[split + j * m :]
            blocks[: len(outputs), j], blocks[split : split + len(inputs), j] = outputs, inputs
        return blocks.reshape(d, horizon * basis.shape[1])

    def redrawn(self, rng: np.random.Generator) -> "Predictor":
        """The predictor that the same regressors might have given with other noise."""
        n, root = self.theta.shape[1], np.linalg.inv(whitener(self.noise_cov, self.theta.T))
        error = self.error_root @ rng.standard_normal((self.error_root.shape[1], n)) @ root.T
        factor = self.factor.copy()
        factor[:, -n:] += factor[:, : len(error)] @ error
        return replace(self, theta=self.theta + error, factor=factor)


@dataclass(frozen=True)
class Subspace:
    """The states of a predictor, the strongest first. Each has unit scatter."""

    predictor: Predictor
    basis: Array  # Whitens the outputs, and keeps the combinations that the past foretells.
    directions: Array  # The state is past @ hankel @ directions.
    spectrum: Array  # The singular values, over the largest that noise alone would give.

    @classmethod
    def of(cls, predictor: Predictor, sigma: Array | None = None) -> "Subspace":
        """Decompose `predictor`, whose theta is known to be some gamma times ``sigma.T``."""
        W = whitener(predictor.noise_cov, predictor.theta.T)
        basis = W.T if sigma is None else W.T @ np.linalg.qr(W @ sigma).Q
        weighted = predictor.factor[:, : predictor.sizes[0]] @ predictor.hankel(basis)
        _, values, right = np.linalg.svd(weighted[weighted.any(axis=1)], full_matrices=False)
        kept = values > _ROUNDING * values.max(initial=0.0)
        noise = np.sqrt(weighted.shape[1]) + np.sqrt(predictor.error_root.shape[1])
        spectrum = np.array([values[kept], np.full(kept.sum(), noise)])
        return cls(predictor, basis, right[kept].T / values[kept], spectrum)

    @property
    def most(self) -> int:
        """The number of states that there are."""
        return int(self.directions.shape[1])

    @property
    def significant(self) -> int:
        """The number of states that stand out from the noise."""
        return int(np.count_nonzero(self.spectrum[0] > self.spectrum[1]))

    def leading(self, order: int) -> "Subspace":
        """The first `order` states alone."""
        return replace(self, directions=self.directions[:, :order])

    def redrawn(self, rng: np.random.Generator) -> "Subspace":
        """The same combinations, of a predictor that explains the data about as well."""
        return replace(self, predictor=self.predictor.redrawn(rng))

    @cached_property
    def to_state(self) -> Array:
        """The map from the centred past to the state."""
        return self.predictor.hankel(self.basis) @ self.directions

    def errors(self, order: int) -> Array:
        """A root of the scatter of the one-step errors, with the first `order` states."""
        (d, m, n), most = self.predictor.sizes, self.most
        now = len(self.predictor.theta) - d
        rest = self._rows[1 + order : 1 + most + m + n, most + np.r_[:now, m : m + n]]
        return triangle(rest)[now:, now:]

    def realise(self, order: int) -> tuple[Realisation, Array]:
        """The model on the first `order` states of the centred signals, and its state's drift."""
        (d, m, n), r, most = self.predictor.sizes, order, self.most
        R = triangle(self._rows[1:, np.r_[:r, most : most + m + n + r]])
        known, y = r + m + n, slice(r + m, r + m + n)
        used, outputs = r + len(self.predictor.theta) - d, np.zeros((n, r + m))
        outputs[:, :used] = np.linalg.solve(R[:used, :used], R[:used, y]).T
        # The next state follows from x, u and y. With y = C x + D u + e, that gives A, B and K.
        step = np.linalg.solve(R[:known, :known], R[:known, known:]).T
        K = step[:, y]
        step = step[:, : r + m] + K @ outputs
        system = Realisation(step[:, :r], step[:, r:], outputs[:, :r], outputs[:, r:], K)
        return system, self._rows[0, most + m + n :][:r] - self._rows[0, :r]

    @cached_property
    def _rows(self) -> Array:
        """The means of ``[x[k], u[k], y[k], x[k+1]]``, above a triangular root of their scatter."""
        predictor, (d, m, n) = self.predictor, self.predictor.sizes
        split, rows = predictor.na * n, np.vstack([predictor.means, predictor.factor])
        later = np.r_[
            np.r_[d + m : d + m + n, :split][:split], np.r_[d : d + m, split:d][: d - split]
        ]
        rows = np.hstack([rows[:, :d] @ self.to_state, rows[:, d:], rows[:, later] @ self.to_state])
        return np.vstack([rows[0], triangle(rows[1:])])
