"""The self-tuning loop: take in a sample, check the law against it, and redesign."""

import copy
import warnings
from typing import Any

import numpy as np

from adaptivelr import ARXIdentifier, ARXModel, checks, jit

from .actuation.command import Command
from .actuation.dither import WhiteNoise
from .design import feedback
from .design.blueprint import Blueprint
from .design.feedback import Feedback
from .design.minimum_variance import MinimumVariance
from .design.zeros import unstable_zero
from .observer.disturbances import take_in_disturbances
from .observer.history import RECENT_LAGS, History
from .observer.predictor import Predictor
from .observer.sensors import FROZEN, LOST, WITHHELD
from .settings import Settings
from .supervision.supervisor import SUPPORT, Alarm, Phase, Supervisor

Array = checks.Array

#: If the regulator may forget, the weight that earlier samples keep when the plant changes.
_AFTER_CHANGE = 0.1
#: Their weight when the law that they gave has failed.
_AFTER_FAILURE = 1e-3
#: The last good law comes back if, over the samples that raise an alarm, its model's squared
#: errors are this share of the newest model's.
_RETRIAL, _CLEARLY_BETTER = 5, 0.25
_TROUBLES = (
    ("lost", LOST, "measurement lost", "gave no reading"),
    ("frozen", FROZEN, "measurement lost", "froze at one reading"),
    ("withheld", WITHHELD, "disturbance", "jumped, or gave an outlier"),
)


