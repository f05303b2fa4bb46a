"""The ARX model."""

from __future__ import annotations

import copy
import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import archive, checks
from ..checks import Array
from ..estimation import Estimate
from ..estimation.identifier import MOST_COLUMNS
from ..estimation.uncertainty import Uncertainty
from ..linalg.filtering import run_arx
from ..linalg.form import Realisation
from ..linalg.observer import factorise, observer_form
from ..plots.spectrum import plot_spectrum
from ..records.clock import ages, clock_of
from ..records.lags import lagged_chunks, memory
from . import conversion
from .base import Model
from .gains import LogSummary
from .origin import Origin
from .reduction import reduced
from .statespace import StateSpaceModel

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure

FORMAT_VERSION = 2


@dataclass(init=False, repr=False, eq=False, frozen=True)
class ARXModel(Model):
    """``y[k] + A1 y[k-1] + ... + A_na y[k-na] = B1 u[k-nk] + ... + B_nb u[k-nk-nb+1] + c + e[k]``

    A model never changes, and its arrays are read-only.

    Parameters
    ----------
    A : sequence of na matrices, each (noutputs, noutputs)
        It may be empty.
    B : sequence of nb matrices, each (noutputs, ninputs)
        With one input and one output, A and B may be sequences of numbers.
    nk : int
        The delay in samples. With 0 the outputs respond within the sample, and the model can
        be neither simulated in a loop nor controlled.
    dt : float
        The sample time.
    offset : float or (noutputs,) array
        The constant c.
    noise_cov : float, (noutputs,) or (noutputs, noutputs) array, optional
        The covariance of e, if known.
    inputs, outputs : sequence of str, optional
        Signal names.

    Attributes
    ----------
    theta : (na * noutputs + nb * ninputs, noutputs) array
        ``[-A1, ..., -A_na, B1, ..., B_nb].T``.
    gamma, sigma : arrays with `rank` columns
        The factors of ``theta = gamma @ sigma.T``.

    Examples
    --------
    The model ``y[k] = 0.5 y[k-1] + u[k-2]``, and its response to a step:

    >>> model = ARXModel(A=[-0.5], B=[1.0], nk=2)
    >>> model.simulate([1.0, 1.0, 1.0, 1.0, 1.0]).ravel()
    array([0.  , 0.  , 1.  , 1.5 , 1.75])
    """

    A: Array
    B: Array
    nk: int
    dt: float
    offset: Array
    noise_cov: Array | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    theta: Array
    gamma: Array
    sigma: Array
    _uncertainty: Uncertainty | None
    _origin: Origin

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        nk: int = 1,
        dt: float = 1.0,
        *,
        offset: ArrayLike = 0.0,
        noise_cov: ArrayLike | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        self._define(A, B, nk, dt, offset, noise_cov, inputs, outputs)
        gamma, sigma = factorise(self.theta)
        self._set(gamma=gamma, sigma=sigma)

    @classmethod
    def from_estimate(
        cls,
        estimate: Estimate,
        na: int,
        nb: int,
        nk: int = 1,
        dt: float = 1.0,
        *,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> ARXModel:
        """The model for an `estimate` of `theta`, with its offset, noise and uncertainty.

        `na` and `nb` say how the regressors were laid out; `nk`, `dt`, `inputs` and `outputs`
        are as in the constructor.
        """
        A, B = _split(estimate.theta, checks.integer("na", na), checks.integer("nb", nb, 1))
        offset, noise_cov = estimate.offset, estimate.noise_cov
        model = cls.__new__(cls)
        model._define(A, B, nk, dt, offset, noise_cov, inputs, outputs)
        model._set(
            gamma=estimate.gamma,
            sigma=estimate.sigma,
            _uncertainty=estimate._uncertainty,
            _origin=Origin(np.array([estimate.singular_values, estimate.thresholds])),
        )
        return model

    @classmethod
    def from_system(cls, system: control.StateSpace | control.TransferFunction) -> ARXModel:
        """The model with the response of a discrete linear `system` with no feedthrough."""
        return cls(**conversion.arx_arguments(system))

    def __repr__(self) -> str:
        return (
            f"<ARXModel: {self.noutputs} outputs, {self.ninputs} inputs, na={self.na}, "
            f"nb={self.nb}, nk={self.nk}, rank {self.rank}, dt={self.dt:g}>"
        )

    @property
    def na(self) -> int:
        """The number of output lags."""
        return len(self.A)

    @property
    def nb(self) -> int:
        """The number of input lags."""
        return len(self.B)

    @property
    def rank(self) -> int:
        """The rank of `theta`."""
        return int(self.gamma.shape[1])

    @property
    def stderr(self) -> Array | None:
        """The standard error of each entry of `theta`; None unless the model was identified."""
        return None if self._uncertainty is None else self._uncertainty.stderr()

    @property
    def singular_values(self) -> Array | None:
        """What the rank rule looked at, largest first; None unless the model was identified."""
        return None if self._origin.spectrum is None else self._origin.spectrum[0].copy()

    @property
    def thresholds(self) -> Array | None:
        """What each of `singular_values` had to exceed."""
        return None if self._origin.spectrum is None else self._origin.spectrum[1].copy()

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The orders that `fit_arx` compared, best first; None if it had no choice to make.

        The columns are na, nb, nk, the rank that suits those orders best, and the criterion's
        excess over that of the winner. An excess below about 10 is a close call. It is negative
        for a candidate that was passed over because its model was unstable.
        """
        import pandas as pd

        if self._origin.candidates is None:
            return None
        kinds = {"na": int, "nb": int, "nk": int, "rank": int, "criterion": float}
        return pd.DataFrame(self._origin.candidates, columns=list(kinds)).astype(kinds)

    def plot_singular_values(self) -> Figure:
        """Plot `singular_values` against `thresholds`, to see how clear the rank is."""
        if self._origin.spectrum is None:
            raise ValueError("plot_singular_values needs an identified model, got a given one")
        values, thresholds = self._origin.spectrum
        title = f"rank {self.rank} of {len(values)}"
        return plot_spectrum(values, thresholds, self.rank, "direction", title)

    def poles(self) -> Array:
        """The poles of the realisation. The model is stable if all lie inside the unit circle."""
        # Input lags add only poles at the origin, so the output lags alone are decomposed.
        own = self.gamma[: self.na * self.noutputs + self.ninputs]
        poles = np.linalg.eigvals(observer_form(own, self.sigma, self.na, 1, 0).A)
        return np.pad(poles, (0, self.rank * memory(self.na, self.nb, self.nk) - len(poles)))

    def predict(self, u: ArrayLike, y: ArrayLike) -> Array:
        """Predict each row of y from the rows before it.

        Parameters
        ----------
        u : (N, ninputs) array
        y : (N, noutputs) array
            DataFrames that have the model's signal names are read by name.

        Returns
        -------
        array of y's shape
            NaN where the history is too short, or has a missing value or a gap in the index.
        """
        y, inputs, outputs = self._logged(u, y)
        predicted = np.full(outputs.shape, np.nan)
        for span, phi in lagged_chunks(inputs, outputs, self.na, self.nb, self.nk):
            whole = np.isfinite(phi).all(axis=1)
            phi = phi[whole]
            change = phi @ self.gamma @ self.sigma.T if self._factors_pay else phi @ self.theta
            predicted[span][whole] = change + self.offset
        starts = clock_of(len(outputs), u, y).starts
        predicted[ages(starts) < memory(self.na, self.nb, self.nk)] = np.nan
        return predicted.reshape(np.shape(y))

    def simulate(self, u: ArrayLike, *, initial: ArrayLike | None = None) -> Array:
        """The outputs, without noise, for the inputs `u`.

        Parameters
        ----------
        u : (N, ninputs) array
        initial : (M, noutputs) array, optional
            The first M outputs, from which the run continues. Before row 0 all signals are
            zero, so give ``max(na, nk + nb - 1)`` rows to start from logged data alone.

        Returns
        -------
        (N, noutputs) array
        """
        inputs, known = self._planned(u, initial)
        return np.vstack([known, self._continued(inputs, known)])

    def draw(self, count: int, seed: int | None = None) -> list[ARXModel]:
        """`count` models of the same rank that explain the data about as well, from `seed`."""
        count, spread = checks.integer("count", count, 1), self._uncertainty
        if spread is None:
            raise ValueError("draw needs an identified model, got one that has no uncertainty")
        rng, models = checks.generator("seed", seed), []
        for _ in range(count):
            gamma, sigma = spread.draw(rng)
            theta = gamma @ sigma.T
            A, B = _split(theta, self.na, self.nb)
            models.append(copy.copy(self))
            models[-1]._set(A=A, B=B, theta=theta, gamma=gamma, sigma=sigma)
            models[-1]._set(offset=self.offset - spread.means @ (theta - self.theta))
            models[-1]._set(_uncertainty=None, _origin=Origin(), _log=None)
        return models

    def reduce(self, order: int | None = None) -> StateSpaceModel:
        """A `StateSpaceModel` with few states that does what this model does. It needs no samples.

        An identified model keeps the states that its data show most clearly. Any other gets a
        minimal realisation, or with a lower `order` a balanced truncation of that.

        Parameters
        ----------
        order : int, optional
            The number of states. By default, as many as stand out from the noise; see
            `StateSpaceModel.plot_singular_values`.

        Examples
        --------
        A pole at 0.5 that cancels leaves one state:

        >>> ARXModel(A=[-1.3, 0.4], B=[1.0, -0.5]).reduce().poles().round(6)
        array([0.8])
        """
        small = reduced(self, order)
        small._set(_log=self._log)
        return small

    def to_statespace(self, *, innovations: bool = False) -> control.StateSpace:
        """The model as a `StateSpace` with at most ``rank * max(na, nk + nb - 1)`` states.

        It relates deviations from an equilibrium, so the offset is left out.

        Parameters
        ----------
        innovations : bool
            Add the noise e as further inputs, ``e[i]``, after the plant's own.
        """
        return conversion.statespace(self, self._realisation(), innovations)

    def to_transfer_function(self) -> control.TransferFunction:
        """The model as a `TransferFunction` from u to y, without the offset."""
        return conversion.transfer_function(self.to_statespace())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, atomically, as a versioned ``.npz`` file with no pickle."""
        header = {"nk": self.nk, **self._labels, "stream": self._origin.settings}
        arrays = {name: getattr(self, name) for name in ("A", "B", "offset", "gamma", "sigma")}
        if self.noise_cov is not None:
            arrays["noise_cov"] = self.noise_cov
        if self._uncertainty is not None:
            arrays |= {f"uncertainty.{k}": v for k, v in vars(self._uncertainty).items()}
        if self._log is not None:
            arrays |= self._log.arrays()
        archive.write(path, "model", FORMAT_VERSION, header, arrays | self._origin.arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> ARXModel:
        """Read the model that `save` wrote to `path`."""
        with archive.reading(path, "model", FORMAT_VERSION) as (header, arrays):
            model = cls.__new__(cls)
            model._define(
                arrays["A"],
                arrays["B"],
                offset=arrays["offset"],
                noise_cov=arrays.get("noise_cov"),
                **{name: header[name] for name in ("nk", "dt", "inputs", "outputs")},
            )
            gamma, sigma = (checks.finite(name, arrays[name]) for name in ("gamma", "sigma"))
            rank = gamma.shape[1:2]
            if (gamma.shape, sigma.shape) != tuple((size, *rank) for size in model.theta.shape):
                raise ValueError(
                    f"path must hold factors of a theta of shape {model.theta.shape}, "
                    f"got shapes {gamma.shape} and {sigma.shape}"
                )
            model._set(gamma=gamma, sigma=sigma, _origin=Origin.read(header.get("stream"), arrays))
            model._set(_log=LogSummary.read(arrays))
            if "uncertainty.gamma" in arrays:
                parts = (arrays[f"uncertainty.{field.name}"] for field in fields(Uncertainty))
                model._set(_uncertainty=Uncertainty(*parts))
        return model

    def _define(
        self,
        A: ArrayLike,
        B: ArrayLike,
        nk: int,
        dt: float,
        offset: ArrayLike,
        noise_cov: ArrayLike | None,
        inputs: Sequence[str] | None,
        outputs: Sequence[str] | None,
    ) -> None:
        """Check and set all but the factors, which are costly to find and may be known."""
        A, B = _polynomials(A, B)
        _, n, m = B.shape
        self._set(
            A=A,
            B=B,
            nk=checks.integer("nk", nk, 0, MOST_COLUMNS),
            dt=checks.number("dt", dt, above=0),
            offset=checks.vector("offset", offset, n),
            noise_cov=None if noise_cov is None else checks.symmetric("noise_cov", noise_cov, n),
            inputs=checks.names("inputs", inputs, m, "u"),
            outputs=checks.names("outputs", outputs, n, "y"),
            theta=np.vstack([*-A.mT, *B.mT]),
            _uncertainty=None,
            _origin=Origin(),
        )

    @property
    def _identified(self) -> bool:
        return self._uncertainty is not None

    @property
    def _history(self) -> tuple[int, int]:
        return (memory(self.na, self.nb, self.nk),) * 2

    @property
    def _factors_pay(self) -> bool:
        return bool(self.gamma.size + self.sigma.size < self.theta.size)

    def _realisation(self) -> Realisation:
        return observer_form(self.gamma, self.sigma, self.na, self.nb, self.nk)

    def _undelayed(self) -> tuple[Realisation, int]:
        return observer_form(self.gamma, self.sigma, self.na, self.nb, 0), self.nk

    def _continued(self, u: Array, known: Array) -> Array:
        first = memory(self.na, self.nb, self.nk)
        y = np.zeros((first + len(u) - len(known), self.noutputs))
        padded, kept = np.zeros((len(y), self.ninputs)), min(first, len(known))
        y[first - kept : first] = known[len(known) - kept :]
        padded[first - kept :] = u[len(known) - kept :]
        factors = (self.gamma, self.sigma) if self._factors_pay else (self.theta, self.sigma[:, :0])
        left, right = (factor.T.copy() for factor in factors)
        run_arx(left, right, self.offset, padded, y, self.na, self.nk)
        return y[first:]


def _polynomials(A: ArrayLike, B: ArrayLike) -> tuple[Array, Array]:
    """A and B as checked stacks of matrices."""
    A, B = checks.finite("A", checks.array("A", A)), checks.finite("B", checks.array("B", B))
    stack = B.reshape(-1, 1, 1) if B.ndim == 1 else B
    if stack.ndim != 3 or not stack.size:
        raise ValueError(
            "B must be a list [B1, ...] of matrices of shape (noutputs, ninputs), "
            f"got shape {B.shape}"
        )
    n = stack.shape[1]
    if A.size == 0 or (A.ndim == 1 and n == 1):
        A = A.reshape(-1, n, n)
    if A.shape[1:] != (n, n):
        raise ValueError(
            f"A must be a list [A1, ...] of matrices of shape ({n}, {n}), since B has {n} rows, "
            f"got shape {A.shape}"
        )
    return A, stack


def _split(theta: Array, na: int, nb: int) -> tuple[Array, Array]:
    """The stacks A and B that `theta` holds."""
    d, n = theta.shape
    m, rest = divmod(d - na * n, nb)
    if m < 1 or rest:
        raise ValueError(
            f"na and nb must satisfy na * {n} + nb * ninputs = {d}, got na={na} and nb={nb}"
        )
    return -theta[: na * n].reshape(na, n, n).mT, theta[na * n :].reshape(nb, m, n).mT
