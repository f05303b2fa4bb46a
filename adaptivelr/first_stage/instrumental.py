"""Recursive instrumental variables: choose it when coloured noise biases least squares."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from .evidence import Evidence
from .least_squares import LeastSquares
from .triangle import absorb, with_ridge

#: How many lags of the residuals' autocorrelation enter the allowance for their colour.
LAGS = 8
_CHUNK_ROWS = 2048


class InstrumentalVariables:
    """Two-stage least squares: fits y to the part of phi that q instruments z explain.

    The state is the triangular factor of the rows ``[1, z, phi, y]``. Its first rows hold
    ``[phi, y]`` projected on the instruments, and theta is their least-squares fit.

    Coloured noise can make that fit vary more than white noise of the same size would, by a
    factor of at most ``1 + 2 sum(|ρ|)`` over its autocorrelations ρ. The evidence is weakened
    by that factor, so that thresholds and standard errors err on the cautious side. For this,
    the state also holds the products of ``[1, phi, y]`` with its `LAGS` previous rows.
    """

    def __init__(
        self,
        d: int,
        n: int,
        q: int,
        offset: bool,
        forgetting: float,
        mu: float | None,
        dtype: np.dtype,
    ) -> None:
        self._d, self._n, self._q, self._lead = d, n, q, int(offset)
        self._forgetting, self._mu = forgetting, mu
        self._joint = LeastSquares(q, d + n, offset, forgetting, None, dtype)
        size = self._lead + d + n
        self.state = self._joint.state | {
            "products": np.zeros((LAGS, size, size), dtype),
            "recent": np.zeros((LAGS, size), dtype),
        }

    def add_sample(self, phi: Array, y: Array) -> bool:
        return False  # A sample needs its instruments, so it comes as a block of one row.

    def add_block(self, columns: Sequence[Array]) -> None:
        self._joint.add_block(columns)
        _, phi, y = columns
        products, recent = self.state["products"], self.state["recent"]
        for start in range(0, len(y), _CHUNK_ROWS):
            span = slice(start, start + _CHUNK_ROWS)
            length = len(y[span])
            rows = np.hstack([np.ones((length, self._lead)), phi[span], y[span]])
            history = np.vstack([recent, rows])
            weighted = rows.conj().T * self._forgetting ** np.arange(length)[::-1]
            products *= self._forgetting**length
            for lag in range(LAGS):
                products[lag] += weighted @ history[lag : lag + length]
            recent[:] = history[-LAGS:]

    def merge(self, other: "InstrumentalVariables") -> None:
        """Add what `other` has learnt. Neither may forget."""
        self._joint.merge(other._joint)
        self.state["products"] += other.state["products"]

    def evidence(self) -> Evidence:
        d, n, lead, joint = self._d, self._n, self._lead, self._joint.evidence()
        rows = np.delete(joint.factor, np.s_[lead : lead + self._q], axis=1) * joint.weight**0.5
        projected = _triangle(rows[: lead + self._q])
        if self._mu is not None:
            root = (self._forgetting**joint.samples / self._mu) ** 0.5
            projected = with_ridge(projected, np.full(d, root), lead)
        fit = Evidence(projected, d, lead, joint.samples)
        offset = fit.means[d:] - fit.means[:d] @ fit.theta
        to_residuals = np.vstack([-offset[None][:lead], -fit.theta, np.eye(n)])
        noise = _triangle(rows @ to_residuals)
        factor = fit.factor.copy()
        factor[lead:-n] /= np.sqrt(self._colour(to_residuals, noise))
        factor[-n:, -n:] = noise
        weights = joint.effective * joint.weight, joint.effective * joint.weight**2
        return Evidence(factor, d, lead, joint.samples, weights)

    def _colour(self, to_residuals: Array, noise: Array) -> float:
        """``1 + 2 sum(|ρ|)`` for the most coloured of the residuals."""
        lagged = np.abs((to_residuals.conj() * (self.state["products"] @ to_residuals)).sum(1))
        scatter = np.linalg.norm(noise, axis=0) ** 2
        correlations = np.divide(lagged, scatter, out=np.ones_like(lagged), where=lagged < scatter)
        return float(1 + 2 * correlations.sum(axis=0).max(where=scatter > 0, initial=0))


def _triangle(rows: Array) -> Array:
    return absorb(np.zeros((rows.shape[1],) * 2, rows.dtype), [rows])
