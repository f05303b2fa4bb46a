"""The user's own controller, which follows along while it stands by."""

import inspect
from typing import Any

import numpy as np

from adaptivelr import checks

from ..memory import Remembers

Array = checks.Array

#: The share by which `offset` follows the law each sample; and by which it fades once the fallback
#: is in charge, slowly enough for an integrator to take it up.
_FOLLOWING, _FADING = 0.03, 0.003


class Fallback(Remembers):
    """Runs `controller` at every sample, so that it is ready to take over.

    One whose ``step`` takes ``applied`` is told the input that went out, and follows it. Any other
    object has an `offset` added to its input, which does the following for it.
    """

    STORED = "offset", "last"

    def __init__(self, controller: Any, u0: Array) -> None:
        self.controller, self._step = controller, getattr(controller, "step", controller)
        self._keywords, self._has_memory = _keywords(self._step), hasattr(controller, "step")
        self.offset, self.last = np.zeros(len(u0)), u0.copy()

    def step(
        self, y: Array, reference: Array, d: Array, applied: Array | None, in_charge: bool
    ) -> Array:
        """Its input. `applied` is the last input less the dither, or None to let it run free."""
        told: dict[str, Any] = {"disturbance": d.copy()} if len(d) else {}
        told = {k: v for k, v in (told | {"applied": applied}).items() if k in self._keywords}
        answer = self._step(y.copy(), reference.copy(), **told)
        u = checks.vector("the fallback's input", answer, len(self.last), allow_nonfinite=True)
        if "applied" not in told and self._has_memory:
            if in_charge:
                self.offset *= 1 - _FADING
            elif applied is not None:
                self.offset += _FOLLOWING * (applied - self.last - self.offset)
        self.last = np.where(np.abs(u) <= checks.LARGEST, u, self.last)
        return u + self.offset


def _keywords(step: Any) -> set[str]:
    try:
        return set(inspect.signature(step).parameters)
    except (TypeError, ValueError):  # A built-in function may have no signature.
        return set()
