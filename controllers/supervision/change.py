"""The change test: do the prediction errors still fit the model's forecast of them?

It is Page's CUSUM of the log likelihood ratio for a larger variance. At an alarm, the likelier
cause is a load if a shift of the errors' mean explains most of their mean square.
"""

import math
from enum import Enum

from ..memory import Remembers

#: The CUSUM's threshold. A sample adds at most `_STEP`, so no fewer than five raise the alarm.
_STEP, _ALARM = 8.0, 36.0
#: The weight of the newest sample in the running surprise.
_RATE = 0.15
#: The quiet samples after which a model has proved itself, and after which an alarm is news.
_PROOF, _CALM = 20, 100
#: The samples for which a load may go on building up, or a step of the reference upset the loop.
_TRANSIENT = 60


class Change(Enum):
    """What an alarm is put down to, with the kind and the reason of its event."""

    LOAD = "load changed", "the errors have shifted; the offset is learnt afresh"
    PLANT = (
        "plant changed",
        "the model no longer predicts; the law is warier, and the dither is back",
    )
    OPERATING_POINT = "new operating point", "the model does not hold where the loop now is"


class ChangeTest(Remembers):
    """The test for a plant with so many outputs.

    Attributes
    ----------
    surprise : float
        The running mean square of the errors, in the variances that were forecast.
    quiet, upset : int
        The samples since the last alarm, and since the last that came under a `proved` model.
    moved, passed : int
        The samples since the reference moved. And those soon after its moves that raised no alarm,
        or -1 once one has: a model that has held through steps is not excused by the next.
    told : int
        A bit for each cause that the present series of alarms has had.
    """

    STORED = "surprise", "suspicion", "quiet", "upset", "moved", "passed", "told"

    def __init__(self, noutputs: int) -> None:
        self._usual = 1.5 + 2.5 / math.sqrt(noutputs)  # Noise alone seldom gives more.
        self.passed = 0
        self.reset()

    def reset(self) -> None:
        """Start on another law, which may take the loop somewhere new as a step does."""
        self.moved = self.told = 0
        self.surprise, self.suspicion, self.quiet, self.upset = 1.0, 0.0, _CALM, _CALM

    def note_step(self) -> None:
        """Take note that the reference has moved."""
        self.moved = 0

    def watch(self, surprise: float) -> bool:
        """Take in a sample's `surprise`, or 0 if it has none. True if that raises the alarm."""
        self.quiet, self.upset, self.moved = self.quiet + 1, self.upset + 1, self.moved + 1
        if surprise:
            self.passed += self.moved <= _TRANSIENT and self.passed >= 0
            self.surprise += _RATE * (surprise - self.surprise)
            if surprise > self._usual or self.suspicion:
                self.suspicion = max(self.suspicion + min(surprise - self._usual, _STEP), 0.0)
        return self.suspicion >= _ALARM

    def explain(self, bias_share: float, jumped: bool = False) -> tuple[Change, bool]:
        """The cause of an alarm, at which a shift of the mean is this share of the errors.

        With it comes whether the alarm is news: the first of its cause in a while. An output that
        has `jumped` is a load only under a model that had proved itself.
        """
        calm, shifted = self.quiet >= _CALM, self.proved if jumped else bias_share > 0.5
        self.suspicion, self.quiet, self.upset = 0.0, 0, 0 if self.proved else self.upset
        told = 0 if calm else self.told
        if self.moved <= _TRANSIENT and self.passed < 2 * _TRANSIENT and not jumped:
            self.told = -1  # What follows is put down to the step too.
            self.passed = self.passed if shifted else -1
            return Change.OPERATING_POINT, not (told or shifted)
        change = Change.LOAD if shifted and (jumped or self.upset < _TRANSIENT) else Change.PLANT
        self.told = told | 1 << list(Change).index(change)
        return change, self.told != told

    @property
    def proved(self) -> bool:
        """Whether the model has predicted well for a while."""
        return self.quiet >= _PROOF

    @property
    def alarmed(self) -> bool:
        """Whether there has been an alarm since the last `reset`."""
        return bool(self.told)

    @property
    def suspects(self) -> bool:
        """Whether an alarm is building up. Behind a dead time, that shows before the cost does."""
        return self.suspicion > _STEP or not self.proved
