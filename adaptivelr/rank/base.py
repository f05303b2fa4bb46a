"""What the identifier asks of a rank rule."""

from typing import Protocol

from ..checks import Array
from ..first_stage import Evidence


class Cut(Protocol):
    """A low-rank estimate, ``theta = gamma @ sigma.T``, and how it was reached."""

    @property
    def rank(self) -> int: ...

    @property
    def gamma(self) -> Array: ...

    @property
    def sigma(self) -> Array: ...

    def spectrum(self) -> tuple[Array, Array]:
        """All min(d, n) singular values that the rule looks at, and their thresholds."""

    def duals(self) -> tuple[Array, Array]:
        """`left` (r × d) and `right` (n × r) such that ``gamma @ left`` and
        ``right @ sigma.T`` are the projections that the cut made.
        """


class RankRule(Protocol):
    """The second stage of the method."""

    def cut(self, evidence: Evidence) -> Cut:
        """Choose a rank, and the estimate of that rank."""
