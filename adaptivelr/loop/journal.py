"""What a run keeps of the controller's events and phases."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ..checks import Array

#: A controller may keep only its latest events, so they are read once in so many samples.
READ_EVERY = 128


class Journal:
    """The events of a `controller` from now on, and the phases that they tell of.

    An event's `step` is by the controller's own count, which may have begun in an earlier run.
    """

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self._events: list[Any] = []
        self._last = self._listed()[-1:]
        status = getattr(controller, "status", None)
        steps, self._phase = getattr(status, "steps", 0), getattr(status, "phase", None)
        self._first = int(steps) if isinstance(steps, Integral) else 0

    def read(self) -> None:
        """Take in the events that are new."""
        listed = self._listed()
        seen = next((i for i in range(len(listed), 0, -1) if listed[i - 1 : i] == self._last), 0)
        self._events += filter(_is_event, listed[seen:])
        self._last = listed[-1:]

    def at_times(self, t: Array) -> dict[str, Any]:
        """The `events`, `event_t` and `phases` of a result with the sample times `t`."""
        self.read()
        rows = [(max(event.step - self._first, 0), event) for event in self._events]
        timed = [(float(t[row]), event) for row, event in rows if row < len(t)]
        told = [(float(start), self._phase) for start in t[:1]]
        told += [(time, getattr(event, "phase", None)) for time, event in timed]
        phases: list[tuple[float, str]] = []
        # One event with no phase may have been a hand-over, so nothing is known then.
        if all(phase is not None for _, phase in told[1:]):
            for time, phase in dict(told).items():
                if phase is not None and (not phases or phases[-1][1] != str(phase)):
                    phases.append((time, str(phase)))
        return {
            "events": tuple(event for _, event in timed),
            "event_t": tuple(time for time, _ in timed),
            "phases": tuple(phases),
        }

    def _listed(self) -> list[Any]:
        events = self._controller.events
        return list(events) if isinstance(events, Sequence) else []


def _is_event(entry: Any) -> bool:
    return isinstance(getattr(entry, "step", None), Integral) and hasattr(entry, "kind")
