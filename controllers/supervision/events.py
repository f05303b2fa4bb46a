"""What a regulator tells of itself."""

from collections import deque
from dataclasses import dataclass

_MOST_EVENTS = 1000


@dataclass(frozen=True)
class Event:
    """Something that the regulator did or met at sample `step`, and why."""

    step: int
    kind: str
    reason: str

    def __str__(self) -> str:
        return f"step {self.step}: {self.kind}: {self.reason}"


def new_log() -> deque[Event]:
    return deque(maxlen=_MOST_EVENTS)


@dataclass(frozen=True)
class Status:
    """The regulator at a glance.

    `dither` is a fraction of the starting amplitude. `in_doubt` counts the directions in which the
    data show no lasting effect of the inputs, and in which the reference is hardly tracked.
    """

    phase: str
    steps: int
    rank: int
    lambda_min: float
    lambda_max: float
    dither: float
    in_doubt: int
    last_event: Event | None

    def __str__(self) -> str:
        return (
            f"{self.phase} after {self.steps} steps: rank {self.rank}, excitation "
            f"{self.lambda_min:.3g} to {self.lambda_max:.3g}, dither at {self.dither:.1%}"
            + f"\n{self.in_doubt} direction(s) of the gain in doubt" * bool(self.in_doubt)
            + (f"\nlast event, {self.last_event}" if self.last_event else "")
        )
