"""Who is in charge of the input, when that changes, and the record of why."""

import math
from dataclasses import dataclass, fields
from enum import Enum, IntEnum, auto
from typing import Any

import numpy as np

from adaptivelr import checks

from ..observer.history import FIRST_BLOCK
from .events import Event, new_log

Array = checks.Array

#: The log odds that the inputs move the outputs, from which an estimate may give a law.
SUPPORT = 15.0
#: A short memory never gathers that much, and needs only this much for each of its rows.
_SUPPORT_PER_ROW = 0.4
#: The first law needs so many more rows than it has signals, or parameters.
_SPARE_ROWS = 10
#: And than this, below which a slow plant has not yet shown its nature. Where many outputs answer
#: at once, the log odds pass the second number sooner, and that will do.
_FEWEST_ROWS, _PLAIN_SUPPORT = 40, 120.0
#: A fallback or a known model gives way only after this many rows for each parameter, and while a
#: gain is in doubt only after this many.
_GUIDED_ROWS, _LONGEST_GUIDED = 4, 20
#: The law is redesigned once the data have grown by this share, in which a surprising sample counts
#: for several; the estimate has then moved by about half of its own error. Short of an
#: alarm, that takes from so many to so many samples.
_GROWTH, _SOONEST, _LONGEST_WAIT = 0.3, 4, 1000
#: A CUSUM test adds up each sample's surprise beyond the usual. A sample adds at most `_STEP`, so
#: that no fewer than five raise the alarm.
_STEP, _ALARM = 8.0, 36.0
#: The weight of the newest sample in the running surprise, as it rises and as it falls.
_RISE, _FALL = 0.3, 0.1
#: A loop is failing if, at an alarm, its surprise is above this and has not halved since the last.
_FAILING = 25.0
#: Each time, the input's weights are raised so many times. They relax by this factor a sample.
_CALMING, _RELAXING = 10.0, 1.05
#: The alarms in a row, with the loop failing, after which the law is given up.
_STRIKES = 4
#: The quiet samples after which a law has worked.
_PROOF = 20
#: The samples without a shift in the errors after which the next is a load, and those over which
#: that load may go on building up.
_OUT_OF_THE_BLUE, _LOAD_BUILDS = 100, 60
#: Samples over which the input passes from the last manual value to the law's.
_BLEND = 10


class Phase(IntEnum):
    """Who sets the input, apart from the dither."""

    PROBING = auto()
    FALLBACK = auto()
    INITIAL_MODEL = auto()
    LAST_GOOD_LAW = auto()
    ADAPTIVE = auto()


class Alarm(Enum):
    """What the prediction errors call for."""

    CHANGE = auto()  # The first alarm in a while.
    AGAIN = auto()
    GIVE_UP = auto()
    STUCK = auto()  # A wrong model that holds the input at a bound is never contradicted.


@dataclass(slots=True)
class Memory:
    """The supervisor's numbers. Checkpoints store them under these names."""

    phase: Phase
    step: int = -1
    #: The step at which this phase began, and how many samples the first start-up took.
    since: int = 0
    startup: int = 0
    #: The step from which the dither's decay is counted.
    dither_from: int = 0
    #: The samples since the last estimate, weighted by their surprise; and how many call for one.
    news: float = 0.0
    enough: float = FIRST_BLOCK
    #: The running mean square of the prediction errors, in the variances that the model forecast.
    surprise: float = 1.0
    suspicion: float = 0.0
    #: The surprise at the last alarm, or 0 if the loop has been quiet since.
    alarmed: float = 0.0
    strikes: int = 0
    restraint: float = 1.0
    #: The surprise times the restraint, when the law in force was designed.
    calmed_by: float = 1.0
    #: The samples in a row for which the loop has behaved.
    quiet: int = 0
    #: No row is learnt from up to this step.
    distrusted: int = -1
    #: The steps at which the errors last shifted, and at which a change of the load last began.
    shifted: int = 0
    loaded: int = -_LOAD_BUILDS
    #: The steps of the last grave alarm, and of the last input that was not pinned.
    upset: int = -1
    free: int = 0
    #: The next steps at which to say why the start-up lasts, and to look for unstable zeros.
    excuse_due: int = 200
    zeros_due: int = 0
    #: The share of the last manual input that is left in the input.
    manual: float = 0.0
    #: A bit for each of `CONDITIONS` that lasts.
    conditions: int = 0


