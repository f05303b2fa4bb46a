"""The dither as it runs: how large it is, and how long each value is held."""

import numpy as np

from adaptivelr import checks

from .dither import DiminishingDither, WhiteNoise
from .limits import Limits

Array = checks.Array

#: A plant that has not answered after this many samples, and three more for each input, is taken
#: to be slow or to need more. From then on the mean hold grows as the square of the time.
_PATIENCE = 40
#: But probing always keeps this many values in its past, and holds none longer than this.
_FEWEST_VALUES, _LONGEST_HOLD = 12, 100
#: An amplitude that was not given doubles in this many samples, up to this many times its first.
_DOUBLING_TIME, _WIDEST = 40, 1e4
#: The exponents of the decay: until the dither is small beside the noise; from there on; and while
#: the limits keep the law from its aim, when only the dither can show that the model is wrong.
_FAST, _SLOW, _SATURATED = 2.0, 0.25, 0.5


class Excitation:
    """The running state of a `DiminishingDither`.

    Attributes
    ----------
    amplitude : array
        The full amplitude. If it `widens`, it grows while the plant does not answer.
    value, last : arrays
        The present value, within ±1; and the dither that was in the previous input.
    waited : int
        The samples of this spell of probing in which a sensor could have shown an answer.
    energy : float
        The paper's ``sum(|phi|²)``, kept only for a dither that goes by it.
    """

    def __init__(
        self, dither: DiminishingDither, widens: bool, key: int, u0: Array, limits: Limits
    ) -> None:
        m = len(u0)
        self._dither, self._limits, self._patience = dither, limits, _PATIENCE + 3 * m
        self.amplitude = self.first = checks.vector("dither", dither.amplitude, m)
        room = np.maximum(limits.upper - u0, u0 - limits.lower)
        self._widest = np.minimum(room, _WIDEST * self.first) if widens else self.first
        self.waited = 0
        self._values, self._switches = (WhiteNoise(key, m, stream) for stream in range(2))
        self.value, self.last = np.zeros(m), np.zeros(m)
        self.energy, self._hold, self._by_rate = 0.0, 1.0, limits.samples_to_move(self.first)

    @property
    def scale(self) -> Array:
        """A unit for each input: its amplitude, or the largest if it has none."""
        return np.where(self.amplitude > 0, self.amplitude, self.amplitude.max() or 1.0)

    @property
    def widening(self) -> float:
        """How many times the first amplitude the full one is."""
        return float(np.max(self.amplitude[self.first > 0] / self.first[self.first > 0], initial=1))

    def seek_answer(self, widen: bool, memory: float) -> None:
        """Count a sample of probing. After many, slow the dither, and perhaps `widen` it.

        `memory` is the identifier's, in samples.
        """
        self.waited = waited = self.waited + 1
        if waited > self._patience and self._dither.clock == "samples":
            slow = min(
                (waited / self._patience) ** 2, min(waited, memory) / _FEWEST_VALUES, _LONGEST_HOLD
            )
            self._hold = max(slow, 1.0)
            if widen:
                self.amplitude = np.minimum(
                    self.amplitude * 2 ** (1 / _DOUBLING_TIME), self._widest
                )
                self._by_rate = self._limits.samples_to_move(self.amplitude)

    def level(self, age: float, memory: float, settled: float, saturated: bool) -> float:
        """The amplitude now, as a fraction of the full one.

        `age` is the time since it was full, in lengths of the start-up, and `memory` is the
        identifier's, in the same unit: one that forgets needs a dither that levels off. `settled`
        is the fraction that is small beside the noise.
        """
        decay = self._dither.decay
        if decay is not None:
            return float((1.0 + (self.energy if self._dither.clock == "energy" else age)) ** -decay)
        lasting = 1.0 + (age if age < memory else memory)
        if saturated:
            return float(lasting**-_SATURATED)
        fast, slow = (1.0 + age) ** -_FAST, settled * lasting**-_SLOW
        return fast if fast > slow else slow

    def draw(self, step: int, level: float) -> Array:
        """The `value` for this `step`. Each is held, on average, as long as the plant needs."""
        hold = self._hold if self._hold > self._by_rate else self._by_rate
        if hold > 1.0:
            switch = (self._switches.at(step) + 1.0) * (1.0 + level * (hold - 1.0)) <= 2.0
            self.value = np.where(switch, self._values.at(step), self.value)
        else:
            self.value = self._values.at(step)
        return self.value

    def get_state(self) -> dict[str, Array]:
        arrays = {"amplitude": self.amplitude, "value": self.value, "last": self.last}
        numbers = {"energy": self.energy, "hold": self._hold, "waited": float(self.waited)}
        return {name: np.array(values) for name, values in (arrays | numbers).items()}

    def set_state(self, state: dict[str, Array]) -> None:
        self.amplitude, self.value, self.last = state["amplitude"], state["value"], state["last"]
        self.energy, self._hold = float(state["energy"]), float(state["hold"])
        self.waited = int(state["waited"])
        self._by_rate = self._limits.samples_to_move(self.amplitude)
