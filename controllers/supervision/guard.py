"""The guard: every law is on trial against what the loop then does.

**Against the existing controller.** A CUSUM adds up what the law spends beyond that controller's
usual cost, and the law fails when its credit is spent. A step of the reference adds to the credit.
This is run-time assurance, as in the Simplex architecture (L. Sha, IEEE Software 18(4), 2001).

**Against its own forecast.** A law also fails if its model is refuted again and again, while
its errors and the cost go on growing.
"""

import math

import numpy as np

from ..memory import Remembers

#: In the existing controller's cost of one sample: what a law may spend on each, and in all.
ALLOWANCE, _CREDIT = 1.5, 20.0
#: A step of the reference adds the cost of an error of its size for so many samples, beyond the
#: dead time.
_STEP_CREDIT = 30.0
#: The factors by which the debt, and a step's credit, fade each sample.
_DEBT_FADING, _CREDIT_FADING = 0.98, 0.99
#: A law is sound while its cost, smoothed at this rate, is at most so many times the usual.
_RATE, _SOUND = 0.25, 3.0
#: The wait after a failure. It doubles if the next comes within four waits, and again after that.
_FIRST_WAIT = 50
#: A strike is an alarm at which the misfit and the cost have both grown so many times since the
#: last. A law may have so many.
_GROWTH, _STRIKES = 4.0, 3


class Guard(Remembers):
    """The trial of the law in charge.

    Attributes
    ----------
    usual : float
        What the existing controller costs, or 0 while no law is on trial against it.
    rest : int
        The samples before the next trial may begin.
    """

    STORED = "usual", "debt", "credit", "recent", "struck_at", "strikes", "age", "wait", "rest"

    def __init__(self) -> None:
        self.usual = self.debt = self.credit = self.recent = 0.0
        self.struck_at = np.zeros(2)
        self.strikes = self.age = self.wait = self.rest = 0

    def begin(self, usual: float) -> None:
        """Start a trial against a controller whose cost is `usual`; NaN if there is none."""
        self.debt, self.credit, self.recent, self.age = 0.0, 0.0, 0.0, 0
        self.pardon()
        self.compare_with(usual)

    def compare_with(self, usual: float) -> None:
        self.usual = 0.0 if math.isnan(usual) else usual

    def rescale(self, factor: float, usual: float) -> None:
        """Go on under new weights, which raise the costs by `factor` and the usual to `usual`."""
        self.debt, self.credit = factor * self.debt, factor * self.credit
        self.recent, self.struck_at = factor * self.recent, factor * self.struck_at
        self.usual = usual if self.usual else 0.0

    def charge(self, cost: float, step: float, delay: int = 0) -> bool:
        """Book a sample's `cost`, and that of the reference's `step`. True if the law fails."""
        self.age, self.rest = self.age + 1, self.rest and self.rest - 1
        self.credit = _CREDIT_FADING * self.credit + (_STEP_CREDIT + delay) * step
        self.recent += _RATE * (cost - self.recent)
        if self.usual:
            self.debt = max(_DEBT_FADING * self.debt + cost - ALLOWANCE * self.usual, 0.0)
        return self.debt > _CREDIT * self.usual + self.credit or self.refuted

    @property
    def refuted(self) -> bool:
        return self.strikes > _STRIKES

    @property
    def sound(self) -> bool:
        """Whether the law is clear of suspicion, so that a controller on stand-by may follow it."""
        return not self.usual or self.recent <= _SOUND * self.usual

    def strike(self, misfit: float, outdone: bool) -> None:
        """Take note of an alarm, at which the model's squared error is `misfit`.

        A model that is `outdone` by an earlier one is out at once.
        """
        now = np.array([misfit, self.recent])
        if (now > _GROWTH * self.struck_at).all() or outdone:
            self.struck_at, self.strikes = now, self.strikes + 1 + outdone * _STRIKES

    def charge_sheet(self) -> str:
        """Why the law has failed."""
        if self.refuted:
            return "the loop does not follow the law's model"
        return "the law costs clearly more than the existing controller"

    def pardon(self) -> None:
        """Forget the strikes, since the model predicts well again."""
        self.struck_at, self.strikes = np.zeros(2), 0

    def excuse(self, waits: int) -> None:
        """Let the next trial begin after so many first `waits`."""
        self.rest = waits * _FIRST_WAIT

    def end(self) -> None:
        """End a trial that the law has failed, and start the wait for the next."""
        again = self.age <= 4 * (self.wait + _FIRST_WAIT)
        self.rest = self.wait = max(2 * self.wait * again, _FIRST_WAIT)
        self.begin(math.nan)
