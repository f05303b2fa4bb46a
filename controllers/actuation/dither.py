"""The probing signal that keeps a closed loop identifiable."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

_BATCH = 256


class DiminishingDither:
    """Noise, uniform within ``±amplitude``, that is added to the input and dies away.

    Parameters
    ----------
    amplitude : float or (ninputs,) array
        The starting amplitude, in input units.
    decay : float, optional
        The exponent of the decay; up to 0.5, the total excitation still grows without bound.
        Left out, the dither soon falls until it is small beside the noise, both in the outputs
        and in the input, and from there it decays with exponent 0.25.
    clock : "samples" or "energy"
        With "samples", the amplitude is held during start-up, which takes t0 samples, and is
        ``(1 + t / t0)**-decay`` of that t samples later. A change in the plant resets t.
        With "energy", it is ``(1 + sum(|phi|²))**-decay`` from the first sample on. That is
        the paper's law, which depends on the units; its Example 1 has
        ``DiminishingDither(0.1, decay=0.01, clock="energy")``.

    Examples
    --------
    >>> DiminishingDither([0.5, 2.0], decay=0.3)
    DiminishingDither([0.5, 2.0], decay=0.3, clock='samples')
    """

    def __init__(
        self,
        amplitude: ArrayLike,
        decay: float | None = None,
        *,
        clock: Literal["samples", "energy"] = "samples",
    ) -> None:
        values = checks.finite("dither amplitude", checks.array("dither amplitude", amplitude))
        if values.ndim > 1 or (values < 0).any():
            raise ValueError(
                f"dither amplitude must be a number or a vector, not negative, got {amplitude!r}"
            )
        if clock not in ("samples", "energy"):
            raise ValueError(f'clock must be "samples" or "energy", got {clock!r}')
        if decay is not None or clock == "energy":
            decay = checks.number("decay", decay, minimum=0)
        self.amplitude: Any = values.tolist()
        self.decay, self.clock = decay, clock

    def __repr__(self) -> str:
        return f"DiminishingDither({self.amplitude}, decay={self.decay}, clock={self.clock!r})"


class WhiteNoise:
    """Noise that is a function of `key` and the sample's number, so it has no state to store."""

    def __init__(self, key: int, width: int, stream: int) -> None:
        self._key, self._stream = key, stream
        self._batch, self._values = -1, np.empty((_BATCH, width))

    def at(self, sample: int) -> checks.Array:
        """Values that are uniform within ±1."""
        batch, row = divmod(sample, _BATCH)
        if batch != self._batch:
            # Raw bits, since NumPy may change its distributions and checkpoints must resume.
            source = np.random.Philox(key=self._key, counter=batch << 64 | self._stream << 128)
            self._batch, self._values = batch, source.random_raw(self._values.shape) * 2.0**-63 - 1
        return self._values[row]
