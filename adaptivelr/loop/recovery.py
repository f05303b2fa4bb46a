"""Recovery of the estimate that runs less often than the loop, and takes time."""

from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .timing import samples_in


class SlowRecovery:
    """One recovery at a time: the next starts once `period` is over and the last has arrived."""

    def __init__(self, period: float | None, duration: float, t: Array, dt: float) -> None:
        period = dt if period is None else checks.number("recovery_period", period, above=0)
        self._duration = checks.number("recovery_time", duration, minimum=0)
        self._lag = samples_in(self._duration, dt)
        self._every = max(samples_in(period, dt), self._lag)
        self._t, self._due = t, -1
        self._estimate: Any = None
        self.arrivals = np.full(len(t), np.nan)

    def advance(self, k: int, controller: Any) -> None:
        """Deliver the estimate that is due at sample k, and start on the next if it is time."""
        if k == self._due:
            controller.adopt(self._estimate)
        if k % self._every == 0:
            self._estimate, self._due = controller.recover(), k + self._lag
            self.arrivals[k] = self._t[k] + self._duration
            if not self._lag:
                controller.adopt(self._estimate)
