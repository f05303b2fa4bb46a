"""When to make an estimate, and whether it has the data to give a law."""

from typing import Any

from ..memory import Remembers
from ..observer.sensors import FIRST_BLOCK

#: The log odds that the inputs move the outputs, from which an estimate may give a law.
SUPPORT = 15.0
#: A short memory never gathers that much, and needs only this much for each of its rows.
_SUPPORT_PER_ROW = 0.4
#: With a controller in charge there is no hurry, and a first law waits for so many rows a signal,
#: up to so many.
_PATIENCE, _MOST_PATIENCE = 25, 300
#: In open loop it needs so many more rows than it has signals or parameters, and so many
#: reports of each sensor.
_SPARE_ROWS = 10
#: It also needs this many, for a slow plant to show its nature, unless the log odds reach the
#: second number, as they do when many outputs answer at once.
_FEWEST_ROWS, _PLAIN_SUPPORT = 40, 120.0
#: The law is redesigned once the data have grown by this share, in which a surprising sample counts
#: for several; the estimate has then moved by about half of its own error. That takes from so many
#: to so many samples.
_GROWTH, _SOONEST, _LONGEST_WAIT = 0.5, 4, 1000
#: The sample at which a start-up first says why it lasts.
_FIRST_EXCUSE = 200


class Schedule(Remembers):
    """Counts the `news` since the last estimate, of which `enough` calls for the next.

    `rows` are the samples since the data were last dropped, and `missing` those still needed.
    """

    STORED = "news", "enough", "rows", "missing", "excuse", "passed"

    def __init__(self) -> None:
        self.news, self.enough, self.rows, self.missing = 0.0, float(FIRST_BLOCK), 0, 1.0
        self.excuse, self.passed = _FIRST_EXCUSE, False

    def note(self, surprise: float) -> None:
        """Count a sample whose prediction error was so many times the noise, in variance."""
        self.rows += 1
        self.news += 1.0 if surprise <= 1.0 else min(surprise, self.enough / _SOONEST)

    def hurry(self, share: float = 1.0) -> None:
        """Bring the next estimate nearer by this `share` of the wait."""
        self.news += share * self.enough

    def restart(self, step: int) -> None:
        """Take note that the data up to `step` have been dropped."""
        self.news, self.enough, self.rows, self.missing = 0.0, float(FIRST_BLOCK), 0, 1.0
        self.passed, self.excuse = False, step + _FIRST_EXCUSE

    def due(self, waiting: bool) -> bool:
        """Whether to make an estimate. One that is `waiting` for a verdict is put off a little."""
        return self.news >= self.enough + waiting * 2 * FIRST_BLOCK and self.rows >= FIRST_BLOCK

    def examine(
        self, estimate: Any, support: float, in_charge: bool, patient: bool, gap: float
    ) -> str | None:
        """Take note of an `estimate`, and tell why it may not give a law, if it may not.

        The slowest sensor reports once in a `gap` of samples.
        """
        growth = _GROWTH if in_charge else _GROWTH / 3
        self.news, self.passed = 0.0, False
        self.enough = min(max(growth * estimate.effective, float(_SOONEST)), float(_LONGEST_WAIT))
        if self.missing:
            rows = min(estimate.samples, self.rows)
            fewest = _FEWEST_ROWS * (support < _PLAIN_SUPPORT)
            needed = max(estimate.signals, estimate.parameters, fewest) + _SPARE_ROWS
            wait = max(patient * _PATIENCE * estimate.signals, _SPARE_ROWS * gap)
            needed = max(needed, min(wait, _MOST_PATIENCE))
            self.missing = max(float(needed - rows), 0.0)
            if self.missing:
                self.enough = max(min(self.missing, 2 * self.enough), 2.0)
                return f"only {rows:.0f} of the {needed:.0f} rows needed are sound"
        if estimate.rank == 0 or support < min(SUPPORT, _SUPPORT_PER_ROW * estimate.effective):
            return (
                "the data show no effect of the inputs on the outputs; check the wiring, or try a "
                "larger dither or a longer sample time"
            )
        self.passed = True
        return None

    def owes_excuse(self, step: int) -> bool:
        """Whether a start-up that still lasts at `step` should say why: ever more rarely."""
        owes = step >= self.excuse
        self.excuse = 2 * step if owes else self.excuse
        return owes
