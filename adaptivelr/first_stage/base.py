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
        """Learn from one sample. Return False, with nothing changed, to decline it.

        A stage declines a sample that is not finite. The identifier then checks the sample,
        and either refuses it or offers it to `add_block`.
        """

    def add_block(self, columns: Sequence[Array]) -> None:
        """Learn from finite rows, given as blocks that stand side by side: ``[phi, y]``.

        Instruments, for a stage that uses them, come first.
        """

    def evidence(self) -> Evidence:
        """A snapshot of what has been learnt."""
