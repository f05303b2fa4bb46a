"""The streaming counterpart of `fit_arx`."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import blocks, checks
from ...checks import Array
from ...estimation.identifier import MOST_COLUMNS
from ...models.arx import ARXModel
from ...rank import Rank, rank_rule
from ...records.clock import clock_of
from ...records.columns import by_name, with_holes
from ...records.lags import regressors
from ..structure.layout import Layout
from .estimate import ARXEstimate
from .estimator import Estimator
from .search import Search
from .stream import Bounds, SearchingStream, Stream

if TYPE_CHECKING:
    import control

#: The part of the state that only tracks recent changes, and that a model does not keep.
_FADING = ("plain", "best")
#: The limit on the outputs when the orders are left out, and memory grows with their number alone.
MOST_OUTPUTS = 20_000


class ARXIdentifier:
    """Learns an ARX model from a stream of inputs and outputs, in memory that does not grow.

    With given orders and no forgetting, `model` is what `fit_arx` gives for the same rows.

    Parameters
    ----------
    noutputs, ninputs : int
    na, nb : int, optional
        The orders, as in `ARXModel`. One that is left out comes from the data, up to 32 lags.
    nk : int or (ninputs,) array of int
        The delay of all inputs, or of each. With `nb` left out this is the least delay, and up
        to 80 further samples of dead time are found for each input.
    dt : float
        The sample time.
    rank : "auto", int, WeightedNuclearNorm or callable
    forgetting : float
        As in `LowRankIdentifier`.
    regularise : bool
        As in `fit_arx`. Orders that are left out need it.
    inputs, outputs : sequence of str, optional
        Signal names.

    Examples
    --------
    >>> plant = ARXModel(A=[-0.5], B=[1.0], nk=12)
    >>> rng = np.random.default_rng(0)
    >>> u = rng.normal(size=300)
    >>> identifier = ARXIdentifier(noutputs=1, ninputs=1)
    >>> identifier.update(u, plant.simulate(u) + 0.01 * rng.normal(size=(300, 1)))
    >>> identifier.model.nk
    12
    """

    def __init__(
        self,
        noutputs: int,
        ninputs: int,
        na: int | None = None,
        nb: int | None = None,
        nk: int | Sequence[int] = 1,
        dt: float = 1.0,
        rank: Rank = "auto",
        forgetting: float = 1.0,
        *,
        regularise: bool = True,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        n = checks.integer("noutputs", noutputs, 1, MOST_OUTPUTS)
        m = checks.integer("ninputs", ninputs, 1, MOST_COLUMNS)
        na = None if na is None else checks.integer("na", na, 0, MOST_COLUMNS)
        nb = None if nb is None else checks.integer("nb", nb, 1, MOST_COLUMNS)
        delays, free = _delays(nk, m), (na is None, nb is None)
        forgetting = checks.number("forgetting", forgetting, above=0, maximum=1)
        if not isinstance(regularise, bool | np.bool_) or (any(free) and not regularise):
            expected = "True while na or nb is left out" if any(free) else "True or False"
            raise ValueError(f"regularise must be {expected}, got {regularise!r}")
        self._dt = checks.number("dt", dt, above=0)
        self._inputs = checks.names("inputs", inputs, m, "u")
        self._outputs = checks.names("outputs", outputs, n, "y")
        self._stream: Stream
        if na is None or nb is None:
            rank_rule(rank, n, n)
            search = Search(n, na, nb, delays, rank, forgetting)
            _check_size(search.most_regressors + search.widest)
            self._stream = SearchingStream(search)
        else:
            layout = Layout(n, na, nb, delays)
            _check_size(layout.d + n)
            rank_rule(rank, layout.d, n)
            self._stream = Stream(layout, forgetting)
        self._estimator = Estimator(rank, bool(regularise), free)
        #: What a model keeps, to go on from. A rank of None stands for a rule that is code.
        self._settings = {
            "rank": np.asarray(rank).item() if isinstance(rank, str | int | np.integer) else None,
            "regularise": bool(regularise),
        }
        if any(free) or np.ptp(delays):
            self._settings["orders"] = [na, nb, delays.tolist()]
        self._estimate: ARXEstimate | None = None
        self._model: ARXModel | None = None

    @classmethod
    def from_model(
        cls, model: ARXModel, *, rank: Rank | None = None, forgetting: float = 1.0
    ) -> ARXIdentifier:
        """An identifier that goes on from the data behind `model`.

        The next row is taken to follow the last row of those data. If time has passed, call
        `new_record` first.

        Parameters
        ----------
        model : ARXModel
            From `fit_arx`, an `ARXIdentifier` or a regulator, directly or through a file.
        rank : "auto", int, WeightedNuclearNorm or callable, optional
            By default, the setting that the model was identified with.
        forgetting : float
        """
        settings = model._origin.settings if isinstance(model, ARXModel) else None
        if settings is None:
            raise ValueError(
                "model must come from an ARXIdentifier, a regulator, or fit_arx without "
                f"instruments, got {model!r}, which keeps no data to go on from"
            )
        if rank is None and settings["rank"] is None:
            raise ValueError("rank must be given again for a rank rule that is code, got None")
        na, nb, nk = settings.get("orders", (model.na, model.nb, model.nk))
        identifier = cls(
            model.noutputs,
            model.ninputs,
            na,
            nb,
            nk,
            model.dt,
            settings["rank"] if rank is None else rank,
            forgetting,
            regularise=settings["regularise"],
            inputs=model.inputs,
            outputs=model.outputs,
        )
        state = identifier.get_state() | model._origin.state
        if forgetting < 1:
            state["plain"] = state["factor"]
        identifier.set_state(state)
        return identifier

    def __repr__(self) -> str:
        na, nb, nk = self._stream.layout.orders()
        return (
            f"<ARXIdentifier: {len(self._outputs)} outputs, {len(self._inputs)} inputs, "
            f"na={na}, nb={nb}, nk={nk}, {self.samples} samples>"
        )

    @property
    def samples(self) -> int:
        """The number of rows learnt from: those that were complete, with their history."""
        return int(self._stream.stage.state["counts"][0])

    @property
    def bounds(self) -> Bounds:
        """The most samples that its models look back, and the most entries of their factors."""
        return self._stream.bounds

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
            estimate = self.estimate()
            orders = estimate.na, estimate.nb, estimate.nk
            model = ARXModel.from_estimate(
                estimate, *orders, self._dt, inputs=self._inputs, outputs=self._outputs
            )
            state = {k: values for k, values in self.get_state().items() if k not in _FADING}
            origin = dataclasses.replace(model._origin, settings=self._settings, state=state)
            model._set(_origin=origin)
            self._model = model
        return self._model

    def estimate(self) -> ARXEstimate:
        """The `Estimate` behind `model`, with its orders. It is cheaper than the model."""
        if self._estimate is None:
            stream = self._stream
            self._estimate = self._estimator.estimate(stream.stage.evidence(), stream.layout)
        return self._estimate

    def update(self, u: ArrayLike, y: ArrayLike, *, learn: ArrayLike = True) -> None:
        """Learn from the next row, or the next block of rows. NaN marks a missing value.

        Parameters
        ----------
        u : (ninputs,) or (N, ninputs) array
        y : (noutputs,) or (N, noutputs) array
            With the same time stamps as u. With one channel, the last axis may be left out.
            No lag crosses a gap in the index within a block.
        learn : bool or (N,) array of bool
            A row marked False serves only as the past of later rows.

        Raises
        ------
        ValueError
            For a wrong shape or an infinity. Nothing is learnt from the call.
        """
        inputs, outputs = _as_rows("u", u, self._inputs), _as_rows("y", y, self._outputs)
        count = len(inputs)
        if count != len(outputs):
            raise ValueError(f"y must have as many rows as u, {count}, got {len(outputs)}")
        rows, wanted = np.hstack([inputs, outputs]), checks.vector("learn", learn, count) != 0
        gaps = np.flatnonzero(clock_of(count, u, y).starts).tolist()
        for start, stop in zip([0, *gaps], [*gaps, count], strict=True):
            if start:
                self.new_record()
            self._stream.add(rows[start:stop], wanted[start:stop])
        self._changed()

    def amend(self, u: ArrayLike) -> None:
        """Correct the input of the newest row. A loop gives y[k] before it has chosen u[k]."""
        newest, u = self._stream.record.u[-1:], checks.vector("u", u, len(self._inputs))
        if (newest != u).any():
            newest[:], self._model = u, None

    def new_record(self) -> None:
        """Mark a break in time, so that no lag reaches back to the rows so far."""
        stream = self._stream
        if not np.isnan(stream.record.rows[-stream.bounds.memory :, :-3]).all():
            blank = np.full((stream.bounds.memory, len(self._inputs) + len(self._outputs)), np.nan)
            stream.add(blank, np.zeros(len(blank), bool))
            self._changed()

    def discount(self, weight: float) -> None:
        """Multiply the weight of all rows so far by `weight`, as after a known change."""
        weight = checks.number("weight", weight, minimum=1e-12, maximum=1)
        self._stream.stage.discount(weight)
        self._stream.record.note(discount=weight)
        self._changed()

    def forget_offset(self) -> None:
        """Learn the offset afresh, as after a load step, and keep all that is known of theta."""
        self._stream.stage.forget_offset()
        self._stream.record.note(offset_forgotten=True)
        self._changed()

    def to_iosystem(
        self, dt: float | None = None, *, name: str | None = None
    ) -> tuple[control.NonlinearIOSystem, Array]:
        """A python-control block that watches a loop, and its initial state.

        The block runs a copy of this identifier. Its inputs are ``u[i]`` and ``y[i]``. Its
        outputs come from the samples before the present one: the prediction ``yhat[i]`` of y
        (zero while there is no history), ``rank``, and ``theta[j]``, which is theta row by row.
        With nk = 0 the prediction also uses the present u.

        Parameters
        ----------
        dt : float, optional
            The block's sample time; by default, the identifier's.
        name : str, optional
            The system's name.
        """
        if any(self._estimator.free):
            raise ValueError("to_iosystem needs na and nb, which fix the size of theta, got None")
        n, m, (na, nb, _) = len(self._outputs), len(self._inputs), self._stream.layout.orders()
        size = (na * n + nb * m) * n
        return blocks.iosystem(
            self,
            ARXIdentifier._watch,
            inputs=[*_indexed("u", m), *_indexed("y", n)],
            outputs=[*_indexed("yhat", n), "rank", *_indexed("theta", size)],
            dt=self._dt if dt is None else dt,
            name=name,
        )

    def get_state(self) -> dict[str, Array]:
        """A copy of every number that the identifier remembers, in arrays of fixed shapes."""
        return self._stream.get_state()

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that an identifier with the same settings gave."""
        self._stream.set_state(state)
        self._changed()

    def _changed(self) -> None:
        self._estimate = self._model = None

    def _watch(self, signals: Array) -> Array:
        m, estimate = len(self._inputs), self.estimate()
        rows = np.vstack([self._stream.record.rows[:, :-3], signals])
        orders = estimate.na, estimate.nb, estimate.nk
        (phi,) = regressors(rows[:, :m], rows[:, m:], *orders, np.array([len(rows) - 1]))
        predicted = np.nan_to_num(phi @ estimate.theta + estimate.offset)
        self.update(signals[:m], signals[m:])
        return np.concatenate([predicted, [estimate.rank], estimate.theta.ravel()])


def _delays(nk: Any, ninputs: int) -> Array:
    each = nk if isinstance(nk, list | tuple) or np.ndim(nk) == 1 else [nk] * ninputs
    if len(each) != ninputs:
        raise ValueError(f"nk must be one integer, or {ninputs} of them, got {nk!r}")
    return np.array([checks.integer("nk", delay, 0, MOST_COLUMNS) for delay in each])


def _check_size(columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise ValueError(
            f"(na + 1) * noutputs + nb * ninputs must be at most {MOST_COLUMNS}, got {columns}"
        )


def _as_rows(name: str, signal: Any, names: Sequence[str]) -> Array:
    """One row or a block of rows, as a block."""
    values = checks.array(name, by_name(name, signal, names))
    if values.ndim < 2 and values.size == len(names):
        return with_holes(name, values.reshape(1, -1))
    if values.ndim < 2 and len(names) > 1:
        raise ValueError(
            f"{name} must have shape ({len(names)},) for one row, or (N, {len(names)}) for a "
            f"block, got shape {values.shape}"
        )
    return with_holes(name, checks.rows(name, values, len(names)))


def _indexed(prefix: str, count: int) -> tuple[str, ...]:
    return checks.names(prefix, None, count, prefix)
