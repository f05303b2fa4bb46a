"""Who is in charge of the input, when that changes, and the record of why."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from adaptivelr import Estimate, checks

from .history import LOAD_RATE
from .synthesis import ACCEPTED, FAILED, NOT_STABILISING, UNSUPPORTED

Array = checks.Array

_REJECTIONS = {
    UNSUPPORTED: "the data show no effect of the inputs on the outputs; try a larger dither",
    NOT_STABILISING: "the law does not stabilise the model; try a larger dither or more lags",
    FAILED: "the design failed numerically",
}
_MOST_EVENTS = 1000
#: The change detector sums each sample's surprise beyond the usual, capped at `_STEP` so that
#: one outlier cannot reach `_ALARM`.
_STEP, _ALARM = 8.0, 36.0
#: Squared errors, in their own variances, of one sample and of the running mean that are upsets.
_JUMP, _DRIFT = 36.0, 14.0
#: The fewest samples between drifts. The first sample after each goes into the offset alone.
_SPACING = 3
#: No estimate from fewer samples is used: a small model can look good by chance.
_FEWEST = 40
#: The most samples that a law may lag behind the estimate.
_LONGEST_WAIT = 50
#: Samples over which the input passes from the last manual value to the law's.
_BLEND = 10


@dataclass(frozen=True)
class Event:
    """Something that the regulator did or met at sample `step`, and why."""

    step: int
    kind: str
    reason: str

    def __str__(self) -> str:
        return f"step {self.step}: {self.kind}: {self.reason}"


@dataclass(frozen=True)
class Status:
    """The regulator at a glance.

    `dither` is a fraction of the starting amplitude. `in_doubt` counts the directions of the
    static gain that the data do not support, and in which the reference is not tracked.
    """

    phase: str
    steps: int
    rank: int
    lambda_min: float
    lambda_max: float
    dither: float
    in_doubt: int
    last_event: Event | None

    def __str__(self) -> str:
        return (
            f"{self.phase} after {self.steps} steps: rank {self.rank}, excitation "
            f"{self.lambda_min:.3g} to {self.lambda_max:.3g}, dither at {self.dither:.1%}"
            + f"\n{self.in_doubt} direction(s) of the gain in doubt" * bool(self.in_doubt)
            + (f"\nlast event, {self.last_event}" if self.last_event else "")
        )


@dataclass(slots=True)
class Memory:
    """The supervisor's numbers. Checkpoints store them under these names."""

    step: float = -1.0
    #: How many samples the start-up took; 0 while it lasts.
    startup: float = 0.0
    #: The step from which the dither's decay is counted.
    dither_from: float = 0.0
    #: The paper's ``sum(|phi|²)``, kept only for a dither that goes by it.
    energy: float = 0.0
    suspicion: float = 0.0
    alarmed: float = 0.0
    #: Of the last design: its verdict, and its estimate's samples and rank. A rank of -1
    #: calls for a new design.
    verdict: float = ACCEPTED
    designed_from: float = 0.0
    rank: float = -1.0
    missing: float = 0.0
    faulty: float = 0.0
    #: The share of the last manual input that is left in the input.
    manual: float = 0.0
    zeros_due: float = 0.0
    #: A factor on the input's weight.
    restraint: float = 1.0
    #: The steps of the last upsets.
    jumped: float = 0.0
    drifted: float = 0.0


