"""A given model, corrected by a gain for each input and an autoregression of what it leaves.

With the model's polynomials A and B, and a diagonal matrix G of gains,

    A(q) z = B(q) G u + v,        D(q) T v = e.

T holds the principal directions of v's changes, and e is white. This is the prediction-error method
for the ARARX structure, which holds under feedback. A factor common to all gains, and each gain's
departure from it, have Student's priors: they stay near the model while the data say little, and
give way wholly once they say much. The dead time may move by a sample.

Signals appear here as columns of the data's triangular factor, which have the same inner products.
"""

from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...estimation.uncertainty import Uncertainty
from ...first_stage import Evidence
from ...linalg.form import triangle
from .autoregression import Autoregression

#: The degrees of freedom of the priors.
_TAILS = 4.0
#: The common factor is sought this far from 1, on a grid of so many points, refined so many times.
_FARTHEST, _POINTS, _ZOOMS = 1e3, 41, 4
#: The prior log odds for the model's dead time, against one that is a sample longer or shorter.
_DELAY_ODDS = 8.0
#: The Gauss-Newton steps for the gains.
_STEPS = 3
#: A direction's regression is as large as that of a free model with so many signals.
_SIGNALS = 8


@dataclass(frozen=True, eq=False)
class Correction:
    """The corrected model, with the members of an `ARXEstimate` that a `RefinedEstimate` reads.

    Attributes
    ----------
    gains : (ninputs,) array
    odds : float
        The log odds that the common factor has the right sign.
    noise_root : array
        W, where ``W.T @ W`` is the covariance of the errors.
    spread : (nb, ninputs, ·) array
        What `input_error` returns: the effect of the gains' errors, in the mean over directions.
    means : array
        Of the regressors.
    """

    na: int
    nb: int
    nk: int
    gamma: Array
    offset: Array
    gains: Array
    odds: float
    noise_root: Array
    spread: Array
    means: Array
    samples: int
    effective: float
    parameters: float
    signals: int

    @property
    def sigma(self) -> Array:
        return np.eye(len(self.offset))

    @property
    def first_stage(self) -> Array:
        return self.gamma

    @property
    def noise_cov(self) -> Array:
        return self.noise_root.T @ self.noise_root

    def support(self, inputs: int) -> float:
        return self.odds

    def input_error(self) -> Array:
        return self.spread

    def information(self) -> None:
        """There is none: the regressors' coefficients are not free."""

    @property
    def _uncertainty(self) -> Uncertainty:
        """That of the gains alone."""
        (d, r), root = self.gamma.shape, self.spread.reshape(self.nb * len(self.gains), -1)
        root = np.pad(triangle(root.T).T, [(self.na * r, 0), (0, 0)])
        duals = np.linalg.pinv(self.gamma), self.sigma
        return Uncertainty(
            self.gamma, self.sigma, root, self.noise_root, *duals, np.zeros(d, bool), self.means
        )


def corrected(
    A: Array, B: Array, nk: int, errors: Array, evidence: Evidence, lags: int, delays: range
) -> Correction:
    """The correction of the model `A`, `B`, `nk` whose gains have these relative `errors`.

    The `evidence` is that of a regression with so many more `lags` than the model has, for each of
    the `delays` that may take the place of `nk`.
    """
    (_, r, m), A = B.shape, np.concatenate([np.eye(B.shape[1])[None], A])
    z, u = _by_lag(evidence.factor[1:, 1:], len(A) - 1 + lags, r, m)
    noise = Autoregression.of(z[0], evidence.effective - 1, lags)
    free, forced = _filtered(z, A, noise.lags), _filtered(u, B, noise.lags + len(delays) - 1)
    v = free - forced[nk - delays[0] :][: len(free)]
    changes = v[0] - v[min(noise.lags, 1)]
    T = np.linalg.eigh(changes.T @ changes)[1].T
    A, B, free, forced = T @ A, T @ B, free @ T.T, forced @ T.T

    gains, odds, root = np.ones(m), np.inf, np.zeros((m, 1))
    if errors.any():
        # Half of the variance that all gains share goes to the common factor.
        shared = max(errors.min(), 1e-3 * errors.max()) / np.sqrt(2)
        own = np.sqrt(np.maximum(errors**2 - shared**2, 0.0))
        fits = [
            _common_factor(noise, free, forced[i : i + len(free)], shared)
            for i in range(len(delays))
        ]
        deviances, factors, opposites = np.transpose(fits)
        doubts = 2 * _DELAY_ODDS * (np.array(delays) != nk)
        best = int(np.argmin(deviances + doubts))
        nk, odds = delays[best], float(opposites[best] - deviances[best]) / 2
        gains, root = _gains(noise, free, u[best:], B, factors[best], own)

    u = u[nk - delays[0] :]
    v = free - _filtered(u, B * gains, noise.lags)
    D, whitener, parameters = noise.chosen(v)
    from_z, pushes = -_product(D, A)[1:], _product(D, B)
    theta = np.vstack([*from_z.mT, *(pushes * gains).mT]) @ T
    z_means, u_means = _by_lag(evidence.means[None], len(z) - 1, r, m)
    means = np.append(z_means[1 : len(from_z) + 1], u_means[nk - delays[0] :][: len(pushes)])
    spread = (whitener @ pushes).mT[..., None] * root[:, None] / np.sqrt(r)
    return Correction(
        na=len(from_z),
        nb=len(pushes),
        nk=nk,
        gamma=theta,
        offset=z_means[0, 0] - means @ theta,
        gains=gains,
        odds=odds,
        noise_root=triangle(_filtered(v, D, 0)[0] @ T) / noise.rows**0.5,
        spread=spread.reshape(len(pushes), m, -1),
        means=means,
        samples=evidence.samples,
        effective=evidence.effective,
        parameters=(parameters + np.count_nonzero(errors)) / r,
        signals=min(r + m, _SIGNALS),
    )