class Core:
    """The parts of a regulator, and what passes between them. Arguments arrive checked.

    Attributes
    ----------
    law, good_law : Feedback or None
        The law in force, and the last that worked.
    """

    def __init__(self, settings: Settings, key: int) -> None:
        self.settings, self.key, s, initial = settings, key, settings, settings.initial_model
        self.identifier = s.new_identifier()
        memory = self.identifier.bounds.memory
        if initial is not None:
            memory = max(memory, initial.na, initial.nk + initial.nb)
        self._rest = np.append(s.u0, np.zeros(s.ndisturbances))
        self.history = History(s.noutputs, self._rest, memory)
        self._guide = Phase.PROBING if s.fallback is None else Phase.FALLBACK
        self.supervisor = Supervisor(s.noutputs, Phase.INITIAL_MODEL if initial else self._guide)
        self.command = Command(s, self.history, self.supervisor, key)
        self._stand_ins = WhiteNoise(key, s.noutputs, 2)
        self._counts_energy = s.dither is not None and s.dither.clock == "energy"
        self.law: Feedback | None = None
        self.good_law: Feedback | None = None
        self._prepare()
        if initial is not None:
            self._start_from(initial)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._prepare()

    def observe(
        self, y: Array, applied: Array | None, disturbances: Array | None, adapt: bool
    ) -> None:
        """Take in y[k], and check the law against it."""
        history, supervisor, law = self.history, self.supervisor, self.law
        memory = supervisor.memory
        if applied is not None:
            history.v[history.top, : len(applied)] = applied
        if history.pending >= history.block:
            self.teach()
        memory.step += 1
        learn = adapt and memory.step > memory.distrusted
        if law is None:
            flagged, surprise, shifted = history.take_in(y, learn, None, 0.0)
        else:
            flagged, surprise, shifted = history.take_in(y, learn, law.model, law.load_rate)
        if disturbances is not None:
            self.command.forecast = take_in_disturbances(disturbances, history, supervisor)
        if flagged or memory.conditions:
            self._note_sensors(adapt)
        if learn:
            if self._counts_energy:
                self._add_energy()
            if shifted:
                self._follow_load(False)
            if alarm := supervisor.watch(surprise, history.doubt.item(), self.command.pinned):
                self._heed(alarm)

    def teach(self) -> None:
        """Give the pending rows to the identifier."""
        history = self.history
        history.teach(self.identifier, self._lags)
        rows = slice(history.top + 1, history.top + 1 + history.pending)
        self.command.note_inputs(history.v[rows, : self.settings.ninputs])
        history.pending = 0

    def caught_up(self) -> ARXIdentifier:
        """A copy of the identifier that has had every row. Looking must not change the run."""
        identifier = copy.deepcopy(self.identifier)
        self.history.teach(identifier, self._lags)
        return identifier

    def redesign(self, estimate: Any) -> None:
        """Put the law for `estimate` in force, unless the supervisor objects."""
        supervisor, history, command, s = self.supervisor, self.history, self.command, self.settings
        memory, support = supervisor.memory, estimate.support(s.ninputs)
        command.answered = support >= SUPPORT
        if objection := supervisor.examine(estimate, support):
            return supervisor.refuse(objection)
        point = history.y[history.top].copy(), np.append(s.u0, history.v[history.top, s.ninputs :])
        calm = max(memory.surprise, 1.0), memory.restraint
        try:
            with np.errstate(all="ignore"):
                model = Predictor.from_estimate(estimate)
            law = self.designed(Blueprint(model, *point, command.excitation.scale, *calm))
        except (ArithmeticError, ValueError) as error:
            return supervisor.refuse(str(error))
        if supervisor.wants_certainty(estimate) and law.problem.in_doubt:
            return supervisor.refuse("the data leave a gain in doubt; try a larger dither")
        if supervisor.law_works and not command.saturated:
            self.good_law = self.law
        self._switch_to(law)
        supervisor.accept()
        command.widen_region()
        if 0 <= memory.zeros_due <= memory.step and memory.step >= 2 * memory.startup:
            self._check_zeros(model, estimate.input_error())
        return None

    def designed(self, blueprint: Blueprint) -> Feedback:
        return Feedback(self.settings.design, blueprint, self.settings.limits, self.settings.probes)

    @property
    def _lags(self) -> int:
        """How many lags of the outputs a row has, as far as is known."""
        if self.settings.na is not None:
            return self.settings.na
        return RECENT_LAGS if self.law is None else self.law.model.na

    def _prepare(self) -> None:
        """Compile the kernels, so that no running loop waits for them."""
        self.history.prepare()
        feedback.prepare()
        jit.prepare(jit.squared_norm, self._rest)

    def _start_from(self, model: ARXModel) -> None:
        s, scale = self.settings, self.command.excitation.scale
        predictor = Predictor.from_model(model)
        try:
            if not model.B[:, :, : s.ninputs].any():
                raise ValueError("its inputs have no effect")
            blueprint = Blueprint(predictor, np.zeros(s.noutputs), self._rest, scale, 1.0, 1.0)
            self.law = self.good_law = self.designed(blueprint)
        except (ArithmeticError, ValueError) as error:
            raise ValueError(
                f"initial_model must be one that its inputs can move and stabilise, got {model!r}: "
                f"{error}"
            ) from error
        self._check_zeros(predictor, None)

    def _switch_to(self, law: Feedback) -> None:
        """Put `law` in force, with the load that keeps the recent predictions as they were."""
        history, old = self.history, self.law
        memory = max(law.model.memory, 0 if old is None else old.model.memory)
        y, v, covered = history.smoothed(law.load_rate, memory)
        if old is None:
            history.load[:] = covered * (y[0] - law.model.predict(y[1:], v[1:]))
        else:
            history.load += old.model.predict(y[1:], v[1:]) - law.model.predict(y[1:], v[1:])
        self.law = law

    def _heed(self, alarm: Alarm) -> None:
        """Answer prediction errors that are too large for the model."""
        supervisor, history, law, good = self.supervisor, self.history, self.law, self.good_law
        assert law is not None
        forgets = self.settings.forgetting < 1
        guided = self.settings.initial_model and supervisor.memory.phase is not Phase.INITIAL_MODEL
        if alarm is Alarm.STUCK:
            return self._relearn("plant changed", "the input has been at a bound since an alarm")
        if good not in (None, law) and self._outdoes(good, law):
            self.law, history.load[:] = good, 0.0
            reason = "an earlier model predicts better than the newest"
            supervisor.enter(Phase.LAST_GOOD_LAW, "law restored", reason)
            weight = _AFTER_FAILURE if forgets else 1.0
        elif alarm is Alarm.GIVE_UP and not guided:
            self.law, self.good_law, history.load[:] = None, None, 0.0
            guide = "probing" if self._guide is Phase.PROBING else "the fallback"
            reason = f"calming did not make the loop follow its model; {guide} takes over"
            supervisor.enter(self._guide, "law given up", reason)
            self.command.excitation.waited = 0
            weight = _AFTER_FAILURE
        else:
            weight = _AFTER_CHANGE if forgets and alarm is Alarm.CHANGE else 1.0
        if weight < 1:
            self.teach()
            self.identifier.discount(weight)
        return None

    def _relearn(self, kind: str, reason: str) -> None:
        """All but drop the data so far. Any law stays meanwhile, with the full dither."""
        phase = self.supervisor.memory.phase
        phase = Phase.LAST_GOOD_LAW if phase is Phase.ADAPTIVE else phase
        self.supervisor.enter(phase, kind, f"{reason}; the model is learnt afresh")
        self.good_law, self.command.excitation.waited = None, 0
        self.teach()
        self.identifier.new_record()
        self.identifier.discount(_AFTER_FAILURE)

    def _outdoes(self, one: Any, other: Feedback) -> bool:
        misfits = [self.history.misfit(law.model, _RETRIAL) for law in (one, other)]
        first, second = misfits @ (1 / other.model.level)
        return bool(first < _CLEARLY_BETTER * second)

    def _note_sensors(self, adapt: bool) -> None:
        """Record readings that are not believed, and deal with jumps and dead sensors."""
        history, supervisor, law = self.history, self.supervisor, self.law
        for condition, verdict, kind, what in _TROUBLES:
            which = np.flatnonzero(history.sensors["verdict"] == verdict)
            if supervisor.begins(condition, bool(len(which))):
                names = np.array2string(which, threshold=8, separator=", ")
                supervisor.record(kind, f"output(s) {names} {what}; the prediction stands in")
        rows, level = history.believe_jumps()
        if history.revived(law is not None) and adapt:
            self._relearn("sensor back", "an output that the model lacks is read again")
        if law is None:
            # With no model, only its level tells a jump from the plant's first answer.
            if level and adapt:
                # If the old level was the briefer, it was that which was wrong.
                rows = history.pending if history.count < 2 * rows else rows
                history.wanted[history.top : history.top + rows] = 0.0
                self.teach()
                self.identifier.new_record()
                self.identifier.forget_offset()
            return
        # A stand-in for a dead sensor needs noise, or the model would grow sure of it.
        history.roughen_dead(np.sqrt(3 * law.model.noise) * self._stand_ins.at(history.count))
        # A jump that a measured disturbance may have caused is there to be learnt.
        if rows and adapt and not self.settings.ndisturbances:
            history.wanted[history.top : history.top + rows] = 0.0
            supervisor.memory.distrusted = supervisor.memory.step + min(law.model.na, RECENT_LAGS)
            self._follow_load(level)

    def _follow_load(self, clean_step: bool) -> None:
        """Take up a shift in the errors at once. Left in the data, it passes for an integrator."""
        assert self.law is not None
        shift, level = self.history.sensors["bias"] ** 2, self.law.model.level
        # After a larger step of the reference, a changed gain explains it as well as a load.
        moved = (self.command.reference_move**2 - shift) @ (1 / level) > 0
        if moved and self.settings.forgetting < 1:
            self.supervisor.suspect_change()
        self.history.take_up_bias()
        if not self.settings.ndisturbances and self.supervisor.is_load(clean_step):
            self.teach()
            self.identifier.forget_offset()

    def _add_energy(self) -> None:
        history, s, excitation = self.history, self.settings, self.command.excitation
        na, nb = 1 if s.na is None else s.na, s.nb or 1
        if history.count > max(na, s.nk + nb - 1):
            y, v = history.y[history.top + 1 :][:na], history.v[history.top + s.nk :][:nb]
            excitation.energy = min(excitation.energy + float(np.vdot(y, y) + np.vdot(v, v)), 1e300)

    def _check_zeros(self, model: Predictor, error: Array | None) -> None:
        """Warn once of an unstable zero. The check is costly, so it is made ever more rarely."""
        memory = self.supervisor.memory
        memory.zeros_due = -1
        if not isinstance(self.settings.design, MinimumVariance):
            return
        zero = unstable_zero(model, self.command.excitation.scale, error)
        if zero is None:
            memory.zeros_due = 3 * max(memory.step, 0)
            return
        reason = (
            f"the model has a zero of radius {abs(zero):.2f}, outside the unit circle, which "
            "MinimumVariance cannot cancel; use LinearQuadratic"
        )
        self.supervisor.record("unstable zero", reason)
        warnings.warn(reason, UserWarning, stacklevel=5)
