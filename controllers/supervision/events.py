"""What a regulator tells of itself."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import IntEnum, auto
from typing import Any

import numpy as np

from adaptivelr import Estimate, checks

from ..memory import Remembers

_MOST_EVENTS = 1000
_OF_SENSORS = {
    "lost": ("measurement lost", "gave no reading"),
    "frozen": ("measurement lost", "froze at one reading"),
    "withheld": ("disturbance", "jumped, or gave an outlier"),
}


class Phase(IntEnum):
    """Who sets the input, apart from the dither."""

    PROBING = auto()
    FALLBACK = auto()
    INITIAL_MODEL = auto()
    LAST_GOOD_LAW = auto()
    ADAPTIVE = auto()

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Event:
    """Something that the regulator did or met.

    Attributes
    ----------
    step : int
        The sample at which it happened.
    kind, reason : str
        What it was, in a word or two, and why.
    phase : str or None
        Who was in charge afterwards, as in `Status`. None in a file from before release 0.2.
    """

    step: int
    kind: str
    reason: str
    phase: str | None = None

    def __str__(self) -> str:
        return f"step {self.step}: {self.kind}: {self.reason}"


class Log(Remembers):
    """The last thousand events. A condition that lasts is recorded only when it begins."""

    STORED = ("lasting",)
    #: Each has a bit of `lasting`.
    CONDITIONS = (
        *("lost", "frozen", "withheld", "disturbance lost"),
        *("rejected", "no input", "no plan", "off target"),
    )

    def __init__(self) -> None:
        self.events: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.lasting = 0

    def record(self, step: int, kind: str, reason: str, phase: str) -> None:
        self.events.append(Event(step, kind, reason, phase))

    @staticmethod
    def of_sensors(trouble: str, which: checks.Array) -> tuple[str, str]:
        """The kind and the reason of an event, for sensors that have a `trouble`."""
        (kind, what), names = (
            _OF_SENSORS[trouble],
            np.array2string(which, threshold=8, separator=", "),
        )
        return kind, f"output(s) {names} {what}; the prediction stands in"

    @staticmethod
    def of_mode(manual: bool) -> tuple[str, str]:
        """The same for a change of the mode."""
        if manual:
            return "manual", "the caller sets the input"
        return "automatic", "the input passes smoothly to whoever is in charge"

    def begins(self, condition: str, holds: bool) -> bool:
        """Take note of whether a `condition` holds; True if it did not before."""
        bit, before = 1 << self.CONDITIONS.index(condition), self.lasting
        self.lasting = before | bit if holds else before & ~bit
        return self.lasting > before

    def holds(self, condition: str) -> bool:
        return bool(self.lasting >> self.CONDITIONS.index(condition) & 1)


@dataclass(frozen=True)
class Status:
    """The regulator at a glance; print it to read it.

    Attributes
    ----------
    phase : str
        Who is in charge: "probing", "fallback", "initial model", "last good law", "adaptive",
        "frozen" or "manual".
    steps : int
        The samples so far.
    rank : int
    lambda_min, lambda_max : float
        The estimate's rank and excitation. They are computed when first read.
    dither : float
        Its amplitude, as a fraction of the starting one.
    in_doubt : int
        The directions in which the data show no lasting effect of the inputs, and in which the
        reference is hardly tracked.
    last_event : Event or None
    cost : float or None
        The loop's recent cost over the existing controller's: the fallback's, or else that of the
        initial model's law. None until both have been in charge.
    off_target : str or None
        While the outputs stay far from the reference, a sentence on whether a limit is the cause.
    """

    phase: str
    steps: int
    rank: int
    lambda_min: float
    lambda_max: float
    dither: float
    in_doubt: int
    last_event: Event | None
    cost: float | None
    off_target: str | None

    @classmethod
    def _lazy(cls, estimate: Callable[[], Estimate], **known: Any) -> "Status":
        status = cls.__new__(cls)
        vars(status).update(known, _estimate=estimate)
        return status

    def __getattr__(self, name: str) -> Any:
        if name not in ("rank", "lambda_min", "lambda_max"):
            raise AttributeError(f"'Status' object has no attribute {name!r}")
        estimate = vars(self).pop("_estimate")()
        least, greatest = estimate.excitation
        vars(self).update(rank=estimate.rank, lambda_min=least, lambda_max=greatest)
        return vars(self)[name]

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __str__(self) -> str:
        lines = [
            f"{self.phase} after {self.steps} steps: rank {self.rank}, excitation "
            f"{self.lambda_min:.3g} to {self.lambda_max:.3g}, dither at {self.dither:.1%}",
            self.cost is not None and f"cost {self.cost:.2g} times the existing controller's",
            self.off_target,
            self.in_doubt and f"{self.in_doubt} direction(s) of the gain in doubt",
            self.last_event and f"last event, {self.last_event}",
        ]
        return "\n".join(line for line in lines if isinstance(line, str))
