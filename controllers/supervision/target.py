"""Whether the loop stays far from its reference, and whether it is then worse off than at u0."""

import numpy as np

from adaptivelr import checks

from ..design.problem import Problem
from ..memory import Remembers
from .ledger import BLOCK, Ledger

Array = checks.Array

#: An error is far if it is so many standard deviations of the noise.
_FAR = 5.0
#: The loop is still closing in while each block costs at most this share of the one before.
_CLOSING = 0.9
#: The blocks after which the loop is off target, and a law that does worse than u0 is given up.
_PATIENCE = 3
#: A plant is slow if its response to a pulse lasts longer than this many samples. Its overshoot
#: does worse than u0 too, so one block on a quick plant counts for so many of its own.
_SLOW, _QUICK_BLOCK = 5.0, 3


class TargetWatch(Remembers):
    """Looks at the ledger after each block.

    Attributes
    ----------
    lost, worse : int
        The blocks for which the loop has been far off and not closing in; and the blocks that
        `blame` has counted since the law last did better than u0.
    rest, scatter : arrays
        The mean and the variance of the outputs when the input was last at u0.
    """

    STORED = "lost", "worse", "last", "spread", "rest", "scatter"

    def __init__(self, noutputs: int) -> None:
        self.lost, self.worse, self.last, self.spread = 0, 0, np.zeros(noutputs), np.zeros(noutputs)
        self.rest, self.scatter = np.zeros(noutputs), np.full(noutputs, checks.LARGEST)

    def note_rest(self, ledger: Ledger) -> None:
        """Take note of a block at u0."""
        error, wanted, _ = ledger.tracking
        self.rest, self.scatter = wanted + error, ledger.squares[: len(error)] - error**2

    def restart(self) -> None:
        """Take note that the law does better than u0, or that another is in charge."""
        self.worse = 0

    def watch(
        self, ledger: Ledger, Q: Array, noise: Array, forecast: float, doubted: bool = False
    ) -> bool:
        """Take note of a block. It is far off beside its own scatter, or a law's `forecast` of it.

        The outputs have the weights `Q`, and the variances `noise` when all is well. True if u0
        would have done better; or nearly as well as a law whose model is `doubted`.
        """
        (error, wanted, power), squares = ledger.tracking, ledger.squares[: len(Q)]
        cost, before, scatter = Q @ squares, Q @ self.last, squares - error**2
        # A loop that is lost is not found by moving faster.
        self.last, self.spread = squares, np.minimum(self.spread, scatter) if self.lost else scatter
        at_rest = Q @ ((self.rest - wanted) ** 2 + power - wanted**2 + self.scatter)
        if cost <= _FAR**2 * (min(Q @ self.spread, forecast) + Q @ noise):
            self.lost = 0
        elif cost > _CLOSING * before:
            self.lost += 1
        return bool(self.lost and cost > at_rest * (_CLOSING**2 if doubted else 1.0))

    def blame(self, problem: Problem, inputs: Array) -> None:
        """Count such a block against the law, which gave these `inputs`, newest first.

        To give a law up is to drop its data, and a slow plant needs long to give them again. So it
        is let be while its inputs move further than probing would move them.
        """
        if problem._duration <= _SLOW:
            self.worse += _QUICK_BLOCK
        elif (np.ptp(inputs[: 2 * BLOCK], axis=0) <= 2 * problem.input_scale).all():
            self.worse += 1

    @staticmethod
    def cause(reached: list[str], barred: bool) -> str:
        """A sentence on the input limits that are `reached`, and on any output limit."""
        causes = reached + ["an output limit bars the reference"] * barred
        why = "a limit is the cause: " + ", ".join(causes) if causes else "no limit is the cause"
        return f"the outputs stay far from the reference; {why}"

    @property
    def off(self) -> bool:
        return self.lost >= _PATIENCE

    def worse_than_rest(self, delay: int) -> bool:
        """Whether u0 would have done better, for longer than this dead time explains."""
        return self.worse >= _PATIENCE * _QUICK_BLOCK + delay // BLOCK