def _by_lag(columns: Array, na: int, r: int, m: int) -> tuple[Array, Array]:
    """The `columns` of ``[phi, z]`` as stacks: of z from lag 0, and of u from its first lag."""
    z = np.hstack([columns[:, -r:], columns[:, : na * r]]).reshape(len(columns), -1, r)
    return z.swapaxes(0, 1), columns[:, na * r : -r].reshape(len(columns), -1, m).swapaxes(0, 1)


def _filtered(signal: Array, polynomial: Array, lags: int) -> Array:
    """The `polynomial` applied to a stack of a `signal`'s lags, for the lags 0 to `lags`."""
    return np.asarray(sum(signal[i : i + lags + 1] @ P.T for i, P in enumerate(polynomial)))


def _product(left: Array, right: Array) -> Array:
    """The product of two matrix polynomials."""
    product = np.zeros((len(left) + len(right) - 1, *right.shape[1:]))
    for lag, matrix in enumerate(left):
        product[lag : lag + len(right)] += matrix @ right
    return product


def _common_factor(
    noise: Autoregression, free: Array, forced: Array, error: float
) -> tuple[float, float, float]:
    """The least deviance of ``v = free - g * forced``, its g, and the least for the other sign."""
    a, b = noise.grouped(free), noise.grouped(forced)
    aa, ab, bb = a.mT @ a, a.mT @ b + b.mT @ a, b.mT @ b

    def deviance(factors: Array) -> Array:
        g, prior = factors.reshape(-1, 1, 1, 1), np.log1p(((factors - 1) / error) ** 2 / _TAILS)
        return noise.deviance(aa - g * ab + g * g * bb) + (_TAILS + 1) * prior

    grid = np.linspace(-1, 1, _POINTS)
    best, width = 0.0, np.arcsinh(_FARTHEST / error)
    for _ in range(_ZOOMS):
        found = deviance(1 + error * np.sinh(best + width * grid))
        best, width = best + width * grid[found.argmin()], width * (grid[1] - grid[0])
    factor = float(1 + error * np.sinh(best))
    opposite = deviance(-factor * np.append(0, np.geomspace(0.1, 10, 9)))
    return float(found.min()), factor, float(opposite.min())


def _gains(
    noise: Autoregression, free: Array, u: Array, B: Array, common: float, errors: Array
) -> tuple[Array, Array]:
    """Each input's gain, about the `common` factor, and the root of their covariance."""
    m, u = len(errors), u[: len(B) + noise.lags]
    departures = np.zeros(m)
    for _ in range(_STEPS):
        v = free - _filtered(u, B * (common + departures), noise.lags)
        D, whitener = noise.fit(v)
        slopes = noise.unexplained(u.T @ _product(D, B).transpose(2, 0, 1), v)
        slopes, e = (slopes @ whitener.T).reshape(m, -1), _filtered(v, D, 0) @ whitener.T
        # Student's prior acts like a Gaussian one that widens with the departure.
        scale = np.sqrt((_TAILS * (errors * common) ** 2 + departures**2) / (_TAILS + 1))
        information = triangle(np.vstack([slopes.T * scale, np.eye(m)]))
        root = scale[:, None] * np.linalg.inv(information)
        departures = root @ (root.T @ (slopes @ (e.ravel() + departures @ slopes)))
    return common + departures, root
