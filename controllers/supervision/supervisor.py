"""Who is in charge: which law goes on trial, and who takes over from one that fails.

The *existing controller* is the one that the user brought: the fallback, or else the initial
model's law. With neither, the refuge is the last law that worked, and then u0.
"""

import math
from typing import NamedTuple

from adaptivelr import checks

from ..design.feedback import Feedback
from ..design.riccati import is_stable
from ..memory import Remembers
from .events import Phase
from .guard import ALLOWANCE, Guard
from .ledger import Ledger
from .target import TargetWatch

Array = checks.Array

#: For so many samples after a failure, a cost far above the usual is put down to that failure.
_RECOVERY = 200


class Decision(NamedTuple):
    """An event, and whether the data so far are to be dropped."""

    kind: str
    reason: str
    afresh: bool = False


class Supervisor(Remembers):
    """Decides on the `phase` and the `law`, from the books that it keeps.

    Attributes
    ----------
    law : Feedback or None
        The law in charge; None under the fallback, and while probing.
    spare : Feedback or None
        The initial model's law, or else the last that worked. While the existing controller is in
        charge, it may be a fixed law that waits for its trial.
    outdated : bool
        Whether the data are to be dropped, once the fallback has calmed the loop.
    """

    STORED = "phase", "outdated"

    def __init__(self, noutputs: int, ninputs: int, has_fallback: bool, probes: bool) -> None:
        self.ledger, self.guard = Ledger(noutputs, ninputs), Guard()
        self.target, self._has_fallback = TargetWatch(noutputs), has_fallback
        self.phase = Phase.FALLBACK if has_fallback else Phase.PROBING
        self._probes, self.outdated = probes, False
        self.law: Feedback | None = None
        self.spare: Feedback | None = None

    def start_from(self, law: Feedback) -> None:
        """Take the initial model's `law`."""
        self._weigh(law)
        self.spare = law
        if not self._has_fallback:
            self.law, self.phase = law, Phase.INITIAL_MODEL

    def resume(self, law: Feedback | None, spare: Feedback | None) -> None:
        """Go on with these laws, which were stored or have been designed anew."""
        self.law, self.spare = law, spare
        if law is not None:
            self._weigh(law)
        if not self._has_fallback and spare in (None, law) and self.phase is Phase.ADAPTIVE:
            self.ledger.forget_existing()  # There may have been a fallback when it was stored.
            self.guard.compare_with(math.nan)

    @property
    def existing_in_charge(self) -> bool:
        if self._has_fallback:
            return self.law is None
        return self.phase is Phase.INITIAL_MODEL and self.spare is not None

    @property
    def patient(self) -> bool:
        """Whether a sound controller is there, so that the first estimate need not hurry."""
        return self._has_fallback or self.existing_in_charge

    @property
    def vacant(self) -> bool:
        """Whether a trial may begin."""
        return self.phase is not Phase.ADAPTIVE and not self.guard.rest

    @property
    def waiting(self) -> Feedback | None:
        """The law, if any, that waits for its trial against the existing controller."""
        return self.spare if self.existing_in_charge and self.spare is not self.law else None

    def close_block(
        self, tracked: Array, noise: Array, level: float, doubted: bool, inputs: Array
    ) -> None:
        """Review a block of `inputs`, at this `level` of dither. The model may be `doubted`."""
        ledger, target, law = self.ledger, self.target, self.law
        ledger.close()
        if self.phase is Phase.PROBING:
            target.note_rest(ledger)
        if self.phase is not Phase.PROBING or self.guard.wait:
            forecast = math.inf if law is None else law.costs.of_dither(level)
            Q = ledger.Q if ledger.Q.any() else tracked / noise
            if target.watch(ledger, Q, noise, forecast, doubted) and law is not None:
                target.blame(law.problem, inputs)
            else:
                target.restart()
        if not self._recovering:
            ledger.keep(not self.existing_in_charge)

    def renew(self, law: Feedback, proved: bool) -> None:
        """Replace the adaptive law, which has worked if its model has `proved` itself."""
        if proved and not self.target.lost and not self.ledger.has_existing:
            self.spare = self.law
        self.law = law
        self._weigh(law)

    def admit(self, law: Feedback, rows: int) -> Decision | None:
        """Put `law`, whose data span so many `rows`, on trial if the time is right."""
        self._weigh(law)
        usual = self.ledger.usual(False)
        if self.existing_in_charge:
            if self._recovering or not self.ledger.calm:
                return None
            # The best law for a right model can do no worse than the existing controller does.
            wrong = law.model.estimated and law.costs.noise > ALLOWANCE * usual > 0
            if self.outdated or (wrong and self.guard.wait and rows > self.guard.age):
                self.outdated = False
                return Decision("learning afresh", "the data from before the failure mislead", True)
            if wrong:
                return None
        waited = law is self.spare
        self.spare = self.law if self.existing_in_charge else self.spare
        self._enter(Phase.ADAPTIVE if law.model.estimated else Phase.INITIAL_MODEL, law)
        self.guard.begin(usual)
        reason = "the law goes on trial" if waited else "the data now support a design"
        return Decision("hand-over", reason)

    def retreat(self, reason: str, spare_is_better: bool, alarmed: bool, adapt: bool) -> Decision:
        """Take a failed law out of charge. The change test may just have `alarmed`."""
        failed, spare, refuted = self.law, self.spare, self.guard.refuted
        assert failed is not None
        self.guard.end()
        if self._has_fallback:
            self.spare, self.outdated = None if adapt else failed, adapt and alarmed
            self._enter(Phase.FALLBACK, None)
            return Decision("law given up", f"{reason}; the fallback takes over")
        if spare not in (None, failed) and (self.ledger.has_existing or spare_is_better):
            self.spare = failed if self.ledger.has_existing and not adapt else spare
            self._enter(
                Phase.LAST_GOOD_LAW if spare.model.estimated else Phase.INITIAL_MODEL, spare
            )
            return Decision("law restored", f"{reason}; an earlier law takes over", refuted)
        self.spare = None
        self.ledger.forget_existing()
        if not (self._probes or is_stable(failed.problem.A)):
            self.guard.excuse(0)
            return Decision("no refuge", f"{reason}, but the plant is not stable at u0")
        self.guard.excuse(1)  # To wait at u0 is no safer than to try.
        self._enter(Phase.PROBING, None)
        return Decision("law given up", f"{reason}; the input goes to u0", True)

    @property
    def _recovering(self) -> bool:
        """Whether the existing controller has yet to bring the loop back after a failed law."""
        upset = self.guard.age < _RECOVERY and self.ledger.upset
        return bool(self.existing_in_charge and self.guard.wait and (upset or self.target.lost))

    def _enter(self, phase: Phase, law: Feedback | None) -> None:
        self.target.restart()
        self.phase, self.law = phase, law
        self.ledger.reopen()
        if law is not None:
            self._weigh(law)

    def _weigh(self, law: Feedback) -> None:
        """Count costs by the weights of `law` from now on."""
        factor = self.ledger.weigh(*law.weights)
        self.guard.rescale(factor, self.ledger.usual(False))