class Supervisor:
    """Decides when to trust the estimate, notices changes, and records events."""

    def __init__(self, d: int, n: int, guided: bool) -> None:
        self.memory = Memory()
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self._d, self._guided = d, guided
        self._usual = 1.5 + 2.5 / math.sqrt(n)

    def record(self, kind: str, reason: str) -> None:
        self.events.append(Event(max(int(self.memory.step), 0), kind, reason))

    def needed(self, samples: int) -> int | None:
        """How many directions of the gain an estimate from `samples` must support to be used.

        None means that it is too early. Probing ends as soon as any direction is known, since
        the plant drifts meanwhile. A fallback or an initial model is given up only for an
        estimate that knows them all, unless that takes very long or the model proves wrong.
        """
        spare = samples - self._d - 10
        if self.memory.startup:
            return 0
        if not self._guided or self.memory.alarmed or spare > 20 * self._d:
            return 1 if spare > self._d / 4 and samples >= _FEWEST else None
        return self._d if spare > 3 * self._d else None

    def current(self, estimate: Estimate) -> bool:
        """Whether the law in force is as good as one designed from `estimate` would be.

        With 4 % more data an estimate moves by a fifth of its own error, unless the new
        samples were a surprise.
        """
        memory = self.memory
        fresh = estimate.samples - memory.designed_from
        return estimate.rank == memory.rank and fresh < min(estimate.dof / 25, _LONGEST_WAIT)

    def judge(self, verdict: int, estimate: Estimate) -> None:
        """Take note of the verdict on a design from `estimate`."""
        memory = self.memory
        memory.designed_from, memory.rank = estimate.samples, estimate.rank
        if verdict == ACCEPTED and not memory.startup:
            memory.startup = memory.dither_from = max(memory.step, 1.0)
            memory.suspicion = 0.0
            self.record("hand-over", "the data now support a design")
        elif verdict not in (ACCEPTED, memory.verdict) and (
            memory.startup or verdict != UNSUPPORTED
        ):
            kept = "the last good law is kept" if memory.startup else "the start-up goes on"
            self.record("design rejected", f"{_REJECTIONS[verdict]}; {kept}")
        memory.verdict = verdict

    def watch(self, missing: int, surprise: float) -> bool:
        """Take note of a sample's missing outputs and prediction error; True for a new change."""
        memory = self.memory
        if missing and not memory.missing:
            self.record("measurement lost", f"{missing} output(s) bridged, and not learnt from")
        memory.missing = missing
        if surprise > self._usual:
            memory.rank = -1
        elif not (surprise and memory.suspicion):
            return False
        memory.suspicion = max(memory.suspicion + min(surprise - self._usual, _STEP), 0.0)
        if memory.suspicion < _ALARM:
            return False
        new = self.age() > 1 if memory.startup else not memory.alarmed
        if new:
            self.record("plant changed", "the model no longer predicts; the dither is back")
        memory.suspicion, memory.alarmed, memory.dither_from = 0.0, 1.0, memory.step
        return new

    def upset(self, error: float, drift: float, leverage: Callable[[], float]) -> str | None:
        """Whether a sample shows a "jump" or a "drift" that the estimate's doubt cannot explain.

        A load taken for dynamics would teach the model an integrator, and hide its gain.
        Upsets are kept apart in time, so that a real change in the plant is still learnt.
        """
        memory = self.memory
        jump = error > _JUMP and memory.step >= memory.jumped + memory.startup
        drifting = drift > _DRIFT * LOAD_RATE / 2 and memory.step >= memory.drifted + _SPACING
        if not (memory.startup and (jump or drifting)):
            return None
        doubt, memory.rank = leverage(), -1
        if jump and error > _JUMP * (1 + doubt):
            self.record("disturbance", "an output jumped; the offset is learnt afresh")
            memory.jumped = memory.drifted = memory.step
            return "jump"
        if drifting and drift > _DRIFT * (LOAD_RATE / 2 + doubt):
            memory.drifted = memory.step
            return "drift"
        return None

    def restrain(self, outrun: bool) -> None:
        """Calm the law while it outruns the rate limit, whose lag could make the loop swing."""
        memory = self.memory
        if outrun:
            memory.restraint, memory.rank = min(1.2 * memory.restraint, 1e9), -1
        else:
            memory.restraint = max(memory.restraint / 1.01, 1.0)

    def note_input(self, finite: bool) -> None:
        """Take note of whether the input that was asked for is usable."""
        if not (finite or self.memory.faulty):
            self.record("input held", "the input that was asked for is not finite")
        self.memory.faulty = not finite

    def manual_share(self, manual: bool) -> float:
        """How much of this sample's input is the last manual one."""
        memory = self.memory
        if manual and memory.manual < 1:
            self.record("manual", "the caller sets the input")
        elif not manual and memory.manual == 1:
            self.record("automatic", f"the law takes over within {_BLEND} samples")
        memory.manual = 1.0 if manual else max(round(memory.manual - 1 / _BLEND, 6), 0.0)
        return memory.manual

    def age(self) -> float:
        """The time since the dither was last at full size, in lengths of the start-up."""
        memory = self.memory
        return (memory.step - memory.dither_from) / memory.startup if memory.startup else 0.0

    def get_state(self) -> dict[str, Array]:
        return {f.name: np.array(getattr(self.memory, f.name), float) for f in fields(Memory)}

    def set_state(self, state: dict[str, Array]) -> None:
        self.memory = Memory(**{name: float(value) for name, value in state.items()})
