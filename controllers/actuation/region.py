"""A trust region for the input of a law that was learnt in open loop.

With no controller to fall back on, an input goes at most twice as far from u0 as it had gone when
the model was made. So a poor model is found out by small moves.
"""

from collections.abc import Mapping

import numpy as np

from adaptivelr import checks

from ..memory import Remembers
from .limits import Limits

Array = checks.Array

_GROWTH = 2.0


class TrustRegion(Remembers):
    """How far from u0 the inputs have been `tried`, and how far a law may `reach`."""

    STORED = "tried", "reach"

    def __init__(self, u0: Array) -> None:
        self._u0, self.tried, self.reach = u0, np.zeros(len(u0)), np.zeros(len(u0))
        self._narrowed: tuple[Limits, Limits] | None = None

    def note(self, inputs: Array) -> None:
        self.tried = np.maximum(self.tried, np.abs(inputs - self._u0).max(axis=0, initial=0.0))

    def widen(self, least: Array) -> None:
        """Fit the region to a new model."""
        self.reach, self._narrowed = np.maximum(_GROWTH * self.tried, least), None

    def within(self, limits: Limits) -> Limits:
        """The part of `limits` that is trusted: all of them before the first `widen`."""
        if self._narrowed is None or self._narrowed[0] is not limits:
            self._narrowed = (
                limits,
                limits.around(self._u0, self.reach) if self.reach.any() else limits,
            )
        return self._narrowed[1]

    def confines(self, u: Array) -> bool:
        """Whether `u` is at the region's edge, to within a solver's tolerance."""
        return bool(self.reach.any() and (np.abs(u - self._u0) >= 0.999 * self.reach).any())

    def set_state(self, state: Mapping[str, Array]) -> None:
        super().set_state(state)
        self._narrowed = None
