"""The streaming identifier that starts from a model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array
from ...models.arx import ARXModel
from ...models.base import Model
from ...models.responses import dead_times, step_response
from ...rank import Rank
from ..streaming.estimate import ARXEstimate
from ..streaming.identifier import ARXIdentifier, _as_rows
from ..streaming.stream import Bounds
from .correction import Correction, corrected
from .estimate import RefinedEstimate
from .movable import Projection

#: The relative error of the gains of a model that does not know its own.
_USUAL_ERROR = 0.2
#: A fitted model's comes from the step responses of so many draws, over so many samples.
_DRAWS, _STEPS = 12, 100
#: The lags of all directions together, whose cube a design costs, and the bounds on those of each.
_STATES, _FEWEST_LAGS, _MOST_LAGS = 240, 2, 16
#: With no more outputs than this the free estimate sees them all, and can find other directions.
_FEW_OUTPUTS = 16


class ModelRefiner:
    """Learns around a given model from a stream, and leaves it only as far as the data say.

    It corrects the gain of each input, and predicts what the model leaves of the outputs by an
    autoregression in each direction that the inputs can move. Beside that it runs an
    `ARXIdentifier`, whose estimate takes over where the BIC prefers it. It is used like one.

    Parameters
    ----------
    model : ARXModel
        See `as_predictor` for any other.
    gain_error : float or (ninputs,) array, optional
        The standard error of each input's gain, as a share of it. Left out, it is what
        `gain_error_of` gives. With 0 the response is exact, and only the disturbance is learnt.
    Q : float, (noutputs,) or (noutputs, noutputs) array, optional
        The weight of the outputs. With more of them than directions, it decides which part of a
        disturbance counts as movable. By default it is the inverse of the model's noise variances.
    na, nb, nk, rank, forgetting
        Those of the `ARXIdentifier`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> u, drift = rng.normal(size=500), 0.05 * rng.normal(size=(500, 1)).cumsum(axis=0)
    >>> refiner = ModelRefiner(ARXModel(A=[], B=[1.0], nk=2))
    >>> refiner.update(u, ARXModel(A=[], B=[1.5], nk=2).simulate(u) + drift)
    >>> refiner.estimate().gains.round(2), refiner.model.poles().max().round(1)
    (array([1.5]), np.float64(1.0))
    """

    def __init__(
        self,
        model: ARXModel,
        gain_error: ArrayLike | None = None,
        Q: ArrayLike | None = None,
        *,
        na: int | None = None,
        nb: int | None = None,
        nk: int | Sequence[int] = 1,
        rank: Rank = "auto",
        forgetting: float = 1.0,
    ) -> None:
        if not (isinstance(model, ARXModel) and model.B.any()):
            raise ValueError(
                f"model must be an ARXModel whose inputs have an effect, got {model!r}"
            )
        n, m, self._given, self._dt = model.noutputs, model.ninputs, model, model.dt
        gain_error = self.gain_error_of(model) if gain_error is None else gain_error
        self._errors = checks.vector("gain_error", gain_error, m)
        if (self._errors < 0).any():
            raise ValueError(f"gain_error must be at least 0, got {gain_error}")
        self._projection = Projection.of(model, _weight(Q, model))
        r = len(self._projection.weights)
        self._lags = int(np.clip(_STATES // r, _FEWEST_LAGS, _MOST_LAGS))
        self._delays = delays = range(model.nk - (model.nk > np.max(nk)), model.nk + 2)
        lags = model.na + self._lags, model.nb + self._lags + len(delays) - 1
        shared: dict[str, Any] = {"forgetting": forgetting, "inputs": model.inputs}
        self._around = ARXIdentifier(r, m, *lags, delays[0], **shared)
        self._wide = n > max(r, _FEW_OUTPUTS)
        if self._wide and isinstance(rank, int | np.integer):
            rank = min(rank, r)
        self._free = ARXIdentifier(r if self._wide else n, m, na, nb, nk, 1.0, rank, **shared)
        self._orders = [na, nb, np.broadcast_to(nk, m).tolist()]
        self._moments, self._weight = np.zeros((2, 2, n)), np.zeros(1)
        self._forgetting = forgetting
        self._estimate: RefinedEstimate | ARXEstimate | None = None
        self._model: ARXModel | None = None

    @staticmethod
    def gain_error_of(model: Any) -> Array | float:
        """The relative error of a fitted `model`'s response to each input; 0.2 for any other."""
        if not (isinstance(model, Model) and model._identified and model.noise_cov is not None):
            return _USUAL_ERROR
        steps = int(dead_times(model).max()) + _STEPS
        channels = steps, range(model.ninputs), range(model.noutputs)
        noise = np.sqrt(model.noise_cov.diagonal())[:, None]
        with np.errstate(all="ignore"):
            own, *drawn = (
                step_response(x, *channels) / noise for x in (model, *model.draw(_DRAWS, 0))
            )
            shares = np.square(drawn - own).sum(axis=(1, 2)).mean(axis=0) / np.square(own).sum(
                (0, 1)
            )
        return np.asarray(np.fmin(np.sqrt(shares), 1.0))

    def __repr__(self) -> str:
        return f"<ModelRefiner: {self.samples} samples around {self._given!r}>"

    @property
    def samples(self) -> int:
        """The number of rows learnt from: those that were complete, with their history."""
        return self._around.samples

    @property
    def bounds(self) -> Bounds:
        """The most samples that its models look back, and the most entries of their factors."""
        (r, n), m = self._projection.weights.shape, self._given.ninputs
        memory = max(self._around.bounds.memory, self._free.bounds.memory)
        na, nb, _ = self._around._stream.layout.orders()
        free = self._free.bounds.factors * (-(-n // r) if self._wide else 1)
        return Bounds(memory, max(free, r * (na * n + nb * m + n)))

    @property
    def dt(self) -> float:
        """The sample time that `model` gets."""
        return self._dt

    @dt.setter
    def dt(self, value: float) -> None:
        self._dt, self._model = checks.number("dt", value, above=0), None

    @property
    def model(self) -> ARXModel:
        """The model from the rows so far. Later updates leave it alone."""
        if self._model is None:
            estimate, labels = self.estimate(), self._given._labels
            labels["dt"] = self._dt
            model = ARXModel.from_estimate(
                estimate, estimate.na, estimate.nb, estimate.nk, **labels
            )
            if self._errors.any() and not self._wide:
                # It keeps the free identifier's data, for `ARXIdentifier.from_model`.
                origin = self._free.model._origin
                settings = {"orders": self._orders} | (origin.settings or {})
                model._set(_origin=dataclasses.replace(origin, settings=settings))
            self._model = model
        return self._model

    def estimate(self) -> RefinedEstimate | ARXEstimate:
        """The `Estimate` behind `model`, with its orders. It is cheaper than the model."""
        if self._estimate is None:
            self._estimate = self._chosen()
        return self._estimate

    def movable(self, errors: Array) -> Array:
        """The part of these output `errors` that the inputs can move; all of a few outputs."""
        projection = self._projection
        return projection.loadings @ (projection.weights @ errors) if self._wide else errors

    def update(self, u: ArrayLike, y: ArrayLike, *, learn: ArrayLike = True) -> None:
        """Learn from the next row, or the next block of rows, as `ARXIdentifier.update` does."""
        y = _as_rows("y", y, self._given.outputs)
        z = y @ self._projection.weights.T
        self._around.update(u, z, learn=learn)
        if self._errors.any():
            self._free.update(u, z if self._wide else y, learn=learn)
        sound = (checks.vector("learn", learn, len(y)) != 0) & ~np.isnan(z.sum(axis=1))
        self._add_moments(np.stack([y, y - z @ self._projection.loadings.T], axis=1)[sound])
        self._changed()

    def amend(self, u: ArrayLike) -> None:
        """Correct the input of the newest row."""
        for identifier in self._around, self._free:
            identifier.amend(u)

    def new_record(self) -> None:
        """Mark a break in time, so that no lag reaches back to the rows so far."""
        for identifier in self._around, self._free:
            identifier.new_record()
        self._changed()

    def discount(self, weight: float) -> None:
        """Multiply the weight of all rows so far by `weight`. The given model keeps its own."""
        for identifier in self._around, self._free:
            identifier.discount(weight)
        self._weight *= weight
        self._changed()

    def forget_offset(self) -> None:
        """Learn the offset afresh, as after a load step."""
        for identifier in self._around, self._free:
            identifier.forget_offset()
        self._changed()

    def get_state(self) -> dict[str, Array]:
        """A copy of every number that the refiner remembers, in arrays of fixed shapes."""
        own = {"moments": self._moments, "weight": self._weight}
        own |= {"projection": self._projection.weights}
        around = {f"around.{name}": values for name, values in self._around.get_state().items()}
        return self._free.get_state() | around | {name: x.copy() for name, x in own.items()}

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that a refiner with the same settings gave."""
        arrays = self.get_state()
        checks.assign("state", arrays, state)
        self._free.set_state(arrays)
        self._around.set_state(
            {
                name.removeprefix("around."): arrays[name]
                for name in arrays
                if name.startswith("around.")
            }
        )
        self._moments, self._weight = arrays["moments"], arrays["weight"]
        self._projection = Projection(arrays["projection"], self._projection.loadings)
        self._changed()

    def _changed(self) -> None:
        self._estimate = self._model = None

    def _chosen(self) -> RefinedEstimate | ARXEstimate:
        given, projection, free = self._given, self._projection, self._free.estimate()
        A, B = projection.weights @ given.A @ projection.loadings, projection.weights @ given.B
        evidence = self._around._stream.stage.evidence()
        near = corrected(A, B, given.nk, self._errors, evidence, self._lags, self._delays)
        seen = np.eye(len(B[0])) if self._wide else projection.weights
        if not _bic(free, seen @ free.noise_cov @ seen.T) < _bic(near, near.noise_cov) < np.inf:
            return RefinedEstimate(near, projection, self._moments, free)
        return RefinedEstimate(free, projection, self._moments, free) if self._wide else free

    def _add_moments(self, rows: Array) -> None:
        """Merge the means and variances of these `rows` into those so far."""
        if len(rows):
            weights = self._forgetting ** np.arange(len(rows))[::-1]
            before = self._weight[0] * self._forgetting ** len(rows)
            (mean, variance), total = self._moments, before + weights.sum()
            step = np.tensordot(weights, rows - mean, 1) / total
            scatter = np.tensordot(weights, np.square(rows - mean - step), 1)
            variance = (before * (variance + step**2) + scatter) / total
            self._moments, self._weight = np.array([mean + step, variance]), np.array([total])


def _weight(Q: ArrayLike | None, model: ARXModel) -> Array:
    n, noise = model.noutputs, model.noise_cov
    if Q is None:
        return 1 / noise.diagonal() if noise is not None and noise.diagonal().all() else np.ones(n)
    return checks.symmetric("Q", Q, n) if np.ndim(Q) == 2 else checks.vector("Q", Q, n)


def _bic(estimate: Correction | ARXEstimate, noise_cov: Array) -> float:
    """The BIC of an `estimate` whose errors have this covariance, for a row and a direction.

    It is infinite while the rows are too few to judge by.
    """
    rows, parameters, r = estimate.effective, estimate.parameters, len(noise_cov)
    if rows < 2 * (parameters + r):
        return np.inf
    return float(np.linalg.slogdet(noise_cov)[1] / r + parameters * np.log(rows) / rows)
