"""The self-tuning regulator."""

from __future__ import annotations

import copy
import math
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from adaptivelr import (
    ARXModel,
    Estimate,
    LowRankIdentifier,
    WeightedNuclearNorm,
    blocks,
    checks,
    jit,
)

from . import arguments, checkpoint
from .designs import LinearQuadratic, MinimumVariance
from .dither import DiminishingDither, WhiteNoise
from .history import History
from .law import Law
from .limits import Limits
from .supervisor import Event, Status, Supervisor
from .synthesis import ACCEPTED
from .zeros import unstable_zero

if TYPE_CHECKING:
    import control

Array = checks.Array

#: The limit on ``max(na, nk + nb - 1) * (noutputs + ninputs)``, which bounds all the memory.
MOST_PAST = 4096
_LARGEST_SQUARE = checks.LARGEST**2
#: If the regulator may forget, the weight that earlier samples keep when the plant changes.
_AFTER_CHANGE = 0.1


class SelfTuningRegulator:
    """Identifies a low-rank ARX plant while it controls it. `step` is all that a rig needs.

    With no model it first probes the plant with the dither around `u0`. From then on it
    recovers the estimate at each sample, and redesigns its law whenever that has moved.

    Parameters
    ----------
    noutputs, ninputs : int
        The plant's size.
    na, nb, nk : int
        The orders and the delay of the `ARXModel` to identify.
    design : LinearQuadratic or MinimumVariance, optional
        By default ``LinearQuadratic()``.
    dither : float, (ninputs,) array or DiminishingDither, optional
        The starting amplitude, in input units: a move whose effect is well above the noise,
        and that the plant can take. By default it is a tenth of the range from `u_min` to
        `u_max`, and 1 without such a range.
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
    initial_model : ARXModel, optional
        Control by this model, instead of probing, until the estimate is good enough. Its lags
        must lie within those of `na`, `nb` and `nk`.
    fallback : callable or controller, optional
        Or by ``fallback(y, reference)`` or ``fallback.step(y, reference)``, which returns u.
        A plant that is unstable in open loop needs one of these two.
    adapt : bool
        While False, nothing is learnt, the law stays as it is and there is no dither.
    dt : float, optional
        The sample time to give `model`. `simulate` fills it in from the plant.
    """

    def __init__(
        self,
        noutputs: int,
        ninputs: int,
        na: int,
        nb: int,
        nk: int = 1,
        design: LinearQuadratic | MinimumVariance | None = None,
        dither: ArrayLike | DiminishingDither | None = None,
        u0: ArrayLike | None = None,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
        rank: Literal["auto"] | int | WeightedNuclearNorm = "auto",
        forgetting: float = 1.0,
        seed: int | None = None,
        *,
        rate_limit: ArrayLike | None = None,
        initial_model: ARXModel | None = None,
        fallback: Any = None,
        adapt: bool = True,
        dt: float | None = None,
    ) -> None:
        n, m = checks.integer("noutputs", noutputs, 1), checks.integer("ninputs", ninputs, 1)
        na, nb = checks.integer("na", na), checks.integer("nb", nb, 1)
        nk = checks.integer("nk", nk, 1)
        if max(na, nk + nb - 1) * (n + m) > MOST_PAST:
            raise ValueError(
                f"max(na, nk + nb - 1) * (noutputs + ninputs) must be at most {MOST_PAST}, "
                f"got {max(na, nk + nb - 1)} * ({n} + {m})"
            )
        self.noutputs, self.ninputs, self.na, self.nb, self.nk = n, m, na, nb, nk
        self.adapt, self.dt = bool(adapt), dt
        self._limits = limits = Limits(m, u_min, u_max, rate_limit)
        self._u0 = arguments.operating_point(u0, limits)
        self._dither = arguments.dither(dither, limits)
        self._design = arguments.design(design)
        self._fallback = arguments.fallback(fallback, initial_model)
        self._initial = arguments.initial_model(initial_model, n, m, na, nb, nk)

        amplitude = checks.vector("dither", self._dither.amplitude, m)
        self._scale = np.where(amplitude > 0, amplitude, amplitude.max() or 1.0)
        weights = self._design._weights(n, self._scale)
        self._history = History(n, na, nb, nk, self._u0, weights.integral)
        d = self._history.d
        self._identifier = LowRankIdentifier(d, n, rank, forgetting, offset=True)
        self._rank, self._forgetting = rank, float(forgetting)
        self._window = 1 / (1 - forgetting) if forgetting < 1 else math.inf
        self._noise = WhiteNoise(int(checks.generator("seed", seed).integers(2**63)), amplitude)
        self._hold = limits.samples_to_move(amplitude)
        self._law = Law(n, (na, nb, nk), self._u0, amplitude, weights)
        self._supervisor = Supervisor(d, n, initial_model is not None or fallback is not None)
        self._manual = self._u0.copy()
        jit.prepare(jit.squared_norm, self._manual)
        self._estimate: Estimate | None = None
        if self._initial is not None:
            if self._law.from_model(self._initial) != ACCEPTED:
                raise ValueError(
                    "initial_model must be one that its inputs can move and stabilise, "
                    f"got {initial_model!r}"
                )
            self._check_zeros()

    def __repr__(self) -> str:
        return f"<SelfTuningRegulator: {self.noutputs} x {self.ninputs}, {self.status}>"

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        *,
        applied: ArrayLike | None = None,
        manual: ArrayLike | None = None,
    ) -> Array:
        """Take in y[k] and return u[k], which is always finite and within the limits.

        Parameters
        ----------
        y : (noutputs,) array
            A NaN is a lost measurement: it is bridged by the model and not learnt from.
        reference : float or (noutputs,) array
            What is wanted of ``y[k + nk]``.
        applied : (ninputs,) array, optional
            The input that the plant really got at the previous sample, if not the one returned.
        manual : (ninputs,) array, optional
            Manual mode: return this input, within the limits, and go on learning. Afterwards
            the law takes over smoothly.
        """
        reference, manual = self._checked(reference, manual)
        self.observe(y, applied=applied)
        if self.adapt:
            self.adopt(self._identifier.estimate())
        return self._act(reference, manual)

    def observe(self, y: ArrayLike, applied: ArrayLike | None = None) -> None:
        """The first part of `step`: take in `y`, after the input `applied`, and learn from it."""
        history, law, memory = self._history, self._law, self._supervisor.memory
        y = checks.vector("y", y, self.noutputs, allow_nonfinite=True)
        if applied is not None:
            history.u[:] = checks.vector("applied", applied, self.ninputs)
        missing, surprise, error, drift = history.take_in(y, law.predictor, law.means, law.noise)
        memory.step += 1
        learn = self.adapt and history.whole
        changed = self._supervisor.watch(missing, surprise if learn else 0.0)
        if changed and self._forgetting < 1:
            self._identifier.discount(_AFTER_CHANGE)
        if learn:
            upset = self._supervisor.upset(error, drift, self._leverage)
            if upset:
                self._identifier.forget_offset()
            if upset == "jump":
                history.distrust()
                return
            phi = history.row[: history.d]
            self._identifier.update(phi, y)
            if self._dither.clock == "energy":
                memory.energy = min(memory.energy + float(phi @ phi), 1e300)

    def recover(self) -> Estimate:
        """The second part of `step`: the low-rank estimate from the samples so far."""
        return self._identifier.estimate()

    def adopt(self, estimate: Estimate) -> None:
        """The third part of `step`: redesign from an `estimate` that `recover` gave."""
        if not isinstance(estimate, Estimate) or len(estimate.factor) != self._history.row.size + 1:
            raise ValueError(f"estimate must be one that recover gave, got {estimate!r}")
        if not self.adapt:
            return
        self._estimate, supervisor = estimate, self._supervisor
        if supervisor.current(estimate):
            return
        needed = supervisor.needed(estimate.samples)
        if needed is not None:
            supervisor.judge(
                self._law.from_estimate(estimate, needed, supervisor.memory.restraint), estimate
            )
            memory = supervisor.memory
            if memory.startup and memory.step >= max(memory.zeros_due, 2 * memory.startup):
                self._check_zeros()

    def act(self, reference: ArrayLike, manual: ArrayLike | None = None) -> Array:
        """The last part of `step`: the input for `reference`, or the `manual` one."""
        return self._act(*self._checked(reference, manual))

    @property
    def u0(self) -> Array:
        """The operating point."""
        return self._u0.copy()

    @property
    def dt(self) -> float | None:
        """The sample time, if known."""
        return self._dt

    @dt.setter
    def dt(self, value: float | None) -> None:
        self._dt = None if value is None else checks.number("dt", value, above=0)

    @property
    def estimate(self) -> Estimate | None:
        """The newest estimate that has been adopted."""
        return self._estimate

    @property
    def model(self) -> ARXModel:
        """The newest estimate as a model, or the initial model while that is in charge."""
        initial = self._initial
        if initial is not None and not self._supervisor.memory.startup:
            return initial
        return ARXModel.from_estimate(
            self._estimate or self._fresh_estimate(),
            self.na,
            self.nb,
            self.nk,
            self._period(),
            inputs=getattr(initial, "inputs", None),
            outputs=getattr(initial, "outputs", None),
        )

    @property
    def events(self) -> list[Event]:
        """The last thousand events, oldest first. Each has a `step`, a `kind` and a `reason`."""
        return list(self._supervisor.events)

    @property
    def status(self) -> Status:
        """The phase, the rank, the excitation and the dither's level; print it to read it."""
        memory, events = self._supervisor.memory, self._supervisor.events
        estimate = self._estimate or self._fresh_estimate()
        if memory.manual == 1:
            phase = "manual"
        elif memory.startup:
            phase = "adaptive" if self.adapt else "frozen"
        elif self._initial is not None:
            phase = "initial model"
        else:
            phase = "probing" if self._fallback is None else "fallback"
        level = self._level() if self.adapt and phase != "manual" else 0.0
        last = events[-1] if events else None
        steps, doubt = int(memory.step) + 1, self._law.in_doubt
        return Status(phase, steps, estimate.rank, *estimate.excitation, level, doubt, last)

    def to_statespace(self) -> control.StateSpace:
        """The law in force, frozen, with inputs ``y[i]`` and ``r[i]`` and outputs ``u[i]``.

        It relates deviations from an equilibrium, and has neither limits nor dither. Its sign
        is that of ``u = K(y, r)``, so close the loop with positive feedback.
        """
        if not self._law.noise.any():
            raise ValueError(f"to_statespace needs a designed law, but the status is {self.status}")
        return self._law.to_statespace(self._period())

    def to_iosystem(
        self, dt: float | None = None, *, name: str | None = None
    ) -> tuple[control.NonlinearIOSystem, Array]:
        """A copy of the regulator as a python-control block, and the block's initial state.

        Its inputs are ``y[i]`` and ``r[i]``, its outputs ``u[i]``. It adapts and dithers as
        `step` would from now on, and leaves this regulator alone.

        Parameters
        ----------
        dt : float, optional
            The sample time, by default the regulator's, or else 1.
        name : str, optional
            The system's name.
        """
        if hasattr(self._fallback, "step") and not self._supervisor.memory.startup:
            raise ValueError(
                "fallback must be a function without memory to run inside python-control, "
                f"got {self._fallback!r}"
            )
        n = self.noutputs
        return blocks.iosystem(
            self,
            lambda regulator, signals: regulator.step(signals[:n], signals[n:]),
            inputs=[f"{signal}[{i}]" for signal in "yr" for i in range(n)],
            outputs=[f"u[{i}]" for i in range(self.ninputs)],
            dt=self._period() if dt is None else dt,
            name=name,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint to `path`, atomically, as a versioned ``.npz`` with no pickle."""
        sizes = "noutputs", "ninputs", "na", "nb", "nk", "u0", "adapt", "dt"
        settings = {name: getattr(self, name) for name in sizes} | {
            "design": self._design,
            "dither": self._dither,
            "u_min": self._limits.lower,
            "u_max": self._limits.upper,
            "rate_limit": self._limits.rate,
            "rank": self._rank,
            "forgetting": self._forgetting,
            "initial_model": self._initial,
            "fallback": None if self._supervisor.memory.startup else self._fallback,
        }
        checkpoint.write(path, settings, self._noise.key, self.get_state(), self.events)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        fallback: Any = None,
        rank: WeightedNuclearNorm | None = None,
    ) -> SelfTuningRegulator:
        """The regulator saved at `path`. It goes on with the inputs that it would have given.

        A file holds no code, so give again a `fallback` that was still in charge, and a `rank`
        rule whose schedule is a function.
        """
        with checkpoint.reading(path, {"fallback": fallback, "rank": rank}) as contents:
            settings, key, state, events = contents
            regulator = cls(**settings)
            regulator.set_state(state)
        regulator._noise.key = key
        regulator._supervisor.events.clear()
        regulator._supervisor.events.extend(events)
        return regulator

    def get_state(self) -> dict[str, Array]:
        """A copy of every number that the regulator remembers, in arrays of fixed shapes."""
        return {
            f"{part}.{name}": values.copy()
            for part, arrays in self._parts().items()
            for name, values in arrays.items()
        }

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that a regulator with the same settings gave."""
        parts = self._parts()
        flat = {f"{part}.{k}": v for part, arrays in parts.items() for k, v in arrays.items()}
        checks.assign("state", flat, state)
        self._identifier.set_state(parts["identifier"])
        self._supervisor.set_state(parts["supervisor"])
        self._estimate = None

    def _parts(self) -> dict[str, dict[str, Array]]:
        return {
            "identifier": self._identifier.get_state(),
            "supervisor": self._supervisor.get_state(),
            "history": self._history.state,
            "law": self._law.state,
            "manual": {"u": self._manual},
        }

    def _checked(self, reference: ArrayLike, manual: ArrayLike | None) -> tuple[Array, Any]:
        return (
            checks.vector("reference", reference, self.noutputs),
            None if manual is None else checks.vector("manual", manual, self.ninputs),
        )

    def _act(self, reference: Array, manual: Array | None) -> Array:
        history, supervisor = self._history, self._supervisor
        if manual is None:
            u = self._automatic(reference)
            if supervisor.memory.manual:
                u += supervisor.manual_share(False) * (self._manual - u)
        else:
            supervisor.manual_share(True)
            u = manual
        finite = jit.squared_norm(u) <= _LARGEST_SQUARE
        if not finite or supervisor.memory.faulty:
            supervisor.note_input(finite)
        if not finite:
            u = history.u.copy()
        if self._limits.active:
            lower, upper = self._limits.window(history.u)
            u = np.minimum(np.maximum(u, lower), upper)
        if manual is not None:
            self._manual[:] = u
        history.u[:] = u
        return u

    def _automatic(self, reference: Array) -> Array:
        """The input of whoever is in charge, with the dither."""
        history, law, memory = self._history, self._law, self._supervisor.memory
        level = self._level() if self.adapt else 0.0
        dither = level * self._noise.at(max(int(memory.step), 0) // self._hold)
        if not (memory.startup or self._initial is not None):
            return self._open_input(reference) + dither
        if law.in_doubt and self.adapt:
            # White noise says little of a static gain, so one that is in doubt gets long steps.
            noise = self._noise.held(int(memory.step // memory.startup))
            fading = (1 + self._supervisor.age() / 100) ** -0.5
            dither += fading * law.long_step(history, reference, noise, self._scale)
        if not self._limits.active:
            return law.free_input(history, reference, dither)
        u, move = law.limited_input(history, reference, dither, self._limits)
        if self.adapt and memory.startup:
            outrun = move > self._limits.rate + 2 * level * self._scale
            self._supervisor.restrain(bool(outrun.any()))
        return u

    def _open_input(self, reference: Array) -> Array:
        """The input while there is no law."""
        if self._fallback is None:
            return self._u0
        y = self._history.row[self._history.d :].copy()
        answer = getattr(self._fallback, "step", self._fallback)(y, reference)
        return checks.vector("the fallback's input", answer, self.ninputs, allow_nonfinite=True)

    def _leverage(self) -> float:
        """The variance of this sample's prediction under the estimate's error, per unit noise."""
        d = self._history.d
        R = self._identifier.estimate().factor[: d + 1, : d + 1]
        if not R.diagonal().all():
            return math.inf
        weights = solve_triangular(R, np.append(1.0, self._history.row[:d]), trans="T")
        return float(np.hypot.reduce(weights).clip(max=checks.LARGEST) ** 2)

    def _level(self) -> float:
        memory, exposure = self._supervisor.memory, self._law.exposure
        window = self._window / (memory.startup or 1)
        return self._dither._level(self._supervisor.age(), window, memory.energy, exposure)

    def _period(self) -> float:
        return self._dt or (1.0 if self._initial is None else self._initial.dt)

    def _fresh_estimate(self) -> Estimate:
        """An estimate from a copy, since making one moves the directions being tracked."""
        return copy.deepcopy(self._identifier).estimate()

    def _check_zeros(self) -> None:
        """Warn once of an unstable zero. The check is costly, so it is made ever more rarely."""
        memory = self._supervisor.memory
        memory.zeros_due = checks.LARGEST
        if not isinstance(self._design, MinimumVariance):
            return
        zero = unstable_zero(self.model, self._scale)
        if zero is None:
            memory.zeros_due = memory.step + min(memory.step, 1000)
            return
        reason = (
            f"the model has a zero of radius {abs(zero):.2f}, outside the unit circle, which "
            "MinimumVariance cannot cancel; use LinearQuadratic"
        )
        self._supervisor.record("unstable zero", reason)
        warnings.warn(reason, UserWarning, stacklevel=4)
