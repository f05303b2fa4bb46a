"""The input that goes out: that of whoever is in charge, dithered and within the limits."""

import numpy as np

from adaptivelr import checks, jit

from ..memory import Remembers
from .limits import Limits

Array = checks.Array

#: The samples over which the input passes to the law's: from a manual one, and from the fallback's.
#: A law that is unstable then shows it slowly, while the guard has time to act.
AFTER_MANUAL, AFTER_FALLBACK = 10, 25


class Actuator(Remembers):
    """Blends, dithers and limits the input.

    Attributes
    ----------
    dither : array
        The dither that was in the last input.
    source : array
        The last manual input, or the fallback's.
    share, fading : float
        The share of `source` in the input, and by how much it falls each sample.
    """

    STORED = "dither", "source", "share", "fading", "manual"

    def __init__(self, u0: Array) -> None:
        self.dither, self.source = np.zeros(len(u0)), u0.copy()
        self.share, self.fading, self.manual = 0.0, 0.0, False

    def prepare(self) -> None:
        """Compile the kernel, so that no running loop waits for it."""
        jit.prepare(_send, *[self.dither] * 7)

    def fade_from(self, source: Array, samples: int) -> None:
        """Pass from the input `source` to the wanted one, over so many `samples`."""
        self.source, self.share = source.copy(), 1.0 if samples else 0.0
        self.fading = 1 / max(samples, 1)

    def set_manual(self, manual: bool, last: Array) -> None:
        """Enter or leave manual mode, after the input `last`."""
        self.manual = manual
        self.fade_from(last, 0 if manual else AFTER_MANUAL)

    def blended(self, wanted: Array, source: Array | None) -> Array:
        """`wanted`, with what is left of the last input in charge, or of a live `source`."""
        self.share = max(round(self.share - self.fading, 6), 0.0)
        return wanted + self.share * ((self.source if source is None else source) - wanted)

    def within_rate(self, dither: Array, limits: Limits) -> Array:
        """The `dither`, slowed to half of the rate limit. The law has what it leaves."""
        return np.clip(dither, self.dither - limits.rate / 2, self.dither + limits.rate / 2)

    def send(self, wanted: Array, dither: Array, last: Array, limits: Limits) -> tuple[Array, bool]:
        """The input after `last`, and whether `wanted` was finite. If not, `last` is repeated."""
        u = np.empty(len(last))
        return u, _send(wanted, dither, last, *limits.window(last), u, self.dither)


@jit.kernel
def _send(
    wanted: Array, dither: Array, last: Array, lower: Array, upper: Array, u: Array, kept: Array
) -> bool:
    """Fill in `u`, and the dither that is `kept` in it: what a limit cuts off comes out of that."""
    usable = jit.squared_norm(wanted) <= checks.LARGEST**2
    for i in range(len(u)):
        asked = wanted[i] + dither[i] if usable else last[i]
        u[i] = min(max(asked, lower[i]), upper[i])
        kept[i] = min(max(dither[i] + u[i] - asked, -abs(dither[i])), abs(dither[i])) * usable
    return usable
