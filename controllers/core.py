"""The block diagram of the regulator: the only file that passes signals between the blocks.

At each sample the *observer* takes in the readings, the *learner* may give a new model and the
*design* a law for it, the *supervisor* says who is in charge, and the *actuator* sends the input.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from adaptivelr import ModelRefiner, checks, jit

from .actuation.actuator import AFTER_FALLBACK, Actuator
from .actuation.excitation import Excitation
from .actuation.fallback import Fallback
from .actuation.region import TrustRegion
from .design import feedback
from .design.blueprint import Blueprint
from .design.feedback import Feedback
from .design.minimum_variance import MinimumVariance
from .design.plan import Plan
from .design.planning import given_up, plan_ahead
from .design.program import Unsolved
from .design.zeros import unstable_zero
from .learner import Learner
from .memory import Remembers
from .observer.history import RECENT_LAGS, Rows
from .observer.observer import Observer
from .observer.predictor import Predictor
from .observer.sensors import FROZEN, LOST, SOUND, WITHHELD
from .settings import Identifier, Settings
from .supervision.change import Change, ChangeTest
from .supervision.events import Log, Phase
from .supervision.ledger import BLOCK
from .supervision.schedule import SUPPORT, Schedule
from .supervision.supervisor import Decision, Supervisor

Array = checks.Array

#: The weight that earlier samples keep when the plant changes, if the regulator may forget; and
#: when they have misled it.
_AFTER_CHANGE, _AFTER_FAILURE = 0.1, 1e-3
#: One squared error is clearly less than another if it is at most this share of it.
_CLEARLY_LESS = 0.1
_TROUBLES = {"lost": LOST, "frozen": FROZEN, "withheld": WITHHELD}


class Core(Remembers):
    """The blocks of a regulator, and what passes between them. Arguments arrive checked.

    Attributes
    ----------
    law : Feedback or None
        The law that runs; None under the fallback, and while probing.
    startup, zeros_due : int
        The samples before the first estimate took over, and before the next look at the zeros.
    relative : bool
        Whether the initial model relates deviations from u0 and from the first reading.
    """

    STORED = "startup", "zeros_due", "relative"

    def __init__(self, settings: Settings, key: int, adapt: bool, relative: bool = False) -> None:
        self.settings, self.key, self.adapt, self.relative = settings, key, adapt, relative
        s, initial = settings, settings.initial_model
        self.learner = Learner(s.new_identifier())
        memory = self.learner.identifier.bounds.memory
        if initial is not None:
            memory = max(memory, initial.na, initial.nk + initial.nb)
        self.observer = Observer(s.noutputs, s.u0, s.ndisturbances, memory)
        self.history = self.observer.history
        self.schedule, self.change, self.log = Schedule(), ChangeTest(s.noutputs), Log()
        self.supervisor = books = Supervisor(
            s.noutputs, s.ninputs, s.fallback is not None, s.probes
        )
        self.ledger, self.guard, self.target = books.ledger, books.guard, books.target
        self.excitation = Excitation(s.starting_dither(), s.dither is None, key, s.u0, s.limits)
        self.region, self.actuator = TrustRegion(s.u0), Actuator(s.u0)
        self.fallback = None if s.fallback is None else Fallback(s.fallback, s.u0)
        self.startup = self.zeros_due = 0
        self.law: Feedback | None = None
        self.plan: Plan | None = None
        self._prepare()
        if initial is not None:
            self._start_from(Predictor.from_model(initial))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._prepare()

    def _prepare(self) -> None:
        """Compile the kernels, so that no running loop waits for them."""
        for block in self.observer, self.ledger, self.actuator, feedback:
            block.prepare()
        jit.prepare(jit.squared_norm, self.settings.u0)

    # Readings in

    def observe(self, y: Array, applied: Array | None, d: Array | None) -> None:
        """Take in y[k], and check the model against it."""
        observer, history, law = self.observer, self.history, self.law
        if applied is not None:
            history.set_input(applied)
        if history.pending >= history.block:
            self.taught()
        if law is None:
            flagged, surprise = observer.take_in(y, self.adapt, None, 0.0)
        else:
            flagged, surprise = observer.take_in(y, self.adapt, law.model, law.load_rate)
        if d is not None and self.log.begins("disturbance lost", observer.take_in_disturbances(d)):
            self._record("measurement lost", "a disturbance is missing; its last value holds")
        if self.relative and history.count == 1 and law is not None:
            observer.assume_rest(law.model)
        jumped = bool(flagged or self.log.lasting) and self._heed_sensors()
        if self.adapt:
            self.schedule.note(surprise * (1.0 + observer.doubt.item()))
            if self.excitation.by_energy:
                s = self.settings
                self.excitation.add_energy(history.energy(s.na, s.nb, s.nk))
        if self.change.watch(surprise) or jumped:
            self._heed_alarm(jumped)
        elif self.guard.strikes and self.change.proved:
            self.guard.pardon()

    def _heed_sensors(self) -> bool:
        """Record the readings that are not believed. True if one has jumped under a law."""
        for trouble, verdict in _TROUBLES.items():
            which = self.observer.judged(verdict)
            if self.log.begins(trouble, bool(len(which))):
                self._record(*self.log.of_sensors(trouble, which))
        # With no model, a jump may be the plant's first answer. Or a disturbance's, if one is read.
        is_load = self.law is not None and self.change.proved and not self.settings.ndisturbances
        return self.observer.believe_jumps(not is_load) and self.law is not None

    def _heed_alarm(self, jumped: bool) -> None:
        """Answer prediction errors that are too large for the model."""
        observer, s = self.observer, self.settings
        change, news = self.change.explain(observer.bias_share(), jumped)
        observer.accept_drift()
        outdone = self.adapt and not jumped and self._spare_is_better()
        self.guard.strike(observer.misfit(self.ledger.Q), outdone)
        if news:
            self._record(*change.value)
        if not self.adapt:
            return
        self.schedule.hurry()
        if change is Change.LOAD:
            observer.take_up_bias()
            if not s.ndisturbances:
                self.taught().forget_offset()
        else:
            self.excitation.keep_full(self.step)
            if news and s.forgetting < 1:
                self.taught().discount(_AFTER_CHANGE)

    # From the data to a law

    @property
    def step(self) -> int:
        """The number of the newest sample."""
        return max(self.history.count - 1, 0)

    def due(self) -> bool:
        """Whether it is time for an estimate."""
        return self.schedule.due(bool(self.log.lasting) and self.log.holds("withheld"))

    def taught(self) -> Identifier:
        """The identifier, once it has had every row."""
        rows = self.history.hand_over(self._lags, self.observer.alive)
        self.region.note(rows.v[:, : self.settings.ninputs])
        return self.learner.taught(rows)

    def pending(self) -> Rows:
        """The rows that the identifier has not had yet."""
        return self.history.rows(self._lags, self.observer.alive)

    @property
    def _lags(self) -> int:
        """How many lags of the outputs a row has, as far as is known."""
        if self.settings.na is not None:
            return self.settings.na
        return RECENT_LAGS if self.law is None else self.law.model.na

    def redesign(self, estimate: Any) -> None:
        """Put the law for `estimate` in charge, if there is one and its time has come."""
        s, history, supervisor = self.settings, self.history, self.supervisor
        support, adaptive = estimate.support(s.ninputs), supervisor.phase is Phase.ADAPTIVE
        self.excitation.note_answer(support >= SUPPORT)
        if self.ledger.has_existing and not self.excitation.may_widen:
            # Under feedback the inputs' effect is slow to show, and a trial will tell.
            support = math.inf
        patient, gap = supervisor.patient, self.observer.longest_gap
        if objection := self.schedule.examine(estimate, support, adaptive, patient, gap):
            return self._refuse(objection)
        self.excitation.decay_from(self.step, self.startup or self.step)
        if self.guard.rest:
            return None
        point = history.y[history.top].copy(), np.append(s.u0, history.v[history.top, s.ninputs :])
        surprise = max(self.change.surprise, 1.0) if adaptive else 1.0
        try:
            with np.errstate(all="ignore"):
                model = Predictor.from_estimate(estimate, self.observer.alive)
            scale, period = self.excitation.scale, self.observer.period
            law = self.designed(Blueprint(model, *point, scale, surprise, period))
        except (ArithmeticError, ValueError) as error:
            return self._refuse(str(error))
        self.log.begins("rejected", False)
        share = min(self.observer.noise_share(model), 1.0)
        self.excitation.suit(share * law.costs.reached, law.costs.dither, estimate)
        if adaptive:
            supervisor.renew(law, self.change.proved)
            self._wire()
        else:
            self._follow(supervisor.admit(law, self.schedule.rows))
        if self.law is law:
            self.startup = self.startup or max(self.step, 1)
        if s.probes and self.change.proved:
            self.region.widen(self.excitation.scale)
        if 0 <= self.zeros_due <= self.step and 0 < 2 * self.startup <= self.step:
            self._check_zeros(model, estimate.input_error())
        return None

    def designed(self, blueprint: Blueprint, settings: Settings | None = None) -> Feedback:
        s = settings or self.settings
        return Feedback(s.design, blueprint, s.limits, s.probes)

    def change_settings(self, name: str, **changes: Any) -> None:
        """Go on with other limits or another design. If that gives no law, nothing changes."""
        s, old = replace(self.settings, **changes), (self.law, self.supervisor.spare)
        try:
            new = {law: law and self.designed(law.blueprint, s) for law in set(old)}
        except (ArithmeticError, ValueError) as error:
            raise ValueError(f"{name} must give a law for the model in force: {error}") from error
        self.settings = s
        self.resume(new[old[0]], new[old[1]])
        self.schedule.hurry(name == "design")  # It suits the dither to the new cost.

    def resume(self, law: Feedback | None, spare: Feedback | None) -> None:
        """Go on with these laws, whose models the observer knows already."""
        self.supervisor.resume(law, spare)
        self.law, self.plan = law, None

    def _start_from(self, model: Predictor) -> None:
        s = self.settings
        try:
            point = np.zeros(s.noutputs), self.history.v[0].copy()
            law = self.designed(Blueprint(model, *point, self.excitation.scale))
        except (ArithmeticError, ValueError) as error:
            raise ValueError(
                "initial_model must be one that its inputs can move and stabilise, got "
                f"{s.initial_model!r}: {error}"
            ) from error
        self.supervisor.start_from(law)
        self.law = self.supervisor.law
        self._check_zeros(model, None)

    def _refuse(self, reason: str) -> None:
        if self.supervisor.phase is not Phase.ADAPTIVE:
            if self.schedule.owes_excuse(self.step):
                self._record("start-up goes on", reason)
        elif not self.schedule.missing and self.log.begins("rejected", True):
            self._record("design rejected", f"{reason}; the last good law is kept")

    def _check_zeros(self, model: Predictor, error: Array | None) -> None:
        """Warn once of an unstable zero. The check is costly, so it is made ever more rarely."""
        if not isinstance(self.settings.design, MinimumVariance):
            return
        zero = unstable_zero(model, self.excitation.scale, error)
        self.zeros_due = 3 * self.step if zero is None else -1
        if zero is not None:
            reason = (
                f"the model has a zero of radius {abs(zero):.2f}, outside the unit circle, which "
                "MinimumVariance cannot cancel; use LinearQuadratic"
            )
            self._record("unstable zero", reason)
            warnings.warn(reason, UserWarning, stacklevel=5)

    # Who is in charge

    def _judge(self, references: Array) -> None:
        """Book this sample's cost, and change who is in charge if it calls for that."""
        history, ledger, guard = self.history, self.ledger, self.guard
        y = history.y[history.top] if self.fallback is None else self.observer.seen
        if isinstance(identifier := self.learner.identifier, ModelRefiner):
            # Among many outputs, what no input can move would hide a bad law.
            error, Q = identifier.movable(y - references[0]), self.settings.Q
            if Q is not None and Q.ndim == 2:  # The ledger weighs by the diagonal alone.
                error = error * math.sqrt(abs(error @ Q @ error) / (Q.diagonal() @ error**2 or 1))
            y = references[0] + error
        cost, step = ledger.enter(y, references[0], history.v, history.top)
        if step:
            self.change.note_step()
        if self.plan is not None and guard.usual:
            cost -= 2 * ledger.Q @ given_up(self.plan, references) ** 2
        if guard.charge(cost, step, self.law.problem.delay if step and self.law else 0):
            self._retreat(guard.charge_sheet())
        elif ledger.filled == BLOCK:
            self._review()

    def _review(self) -> None:
        """After each block: is the loop at its reference, and is it time for a trial?"""
        supervisor, target, s = self.supervisor, self.target, self.settings
        noise, inputs = self.observer.noise(), self.history.past_inputs(s.ninputs)
        supervisor.close_block(s.tracked, noise, self.level(), self.change.alarmed, inputs)
        was_off = self.log.holds("off target")
        if self.log.begins("off target", target.off):
            self._record("off target", self.cause())
        elif was_off and not target.off:
            self._record("on target", "the outputs are no longer far from the reference")
        if self.adapt and s.probes and self.law and target.worse_than_rest(self.law.problem.delay):
            self._retreat("the loop stays further from its reference than it was at u0")
        elif supervisor.vacant and self.adapt and self.schedule.passed:
            self.schedule.hurry()
        elif supervisor.vacant and supervisor.waiting and not self._refining:
            self._follow(supervisor.admit(supervisor.waiting, self.schedule.rows))

    @property
    def _refining(self) -> bool:
        """Whether the data will soon have checked the initial model, and learnt what it leaves."""
        return self.adapt and self.settings.gain_error is not None and not self.startup

    def cause(self) -> str:
        """A sentence on why the loop is off target."""
        inputs = self.history.past_inputs(self.settings.ninputs)[:BLOCK]
        plan, reference = self.plan, self.ledger.reference[None]
        barred = plan is not None and bool(given_up(plan, reference).any())
        return self.target.cause(self.settings.limits.reached(inputs), barred)

    def _retreat(self, reason: str) -> None:
        better, alarmed = self._spare_is_better(), not self.change.proved
        self._follow(self.supervisor.retreat(reason, better, alarmed, self.adapt))

    def _spare_is_better(self) -> bool:
        law, spare = self.law, self.supervisor.spare
        if law is None or spare is None or spare is law:
            return False
        old, new = (self.observer.recent_noise(x.model) @ self.ledger.Q for x in (spare, law))
        return bool(old < _CLEARLY_LESS * new)

    def _follow(self, decision: Decision | None) -> None:
        """Carry out a `decision` of the supervisor's."""
        if decision is None:
            return
        if self.supervisor.law is not self.law:
            if self.fallback is not None:
                last = self.history.last_input(self.settings.ninputs)
                self.actuator.fade_from(last, AFTER_FALLBACK * (self.law is None))
            if self.supervisor.law is None:
                self.observer.distrust(BLOCK)  # What ended the trial may be a blow.
            self._wire()
            self.change.reset()
            self.plan = None
        if decision.afresh and self.adapt:
            identifier = self.taught()
            identifier.new_record()
            identifier.discount(_AFTER_FAILURE)
            self.schedule.restart(self.step)
            self.excitation.probe_anew(self.step)
        self._record(decision.kind, decision.reason)

    def _wire(self) -> None:
        """Run the law that the supervisor has chosen, and its model in the observer."""
        old, self.law = self.law, self.supervisor.law
        if self.law is None:
            self.observer.drop_model()
        else:
            # A given model's load is a disturbance that an estimate predicts by itself.
            model = old.model if old is not None and old.model.estimated else None
            self.observer.change_model(model, self.law.model, self.law.load_rate)

    def _record(self, kind: str, reason: str) -> None:
        self.log.record(self.step, kind, reason, self.in_charge)

    @property
    def in_charge(self) -> str:
        """The phase, as the user is told it."""
        phase = self.supervisor.phase
        if self.actuator.manual:
            return "manual"
        return "frozen" if phase is Phase.ADAPTIVE and not self.adapt else str(phase)

    # The input out

    def act(self, references: Array, manual: Array | None) -> Array:
        """u[k]: that of whoever is in charge, dithered and within the limits."""
        actuator, history, limits = self.actuator, self.history, self.settings.limits
        last, before = history.last_input(len(limits.lower)), self.law
        if (manual is not None) != actuator.manual:
            actuator.set_manual(manual is not None, last)
            self.ledger.reopen()
            self._record(*self.log.of_mode(actuator.manual))
        if manual is None:
            self._judge(references)
        standby = None
        if self.fallback is not None:
            sound = self.guard.sound and self.law is before and not self.change.suspects
            applied = last - actuator.dither if sound and history.count > 1 else None
            seen, d = self.observer.seen, self.observer.forecast[0]
            in_charge = self.law is None and manual is None
            standby = self.fallback.step(seen, references[0], d, applied, in_charge)

        law, level = self.law, self.level()
        if law is None and level and len(self.observer.judged(SOUND)):
            self.excitation.seek_answer(self.settings.memory, standby is None)
        dither = self.excitation.draw(self.step, level, limits)
        if law is None:
            wanted = self.settings.u0 if standby is None else standby
        else:
            dither = actuator.within_rate(dither, limits) if limits.rated else dither
            wanted = self._by_law(law, references, last, dither, level)
        if manual is not None:
            wanted = manual
        elif actuator.share:
            wanted = actuator.blended(wanted, standby if law is not None else None)

        u, usable = actuator.send(wanted, dither, last, limits)
        if (self.log.lasting or not usable) and self.log.begins("no input", not usable):
            self._record("input held", "the input that was asked for is not finite")
        history.set_input(u)
        return u

    def level(self) -> float:
        """The dither's amplitude, as a fraction of the full one."""
        if self.actuator.manual or not self.adapt:
            return 0.0
        return self.excitation.level(self.step, self.supervisor.phase is Phase.ADAPTIVE)

    def _by_law(
        self, law: Feedback, references: Array, last: Array, dither: Array, level: float
    ) -> Array:
        """The law's input, by its planner if it has one and that finds a plan."""
        before, s = self.actuator.dither, self.settings
        limits = self.region.within(s.limits) if self.adapt else s.limits
        window, failure = limits.window(last - dither if limits.rated else last), None
        if law.law.planner is not None:
            dithers = before, dither, level * self.excitation.amplitude
            self.plan = plan_ahead(law, self.observer, references, s.nk, window, dithers)
            failure = self.plan.failure and f"{self.plan.failure}; the linear law takes over"
        if self.plan is not None and failure is None:
            u = self.plan.u[0]
        else:
            coming, free = law.coming(self.observer, references[0], before, window)
            if free and not (failure or self.log.lasting):
                return coming[: len(last)]
            try:
                u = coming[: len(last)] if free else law.within_limits(coming, window)
            except Unsolved as error:
                u, failure = np.clip(coming[: len(last)], *window), f"{error}; the input is clipped"
        if self.log.begins("no plan", failure is not None):
            self._record("plan failed", str(failure))
        if self.adapt and self.region.confines(u):
            # The region widens with the next model, once the plant has had time to answer.
            self.schedule.hurry(1 / (law.model.memory + 1))
        return u
