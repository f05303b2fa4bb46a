"""What the identifier asks of a first stage."""

from collections.abc import Sequence
from typing import Protocol

from ..checks import Array
from .evidence import Evidence


class FirstStage(Protocol):
    """A recursive estimator of theta that ignores its rank."""

    #: Every number that the stage remembers, in arrays that it changes in place.
    state: dict[str, Array]

    def add_sample(self, phi: Array, y: Array) -> bool:
        """Learn from one sample. Return False, with nothing changed, if it is not finite."""

    def add_block(self, columns: Sequence[Array]) -> None:
        """Learn from finite rows, given as blocks that stand side by side: ``[phi, y]``."""

    def evidence(self) -> Evidence:
        """A snapshot of what has been learnt."""
