"""The state-space model."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import archive, checks
from ..checks import Array
from ..linalg import filtering
from ..linalg.filtering import Start
from ..linalg.form import Realisation, whitener
from ..linalg.source import Source
from ..linalg.stability import with_stable_predictor
from ..plots.spectrum import plot_spectrum
from ..records.clock import clock_of, runs
from . import conversion
from .base import Model
from .gains import LogSummary

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure

    from .. import ARXModel

FORMAT_VERSION = 1

_SHOWN = 20  # The fewest singular values that a plot shows.


@dataclass(init=False, repr=False, eq=False, frozen=True)
class StateSpaceModel(Model):
    """``x[k+1] = A x[k] + B u[k] + K e[k]``, ``y[k] = C x[k] + D u[k] + offset + e[k]``

    This is the innovations form: e is the error of the one-step prediction, and K is the gain
    of the Kalman filter. `fit_statespace` and `ARXModel.reduce` make such models. A model never
    changes, and its arrays are read-only.

    Parameters
    ----------
    A, B, C : arrays of shapes (order, order), (order, ninputs) and (noutputs, order)
    D, K : arrays of shapes (noutputs, ninputs) and (order, noutputs), optional
        Zero by default.
    dt : float
        The sample time.
    offset : float or (noutputs,) array
        The outputs at rest with all inputs at zero.
    drift : float or (order,) array
        A constant that is added to ``x[k+1]``. Only a model with a pole at exactly 1 needs one,
        since it may have no rest with its inputs at zero.
    noise_cov : float, (noutputs,) or (noutputs, noutputs) array, optional
        The covariance of e, if known.
    inputs, outputs : sequence of str, optional
        Signal names.

    Examples
    --------
    >>> model = StateSpaceModel([[0.5]], [[1.0]], [[2.0]], offset=20.0)
    >>> model.simulate([1.0, 1.0, 1.0, 1.0]).ravel()
    array([20. , 22. , 23. , 23.5])
    >>> float(model.to_statespace().dcgain())
    4.0
    """

    A: Array
    B: Array
    C: Array
    D: Array
    K: Array
    dt: float
    offset: Array
    drift: Array
    noise_cov: Array | None
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    _spectrum: Array | None
    _source: Source | None
    _known_start: Start | None

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike | None = None,
        K: ArrayLike | None = None,
        dt: float = 1.0,
        *,
        offset: ArrayLike = 0.0,
        drift: ArrayLike = 0.0,
        noise_cov: ArrayLike | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        matrices = _matrices(A, B, C, D, K)
        (order, m), n = matrices.B.shape, len(matrices.C)
        self._set(
            **matrices._asdict(),
            dt=checks.number("dt", dt, above=0),
            offset=checks.vector("offset", offset, n),
            drift=checks.vector("drift", drift, order),
            noise_cov=None if noise_cov is None else checks.symmetric("noise_cov", noise_cov, n),
            inputs=checks.names("inputs", inputs, m, "u"),
            outputs=checks.names("outputs", outputs, n, "y"),
            _spectrum=None,
            _source=None,
            _known_start=None,
        )

    @classmethod
    def _from_source(cls, source: Source, labels: Mapping[str, Any]) -> StateSpaceModel:
        model, mean = cls._built(source, labels)
        model._set(
            _spectrum=source.subspace.spectrum, _source=source, _known_start=source.start(mean)
        )
        return model

    @classmethod
    def _built(cls, source: Source, labels: Mapping[str, Any]) -> tuple[StateSpaceModel, Array]:
        """The model of `source`, which keeps nothing of it; and the mean of its state."""
        system, offset, drift, mean = source.build()
        noise_cov = source.subspace.predictor.noise_cov
        system = with_stable_predictor(system, noise_cov)
        return cls(*system, offset=offset, drift=drift, noise_cov=noise_cov, **labels), mean

    def __repr__(self) -> str:
        return (
            f"<StateSpaceModel: {self.noutputs} outputs, {self.ninputs} inputs, "
            f"order {self.order}{', with feedthrough' * self.feedthrough}, dt={self.dt:g}>"
        )

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def feedthrough(self) -> bool:
        """Whether the outputs respond within the sample, that is, D is not zero."""
        return bool(self.D.any())

    @property
    def singular_values(self) -> Array | None:
        """The strength of each possible state, largest first; None if the matrices were given."""
        return None if self._spectrum is None else self._spectrum[0].copy()

    @property
    def thresholds(self) -> Array | None:
        """The size that noise alone could give to each of `singular_values`."""
        return None if self._spectrum is None else self._spectrum[1].copy()

    def plot_singular_values(self) -> Figure:
        """Plot `singular_values` against `thresholds`, to see how clear the order is."""
        if self._spectrum is None:
            raise ValueError("plot_singular_values needs an identified model, got a given one")
        kept = self.order if self._source is None else self._source.subspace.most
        values, thresholds = self._spectrum[:, : max(2 * kept, _SHOWN)]
        return plot_spectrum(values, thresholds, kept, "state", f"order {self.order}")

    def poles(self) -> Array:
        """The eigenvalues of A. The model is stable if all lie inside the unit circle."""
        return np.linalg.eigvals(self.A)

    def predict(self, u: ArrayLike, y: ArrayLike) -> Array:
        """Predict each row of y from the rows before it, by the Kalman filter.

        The state is not known at first. It is estimated from the rows as they come, and again
        after a missing input or a gap in the index. A missing output is passed over.

        Parameters
        ----------
        u : (N, ninputs) array
        y : (N, noutputs) array
            DataFrames that have the model's signal names are read by name.

        Returns
        -------
        array of y's shape
            NaN where an input is missing, or the rows so far are too few to tell the state.
        """
        y, inputs, outputs = self._logged(u, y)
        predicted, start = np.full(outputs.shape, np.nan), self._start
        for run in runs(clock_of(len(outputs), u, y).starts, np.isnan(inputs.sum(axis=1))):
            measured = np.cumsum(~np.isnan(outputs[run]).all(axis=1))
            first = np.searchsorted(measured, start.fewest) + 1 if start.fewest else 0
            if first < len(measured):
                predicted[run][first:] = self._filtered(inputs[run], outputs[run])[0][first:]
        return predicted.reshape(np.shape(y))

    def simulate(self, u: ArrayLike, *, initial: ArrayLike | None = None) -> Array:
        """The outputs, without noise, for the inputs `u`.

        Parameters
        ----------
        u : (N, ninputs) array
        initial : (M, noutputs) array, optional
            The first M outputs. The run continues from the state that they show. By default it
            starts from x = 0, at rest under zero inputs.

        Returns
        -------
        (N, noutputs) array
        """
        inputs, known = self._planned(u, initial)
        return np.vstack([known, self._continued(inputs, known)])

    def draw(self, count: int, seed: int | None = None) -> list[StateSpaceModel]:
        """`count` models of the same order that explain the data about as well, from `seed`."""
        count, source = checks.integer("count", count, 1), self._source
        if source is None:
            raise ValueError("draw needs an identified model, got one that has no uncertainty")
        rng = checks.generator("seed", seed)
        return [self._built(source.redrawn(rng), self._labels)[0] for _ in range(count)]

    def to_statespace(self, *, innovations: bool = False) -> control.StateSpace:
        """The model as a `StateSpace`, with its names and sample time.

        It relates deviations from an equilibrium, so the offset is left out.

        Parameters
        ----------
        innovations : bool
            Add the noise e as further inputs, ``e[i]``, after the plant's own.
        """
        return conversion.statespace(self, self._system, innovations)

    def to_transfer_function(self) -> control.TransferFunction:
        """The model as a `TransferFunction` from u to y, without the offset."""
        return conversion.transfer_function(self.to_statespace())

    def to_arx(self, na: int | None = None) -> ARXModel:
        """The `ARXModel` with exactly the same response from u, and the same equilibria.

        Of all such models with `na` output lags, it is the best predictor. Its further poles
        cancel in the response.

        Parameters
        ----------
        na : int, optional
            By default, enough lags to predict within 1 % as well as this model does, but no more
            than 16 unless the order demands them.
        """
        lags = None if na is None else checks.integer("na", na, 0, conversion.MOST_LAGS)
        constants = self.offset, self.drift, self.noise_cov
        arguments = conversion.windowed(self._system, *constants, lags)
        model = self._kinds["ARXModel"](**arguments, **self._labels)
        if (
            self._identified and self._log is not None
        ):  # The draws stay behind, but not their range.
            gains = self._gains().gains
            limits = np.array([*gains[1:], np.abs(gains).min(axis=0)])
            model._set(_log=replace(self._log, limits=limits))
        return model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to `path`, atomically, as a versioned ``.npz`` file with no pickle."""
        present = {name: values for name, values in self._arrays().items() if values is not None}
        archive.write(path, "statespace", FORMAT_VERSION, self._labels, present)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> StateSpaceModel:
        """Read the model that `save` wrote to `path`, which may be a `ProcessModel`."""
        with archive.reading(path, "statespace", FORMAT_VERSION) as (header, arrays):
            kind = cls._kinds["ProcessModel"] if "process.pairs" in arrays else cls
            model = kind._read(arrays, {name: header[name] for name in ("dt", "inputs", "outputs")})
            model._set(_log=LogSummary.read(arrays))
        return model

    def _arrays(self) -> dict[str, Any]:
        arrays = self._system._asdict() | {"offset": self.offset, "drift": self.drift}
        arrays |= {"noise_cov": self.noise_cov, "spectrum": self._spectrum}
        if self._known_start is not None:
            arrays |= {f"start.{k}": v for k, v in vars(self._known_start).items()}
        if self._source is not None:
            arrays |= {f"source.{k}": v for k, v in self._source.arrays().items()}
        return arrays if self._log is None else arrays | self._log.arrays()

    @classmethod
    def _read(cls, arrays: Mapping[str, Array], labels: Mapping[str, Any]) -> StateSpaceModel:
        model = cls(
            *Realisation(*(arrays[name] for name in Realisation._fields)),
            offset=arrays["offset"],
            drift=arrays["drift"],
            noise_cov=arrays.get("noise_cov"),
            **labels,
        )
        model._set(_spectrum=arrays.get("spectrum"))
        if "start.mean" in arrays:
            mean, spread, *rows = (arrays[f"start.{field.name}"] for field in fields(Start))
            model._set(_known_start=Start(mean, spread, *map(int, rows)))
        if "source.theta" in arrays:
            entries = {k.removeprefix("source."): v for k, v in arrays.items()}
            model._set(_source=Source.read(entries))
        return model

    @property
    def _identified(self) -> bool:
        return self._source is not None

    @property
    def _history(self) -> tuple[int, int]:
        return self._start.fewest, self._start.ample

    def _drawn_systems(self, count: int) -> list[Realisation]:
        assert self._source is not None
        source, rng = (
            replace(self._source, delays=0 * self._source.delays),
            np.random.default_rng(0),
        )
        return [source.redrawn(rng).build()[0] for _ in range(count)]

    def _undelayed(self) -> tuple[Realisation, int]:
        return self._system, 0

    def _continued(self, u: Array, known: Array) -> Array:
        given = len(known)
        x = self._filtered(u[:given], known)[1] if given else np.zeros(self.order)
        y = filtering.simulate(self._system, self.drift, u[given:], x)
        y += self.offset
        return y

    @property
    def _system(self) -> Realisation:
        return Realisation(self.A, self.B, self.C, self.D, self.K)

    @property
    def _start(self) -> Start:
        if self._known_start is None:
            return Start.unknown(self._system, whitener(self.noise_cov, self.C))
        return self._known_start

    def _filtered(self, u: Array, y: Array) -> tuple[Array, Array]:
        W = whitener(self.noise_cov, self.C)
        predicted, x = filtering.predict(
            self._system, self.drift, W, self._start, u, y - self.offset
        )
        predicted += self.offset
        return predicted, x


def _matrices(
    A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike | None, K: ArrayLike | None
) -> Realisation:
    """The five matrices, checked against each other. A number stands for a 1 × 1 matrix."""
    found = {
        name: np.atleast_2d(checks.finite(name, checks.array(name, value)))
        for name, value in zip("ABCDK", (A, B, C, D, K), strict=True)
        if value is not None or name in "ABC"
    }
    order, m, n = len(found["A"]), found["B"].shape[1], len(found["C"])
    if not (m and n):
        raise ValueError(f"B must have a column and C a row, got {m} inputs and {n} outputs")
    shapes = (order, order), (order, m), (n, order), (n, m), (order, n)
    for name, shape in zip("ABCDK", shapes, strict=True):
        if found.setdefault(name, np.zeros(shape)).shape != shape:
            raise ValueError(
                f"{name} must have shape {shape}, for {order} states, {m} inputs and {n} outputs, "
                f"got shape {found[name].shape}"
            )
    return Realisation(**found)
