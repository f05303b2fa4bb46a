"""The self-tuning regulator."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXModel, Estimate, StateSpaceModel, as_predictor, blocks, checks

from . import settings
from .actuation.dither import DiminishingDither
from .actuation.limits import Limits
from .core import Core
from .design.law import Design
from .design.plan import Plan
from .frozen.controller import FrozenController, freeze
from .frozen.linear import frozen_law, signal_names
from .frozen.margins import margins
from .frozen.snapshot import snapshot
from .pid import PID
from .settings import Identifier, Settings
from .signals import signal_rows
from .storage import checkpoint
from .storage.migration import migrated
from .storage.state import get_state, set_state
from .supervision.events import Event, Phase, Status

if TYPE_CHECKING:
    import control
    import pandas as pd

Array = checks.Array


class _Limit:
    """A limit on the input. It may be set while the loop runs, and holds from the next sample."""

    def __init__(self, bound: str) -> None:
        self._bound = bound

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, regulator: SelfTuningRegulator | None, owner: type | None = None) -> Any:
        if regulator is None:
            return self
        limit = getattr(regulator._core.settings.limits, self._bound).copy()
        limit.flags.writeable = False  # To set one entry of a copy would do nothing.
        return limit

    def __set__(self, regulator: SelfTuningRegulator, value: ArrayLike | None) -> None:
        old = regulator._core.settings.limits
        bounds = {"lower": old.lower, "upper": old.upper, "rate": old.rate} | {self._bound: value}
        limits = Limits(regulator.ninputs, *bounds.values())
        regulator._core.change_settings(self._name, limits=limits)


class SelfTuningRegulator:
    """Identifies a low-rank ARX plant while it controls it. `step` is all that a rig needs.

    It takes over from a `fallback`, or starts from an `initial_model`, or else first probes the
    plant with the dither around `u0`. From then on it learns from every sample, and redesigns its
    law whenever the estimate has moved. `design` and the limits may be set while it runs.

    Parameters
    ----------
    noutputs, ninputs : int
        The plant's size.
    na, nb : int, optional
        The orders of the `ARXModel` to identify. Left out, they come from the data, and with `nb`
        so does the dead time.
    nk : int
        The delay, or the least that it can be if `nb` is left out.
    design : LinearQuadratic, MinimumVariance, Predictive or another Design, optional
        By default ``LinearQuadratic()``.
    dither : float, (ninputs,) array or DiminishingDither, optional
        The starting amplitude, in input units: a move whose effect is well above the noise, and
        that the plant can take. It is never exceeded. Left out, it starts at a tenth of the range
        from `u_min` to `u_max`, or at 1 without such a range, and widens until the plant answers.
    u0 : float or (ninputs,) array, optional
        The operating point, within the limits. By default zero, or the limit nearest to it.
    u_min, u_max : float or (ninputs,) array, optional
        Limits on the input, dither included.
    rank, forgetting
        As in `LowRankIdentifier`.
    seed : int, optional
        The dither's seed.
    rate_limit : float or (ninputs,) array, optional
        The largest change of the input from one sample to the next, dither included.
    initial_model : ARXModel, StateSpaceModel or a linear python-control system, optional
        Control by this model instead of probing, and learn what it leaves out; see `as_predictor`
        and `ModelRefiner`. Its inputs may be followed by the measured disturbances. A
        python-control system relates deviations from `u0` and from the first reading.
    gain_error : float or (ninputs,) array, optional
        The relative standard error of the gain of each of that model's inputs. By default it is a
        fitted model's own, 0.2 for any other, and 0 without a dither. With 0 only the disturbance
        is learnt; with ``inf`` the plant is learnt from nothing.
    fallback : PID, python-control system, callable or controller, optional
        The controller that runs the plant today. It stays in charge until a law is ready, and is
        back at once if that law costs clearly more. A system goes from ``r - y``, or ``[y, r]``, to
        ``u - u0``. Anything else is called as ``fallback(y, reference)``, or has such a ``step``.
        A plant that is unstable needs a fallback or an initial model.
    adapt : bool
        While False, nothing is learnt, the law stays as it is and there is no dither.
    dt : float, optional
        The sample time to give `model`. `simulate` fills it in from the plant.
    ndisturbances : int
        The number of measured disturbances, which are identified with the plant and fed forward.

    Examples
    --------
    >>> from plants import ARXPlant
    >>> plant = ARXPlant(ARXModel(A=[-0.9], B=[0.2], nk=3), noise_std=0.01)
    >>> regulator = SelfTuningRegulator(noutputs=1, ninputs=1, dither=1.0, seed=0)
    >>> y = plant.reset(seed=0)
    >>> for _ in range(300):
    ...     y = plant.step(regulator.step(y, reference=5.0))
    >>> regulator.status.phase, regulator.model.nk, round(y.item())
    ('adaptive', 3, 5)
    """

    def __init__(
        self,
        noutputs: int,
        ninputs: int,
        na: int | None = None,
        nb: int | None = None,
        nk: int = 1,
        design: Design | None = None,
        dither: ArrayLike | DiminishingDither | None = None,
        u0: ArrayLike | None = None,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rank: Any = "auto",
        forgetting: float = 1.0,
        seed: int | None = None,
        *,
        rate_limit: ArrayLike | None = None,
        initial_model: ARXModel | StateSpaceModel | control.LTI | None = None,
        gain_error: ArrayLike | None = None,
        fallback: Any = None,
        adapt: bool = True,
        dt: float | None = None,
        ndisturbances: int = 0,
    ) -> None:
        n, m = checks.integer("noutputs", noutputs, 1), checks.integer("ninputs", ninputs, 1)
        nd = checks.integer("ndisturbances", ndisturbances)
        self.noutputs, self.ninputs, self.ndisturbances = n, m, nd
        self.na, self.nb, self.nk = orders = settings.orders(na, nb, nk, n, m + nd)
        self._seed, limits = seed, Limits(m, u_min, u_max, rate_limit)
        point = settings.operating_point(u0, limits)
        period = None if dt is None else checks.number("dt", dt, above=0)
        dither = settings.dither(dither)
        chosen = Settings(
            n,
            m,
            nd,
            *orders,
            design=settings.design(design, n, m),
            dither=dither,
            u0=point,
            limits=limits,
            rank=rank,
            forgetting=checks.number("forgetting", forgetting, above=0, maximum=1),
            fallback=settings.fallback(fallback, n, point, period),
            initial_model=settings.initial_model(initial_model, period, n, m, nd, *orders),
            gain_error=settings.gain_error(gain_error, initial_model, dither, m, nd),
        )
        key = int(checks.generator("seed", seed).integers(2**63))
        relative = not isinstance(initial_model, ARXModel | StateSpaceModel | None)
        self._core = Core(chosen, key, bool(adapt), relative)
        self.dt = period
        #: The initial model as it came, whose uncertainty the settings' copy may have lost.
        self._given = (
            initial_model if isinstance(initial_model, ARXModel | StateSpaceModel) else None
        )
        #: A copy of the identifier that has had every row, once someone has looked.
        self._current: Identifier | None = None
        #: The last estimate that `recover` gave; the last that `adopt` took, if that was late or
        #: unasked for; and the last that a design was tried from.
        self._newest: Estimate | None = None
        self._adopted: Estimate | None = None
        self._examined: Estimate | None = None

    def __repr__(self) -> str:
        return f"<SelfTuningRegulator: {self.noutputs} x {self.ninputs}, {self.status}>"

    def __fingerprint__(self) -> tuple[Any, ...]:
        """What tells this regulator from others in a study; not a key drawn for seed=None."""
        return self._arguments(), self._seed, self.get_state()

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        *,
        applied: ArrayLike | None = None,
        manual: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
    ) -> Array:
        """Take in y[k] and return u[k], which is always finite and within the limits.

        Parameters
        ----------
        y : (noutputs,) array
            A NaN is a lost measurement: it is bridged by the model and not learnt from.
        reference : float, (noutputs,) or (rows, noutputs) array
            What is wanted of ``y[k + nk]``, or a row per sample from there on; the last holds.
            Only `Predictive` looks past the first row.
        applied : (ninputs,) array, optional
            The input that the plant really got at the previous sample, if not the one returned.
        manual : (ninputs,) array, optional
            Manual mode: return this input, within the limits, and go on learning. Afterwards
            the law takes over smoothly.
        disturbance : (ndisturbances,) or (rows, ndisturbances) array, optional
            d[k], or a forecast with a row per sample from d[k] on. A NaN repeats the last value.
        """
        core, (references, manual) = self._core, self._checked(reference, manual)
        self.observe(y, applied=applied, disturbance=disturbance)
        if core.adapt:
            self._adopted = None
            if core.due():
                self.adopt(self.recover())
        return core.act(references, manual)

    def observe(
        self, y: ArrayLike, applied: ArrayLike | None = None, disturbance: ArrayLike | None = None
    ) -> None:
        """The first part of `step`: take in `y`, after the input `applied`, and `disturbance`."""
        y = checks.vector("y", y, self.noutputs, allow_nonfinite=True)
        if applied is not None:
            applied = checks.vector("applied", applied, self.ninputs)
        rows = None
        if (disturbance is not None) != bool(self.ndisturbances):
            expected = "given at every sample" if self.ndisturbances else "left out"
            raise ValueError(
                f"disturbance must be {expected}, since ndisturbances={self.ndisturbances}, "
                f"got {disturbance!r}"
            )
        if disturbance is not None:
            rows = signal_rows("disturbance", disturbance, self.ndisturbances, True)
        self._current = None
        self._core.observe(y, applied, rows)

    @property
    def due(self) -> bool:
        """Whether `adopt` would redesign now. While it would not, `recover` can be skipped."""
        return self.adapt and self._core.due()

    def recover(self) -> Estimate:
        """The second part of `step`: the low-rank estimate from the samples so far."""
        if not self.due:
            self._newest = self._identifier().estimate()
        else:
            self._newest = self._core.taught().estimate()
        return self._newest

    def adopt(self, estimate: Estimate) -> None:
        """The third part of `step`: redesign, if `due`, from an `estimate` that `recover` gave."""
        found: Any = estimate
        sizes = self.noutputs, self.ninputs + self.ndisturbances
        if not isinstance(estimate, Estimate) or getattr(found, "sizes", None) != sizes:
            raise ValueError(f"estimate must be one that recover gave, got {estimate!r}")
        if self.adapt:
            prompt = estimate is self._newest and self._core.history.pending == 0
            self._adopted = None if prompt else estimate
            if self.due or estimate is not self._newest:
                self._examined = estimate
                self._core.redesign(estimate)

    def act(self, reference: ArrayLike, manual: ArrayLike | None = None) -> Array:
        """The last part of `step`: the input for `reference`, or the `manual` one."""
        references, manual = self._checked(reference, manual)
        return self._core.act(references, manual)

    u_min, u_max, rate_limit = _Limit("lower"), _Limit("upper"), _Limit("rate")

    @property
    def adapt(self) -> bool:
        """Whether it learns, redesigns and dithers."""
        return self._core.adapt

    @adapt.setter
    def adapt(self, value: bool) -> None:
        self._core.adapt = bool(value)

    @property
    def design(self) -> Design:
        """The design. Another may be set while the loop runs, and holds from the next sample."""
        return self._core.settings.design

    @design.setter
    def design(self, value: Design | None) -> None:
        design = settings.design(value, self.noutputs, self.ninputs)
        self._core.change_settings("design", design=design)

    @property
    def u0(self) -> Array:
        """The operating point."""
        return self._core.settings.u0.copy()

    @property
    def dt(self) -> float | None:
        """The sample time, if known."""
        return self._dt

    @dt.setter
    def dt(self, value: float | None) -> None:
        value = None if value is None else checks.number("dt", value, above=0)
        initial = self._core.settings.initial_model
        if initial is not None and initial.dt not in (1, value or initial.dt):
            as_predictor(initial, value, name="initial_model")  # It refuses another sample time.
        self._dt = value
        fallback = self._core.settings.fallback
        if isinstance(fallback, PID) and fallback.dt is None:
            fallback.dt = self._dt

    @property
    def estimate(self) -> Estimate | None:
        """The newest estimate that has been adopted; after `step`, that of all samples so far."""
        if self._adopted is None and self._core.history.count:
            return self._identifier().estimate()
        return self._adopted

    @property
    def designed_from(self) -> Estimate | None:
        """The estimate that the regulator last tried to design from. It costs nothing to read."""
        if self._examined is None and self._core.startup:
            self._examined = self.estimate
        return self._examined

    @property
    def model(self) -> ARXModel:
        """The model from the samples so far, or the initial model while that is in charge.

        Its inputs are followed by the measured disturbances.
        """
        initial = self._core.settings.initial_model
        if initial is not None and not self._core.startup:
            return initial
        identifier = self._identifier()
        if identifier.dt != self._period():
            identifier.dt = self._period()
        return identifier.model

    @property
    def plan(self) -> Plan | None:
        """What a design that plans, such as `Predictive`, intended at the last sample."""
        return self._core.plan

    @property
    def events(self) -> list[Event]:
        """The last thousand events, oldest first."""
        return list(self._core.log.events)

    @property
    def status(self) -> Status:
        """Who is in charge, what that costs, and how the learning goes; print it to read it."""
        core, adopted = self._core, self._adopted
        identifier = core.learner.snapshot(core.pending())
        cost = core.ledger.usual(True) / (core.ledger.usual(False) or math.nan)
        return Status._lazy(
            lambda: adopted or identifier().estimate(),
            phase=core.in_charge,
            steps=core.history.count,
            dither=core.level() * core.excitation.widening,
            in_doubt=core.law.problem.in_doubt if core.law else 0,
            last_event=core.log.events[-1] if core.log.events else None,
            cost=None if math.isnan(cost) else cost,
            off_target=core.cause() if core.target.off else None,
        )

    def freeze(self, order: int | None = None) -> FrozenController:
        """The law in force as a light, fixed controller, which goes on from the present input.

        Parameters
        ----------
        order : int, optional
            The number of states; by default the fewest that keep the law's cost and its margins.
            States that would do nothing are left out. Too few to stabilise `model` are refused.
        """
        return freeze(snapshot(self), order)

    def margins(self) -> pd.DataFrame:
        """How robust the law in force is on `model`, with the loop broken at the plant's input.

        The rows are the peak sensitivity, and the gain margin as a factor, the phase margin in
        degrees and the delay margin in the unit of `dt`. With several inputs they are disk
        margins. The columns are the value, and the low and high ends of its 95 % interval.
        """
        return margins(snapshot(self))

    def to_statespace(self) -> control.StateSpace:
        """The law in force, frozen, from ``y[i]``, ``r[i]`` and any ``d[i]`` to ``u[i]``.

        It relates deviations from an equilibrium, and has neither limits nor dither. Its sign
        is that of ``u = K(y, r)``, so close the loop with positive feedback.
        """
        if (law := self._core.law or self._core.supervisor.spare) is None:
            raise ValueError(f"to_statespace needs a designed law, but the status is {self.status}")
        return frozen_law(law, self._period())

    def to_iosystem(
        self, dt: float | None = None, *, name: str | None = None
    ) -> tuple[control.NonlinearIOSystem, Array]:
        """A copy of the regulator as a python-control block, and the block's initial state.

        Its inputs are ``y[i]``, ``r[i]`` and any ``d[i]``, its outputs ``u[i]``. It adapts and
        dithers as `step` would from now on, and leaves this regulator alone.

        Parameters
        ----------
        dt : float, optional
            The sample time, by default the regulator's, or else 1.
        name : str, optional
            The system's name.
        """
        core, fallback = self._core, self._core.settings.fallback
        if (
            hasattr(fallback, "step")
            and core.supervisor.phase is Phase.FALLBACK
            and not core.settings.stores_fallback
        ):
            raise ValueError(
                "fallback must be a function without memory, a PID or a python-control system to "
                f"run inside python-control, got {fallback!r}"
            )
        n, nd = self.noutputs, self.ndisturbances

        def step(regulator: SelfTuningRegulator, signals: Array) -> Array:
            y, reference, d = signals[:n], signals[n : 2 * n], signals[2 * n :]
            return regulator.step(y, reference, **({"disturbance": d} if nd else {}))

        names: Any = signal_names(n, self.ninputs, nd)
        return blocks.iosystem(
            self, step, dt=self._period() if dt is None else dt, name=name, **names
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint to `path`, atomically, as a versioned ``.npz`` with no pickle."""
        arguments = self._arguments()
        if (
            self._core.supervisor.phase is not Phase.FALLBACK
            and type(arguments["fallback"]) is not PID
        ):
            arguments["fallback"] = None
        checkpoint.write(path, arguments, self._core.key, self.get_state(), self.events)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        fallback: Any = None,
        rank: Any = None,
        design: Design | None = None,
    ) -> SelfTuningRegulator:
        """The regulator saved at `path`. It goes on with the inputs that it would have given.

        A file holds no code, so give again a `design` or a `rank` rule of your own, and a
        `fallback` other than a `PID` that was in charge. Give it too if it is to stand by again.
        """
        code = {"fallback": fallback, "rank": rank, "design": design}
        with checkpoint.reading(path, code) as (arguments, key, state, events):
            # Limits that were set while it ran may leave u0 outside.
            bounds = [arguments.pop(name) for name in ("u_min", "u_max", "rate_limit")]
            # The model is stored as it was used, and is not to be converted again.
            model, errors = arguments.pop("initial_model"), arguments.pop("gain_error", None)
            regulator = cls(**arguments)
            stored = {"limits": Limits(regulator.ninputs, *bounds), "initial_model": model}
            stored["gain_error"] = None if errors is None else np.array(errors, float)
            regulator._core = Core(
                replace(regulator._core.settings, **stored), key, regulator.adapt
            )
            regulator.set_state(state)
        regulator._seed = key
        regulator._core.log.events.clear()
        regulator._core.log.events.extend(events)
        return regulator

    def get_state(self) -> dict[str, Array]:
        """A copy of every number that the regulator remembers, in arrays of fixed shapes."""
        return get_state(self._core)

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that a regulator with the same settings gave."""
        core = self._core
        if "supervisor.step" in state and core.settings.gain_error is not None:
            # An earlier release's data have no part that leans on the initial model.
            core = Core(replace(core.settings, gain_error=None), core.key, core.adapt)
        set_state(core, migrated(state, core))
        self._core = core
        self._current = self._newest = self._adopted = self._examined = None

    def _checked(self, reference: ArrayLike, manual: ArrayLike | None) -> tuple[Array, Any]:
        if type(reference) is np.ndarray and reference.shape == (self.noutputs,):
            references = checks.vector("reference", reference, self.noutputs)[None]
        else:
            references = signal_rows("reference", reference, self.noutputs)
        return references, None if manual is None else checks.vector("manual", manual, self.ninputs)

    def _arguments(self) -> dict[str, Any]:
        return self._core.settings.arguments() | {"adapt": self.adapt, "dt": self.dt}

    def _identifier(self) -> Identifier:
        if self._current is None:
            self._current = self._core.learner.snapshot(self._core.pending())()
        self._current.amend(self._core.history.v[self._core.history.top])
        return self._current

    def _period(self) -> float:
        initial = self._core.settings.initial_model
        return self._dt or (1.0 if initial is None else initial.dt)