#: Troubles that are recorded when they begin, and not again while they last.
CONDITIONS = ("lost", "frozen", "withheld", "disturbance lost", "rejected", "no input", "no plan")


class Supervisor:
    """Decides when to trust the estimate, checks the law against what happens, and keeps events."""

    def __init__(self, noutputs: int, phase: Phase) -> None:
        self.memory, self.events = Memory(phase), new_log()
        #: Noise alone seldom takes a sample's surprise above this.
        self._usual = 1.5 + 2.5 / math.sqrt(noutputs)

    def record(self, kind: str, reason: str) -> None:
        self.events.append(Event(max(self.memory.step, 0), kind, reason))

    def begins(self, condition: str, holds: bool) -> bool:
        """Take note of whether a `condition` holds; True if it did not before."""
        memory, bit = self.memory, 1 << CONDITIONS.index(condition)
        before = memory.conditions & bit
        memory.conditions = memory.conditions | bit if holds else memory.conditions & ~bit
        return holds and not before

    def holds(self, condition: str) -> bool:
        return bool(self.memory.conditions >> CONDITIONS.index(condition) & 1)

    def due(self) -> bool:
        """Whether the law should be redesigned: there is enough news, or less need for calm.

        It waits, for a while, for the verdict on readings that are withheld.
        """
        m = self.memory
        if m.news < m.enough and (m.calmed_by < 4 or m.calmed_by < 2 * m.restraint * m.surprise):
            return False
        waits = self.holds("withheld") and m.news < m.enough + 2 * FIRST_BLOCK
        return m.step >= FIRST_BLOCK - 1 and not waits

    def examine(self, estimate: Any, support: float) -> str | None:
        """Take note of an `estimate`, and tell why it may not give a law, if it may not."""
        m = self.memory
        growth = _GROWTH if m.phase is Phase.ADAPTIVE else _GROWTH / 2
        m.news, m.enough = 0.0, min(max(growth * estimate.effective, _SOONEST), _LONGEST_WAIT)
        m.calmed_by = m.restraint * max(m.surprise, 1.0)
        if m.phase is not Phase.ADAPTIVE:
            rows = min(estimate.samples, m.step - m.since)
            needed = max(estimate.signals, estimate.parameters)
            if not m.alarmed:
                guided = _GUIDED_ROWS * estimate.parameters * (m.phase is not Phase.PROBING)
                needed = max(needed, guided, _FEWEST_ROWS * (support < _PLAIN_SUPPORT))
            if (missing := needed + _SPARE_ROWS - rows) > 0:
                m.enough = max(min(missing, 2 * m.enough), 2.0)
                return f"only {rows:.0f} of the {rows + missing:.0f} rows needed are sound"
        if estimate.rank == 0 or support < min(SUPPORT, _SUPPORT_PER_ROW * estimate.effective):
            return (
                "the data show no effect of the inputs on the outputs; check the wiring, or try a "
                "larger dither or a longer sample time"
            )
        return None

    def wants_certainty(self, estimate: Any) -> bool:
        """Whether whoever guides the start-up stays in charge while a gain is in doubt."""
        m = self.memory
        guided = m.phase not in (Phase.PROBING, Phase.ADAPTIVE) and not m.alarmed
        return guided and m.step - m.since < _LONGEST_GUIDED * estimate.parameters

    def suspect_change(self) -> None:
        """Have the next sample raise the alarm, unless there has just been one."""
        if self.age() > 1:
            self.memory.suspicion = 2 * _ALARM

    def is_load(self, clean_step: bool) -> bool:
        """Take note of a shift in the errors, and tell whether to put it down to a load.

        A poor model's errors shift again and again, and must be learnt from. So it is a load only
        if it is a `clean_step` of an output, or comes out of the blue, or soon after one of those.
        """
        m = self.memory
        if clean_step or m.step - max(m.shifted, m.since) >= _OUT_OF_THE_BLUE:
            m.loaded = m.step
            self.record("load changed", "the errors have shifted; the offset is learnt afresh")
        m.shifted, m.news = m.step, max(m.news, m.enough - _PROOF)
        return m.step - m.loaded < _LOAD_BUILDS

    def refuse(self, reason: str) -> None:
        """Take note that an estimate gave no law."""
        m = self.memory
        if m.phase is Phase.ADAPTIVE:
            if self.begins("rejected", True):
                self.record("design rejected", f"{reason}; the last good law is kept")
        elif m.step >= m.excuse_due:
            m.excuse_due = 2 * m.step
            self.record("start-up goes on", reason)

    def accept(self) -> None:
        """Take note that an estimate gave a law."""
        m = self.memory
        self.begins("rejected", False)
        if m.phase is not Phase.ADAPTIVE:
            m.startup = m.startup or max(m.step, 1)
            self.enter(Phase.ADAPTIVE, "hand-over", "the data now support a design")

    def enter(self, phase: Phase, kind: str, reason: str) -> None:
        m = self.memory
        m.phase, m.since, m.dither_from = phase, m.step, m.step
        m.surprise = m.restraint = m.calmed_by = 1.0
        m.suspicion, m.alarmed, m.strikes, m.quiet = 0.0, 0.0, 0, 0
        self.record(kind, reason)

    def watch(self, surprise: float, doubt: float, pinned: bool) -> Alarm | None:
        """Compare a sample's prediction error with the model's forecast of it.

        The forecast was raised by the share `doubt`, which makes the sample that much more news.
        The input is `pinned` if a limit or the trust region keeps the law from its aim.
        """
        m, excess = self.memory, surprise - self._usual
        news = surprise * (1.0 + doubt)
        m.news += 1.0 if news <= 1.0 else min(news, m.enough / _SOONEST)
        if not surprise:
            return None
        rate = _RISE if surprise > self._usual * m.surprise else _FALL
        m.surprise += rate * (surprise - m.surprise)
        if m.restraint > 1.0:
            m.restraint = max(m.restraint / _RELAXING, 1.0)
        if excess > 0.0 or m.suspicion:
            m.suspicion = max(m.suspicion + min(excess, _STEP), 0.0)
        if m.suspicion < _ALARM:
            m.quiet += 1
            if m.quiet == _PROOF:
                m.alarmed, m.strikes = 0.0, 0
            if not pinned:
                m.free = m.step
                return None
            # Trouble that came just before the input was pinned, or since, may be what pins it.
            troubled = m.upset > m.free - _PROOF and m.phase is Phase.ADAPTIVE
            waited = m.step - max(m.free, m.since) > _OUT_OF_THE_BLUE
            return Alarm.STUCK if troubled and waited and m.upset >= m.since else None

        failing = m.surprise > max(_FAILING, m.alarmed / 2) and m.alarmed > 0
        new = self.age() > 1 if m.startup else not m.alarmed
        m.suspicion, m.quiet, m.alarmed, m.dither_from = 0.0, 0, m.surprise, m.step
        m.upset = m.step if m.surprise > _FAILING else m.upset
        m.news, m.strikes = m.enough, m.strikes + 1 if failing else 0
        if new:
            reason = (
                "the model no longer predicts; the law is more cautious, and the dither is back"
            )
            self.record("plant changed", reason)
        if m.strikes >= _STRIKES:
            return Alarm.GIVE_UP
        if failing:
            m.restraint *= _CALMING
            reason = f"the loop errs {m.surprise**0.5:.3g} times as much as its model forecast"
            self.record("calmed", reason)
        return Alarm.CHANGE if new else Alarm.AGAIN

    @property
    def law_works(self) -> bool:
        return self.memory.quiet >= _PROOF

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
        m = self.memory
        return (m.step - m.dither_from) / m.startup if m.phase is Phase.ADAPTIVE else 0.0

    def get_state(self) -> dict[str, Array]:
        return {f.name: np.array(getattr(self.memory, f.name), float) for f in fields(Memory)}

    def set_state(self, state: dict[str, Array]) -> None:
        kinds: dict[str, Any] = {field.name: field.type for field in fields(Memory)}
        self.memory = Memory(**{name: kind(float(state[name])) for name, kind in kinds.items()})
