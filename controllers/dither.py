"""The probing signal that keeps a closed loop identifiable."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

#: The share of the noise variance that a self-chosen dither may add to the outputs, at first.
_BUDGET = 0.1
_BATCH = 256


class DiminishingDither:
    """White noise, uniform within ``±amplitude``, that is added to the input and dies away.

    Parameters
    ----------
    amplitude : float or (ninputs,) array
        The starting amplitude, in input units.
    decay : float, optional
        The exponent of the decay; up to 0.5, the total excitation still grows without bound.
        Left out, the dither soon falls until it adds a tenth of the noise variance to the
        outputs, and from there it decays with exponent 0.25.
    clock : "samples" or "energy"
        With "samples", the amplitude is held during start-up, which takes t0 samples, and is
        ``(1 + t / t0)**-decay`` of that t samples later. A change in the plant resets t.
        With "energy", it is ``(1 + sum(|phi|²))**-decay`` from the first sample on. That is
        the paper's law, which depends on the units; its Example 1 has
        ``DiminishingDither(0.1, decay=0.01, clock="energy")``.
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

    def _level(self, age: float, memory: float, energy: float, exposure: float) -> float:
        """The amplitude now, as a fraction of the starting one.

        `age` is t / t0, and `memory` the identifier's, in the same unit: an identifier that
        forgets needs a dither that levels off. `exposure` is the variance that the starting
        amplitude adds to the outputs, in noise variances.
        """
        if self.decay is not None:
            return float((1.0 + (energy if self.clock == "energy" else age)) ** -self.decay)
        fast, slow = (1.0 + age) ** -3.0, (1.0 + (age if age < memory else memory)) ** -0.25
        if exposure > _BUDGET:
            slow *= math.sqrt(_BUDGET / exposure)
        return fast if fast > slow else slow


class WhiteNoise:
    """Noise that is a function of `key` and the sample's number, so it has no state to store."""

    def __init__(self, key: int, amplitude: checks.Array) -> None:
        self.key, self._amplitude = key, amplitude
        self._batches: dict[int, tuple[int, checks.Array]] = {}

    def at(self, sample: int, stream: int = 0) -> checks.Array:
        """Values that are uniform within the amplitude."""
        batch, row = divmod(sample, _BATCH)
        known, values = self._batches.get(stream, (-1, self._amplitude))
        if known != batch:
            # Raw bits, since NumPy may change its distributions and checkpoints must resume.
            source = np.random.Philox(key=self.key, counter=batch << 64 | stream << 128)
            bits = source.random_raw((_BATCH, len(self._amplitude)))
            values = (bits * 2.0**-63 - 1.0) * self._amplitude
            self._batches[stream] = batch, values
        return values[row]

    def held(self, turn: int) -> checks.Array:
        """Random levels for long steps. Each is followed by its opposite."""
        return self.at(turn // 2, stream=1) * (-1) ** turn
