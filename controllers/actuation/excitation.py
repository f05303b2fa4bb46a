"""The dither as it runs: how large it is, and how long each value is held."""

from typing import Any

import numpy as np

from adaptivelr import checks

from ..memory import Remembers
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
#: The exponents of the decay: under a law, down to what that law asks for; and while there is none.
_FAST, _SLOW = 2.0, 0.5
#: See `Excitation.suit`.
_LASTING = 0.1
#: The fast one counts in start-ups, but in no more samples than this.
_LONGEST_UNIT = 200
#: The most samples for which it stays full while the plant does not answer.
_LONGEST_FULL = 2000


class Excitation(Remembers):
    """The running state of a `DiminishingDither`.

    Attributes
    ----------
    first, amplitude : arrays
        The full amplitude at the start, and now. One that `widens` grows until the plant answers.
    value : array
        The present value, within ±1.
    full_until, startup : int
        The sample from which it decays, and the unit of time in which it does.
    waited : int
        The samples of this spell of probing in which a sensor could have shown an answer.
    energy : float
        The paper's ``sum(|phi|²)``, kept only for a dither that goes by it.
    """

    STORED = (
        *("first", "amplitude", "widest", "value", "hold", "energy"),
        *("full_until", "startup", "waited", "answered", "wanted"),
    )

    def __init__(
        self, dither: DiminishingDither, widens: bool, key: int, u0: Array, limits: Limits
    ) -> None:
        m = len(u0)
        self._decay, self.by_energy = dither.decay, dither.clock == "energy"
        self._values, self._switches = (WhiteNoise(key, m, stream) for stream in range(2))
        self.amplitude = self.first = checks.vector("dither", dither.amplitude, m)
        room = np.maximum(limits.upper - u0, u0 - limits.lower)
        self.widest = np.minimum(room, _WIDEST * self.first) if widens else self.first
        self.value, self.hold, self.energy = np.zeros(m), 1.0, 0.0
        self.full_until = self.startup = _LONGEST_FULL
        self.waited, self.answered, self.wanted = 0, False, 0.0

    @property
    def scale(self) -> Array:
        """A unit for each input: its amplitude, or the largest if it has none."""
        return np.where(self.amplitude > 0, self.amplitude, self.amplitude.max() or 1.0)

    @property
    def widening(self) -> float:
        """How many times the first amplitude the full one is; 0 if there is no dither."""
        return float(np.max(self.amplitude[self.first > 0] / self.first[self.first > 0], initial=0))

    @property
    def may_widen(self) -> bool:
        return not self.answered and bool((self.amplitude < self.widest).any())

    def keep_full(self, until: int) -> None:
        """Bring the full amplitude back, at least `until` that sample."""
        self.full_until = max(self.full_until, until)

    def decay_from(self, step: int, startup: int) -> None:
        """Decay from `step` on, if not already, in units of a `startup` of so many samples."""
        self.full_until, self.startup = min(self.full_until, step), max(startup, 1)

    def probe_anew(self, step: int) -> None:
        self.full_until, self.waited = step + _LONGEST_FULL, 0

    def suit(self, noise: float, dither: float, estimate: Any) -> None:
        """Let the dither cost what the model's error does, given what the `noise` and it cost.

        The error costs p / N of the noise. A share of the root of that keeps the data growing.
        """
        share = (estimate.parameters + 1) / estimate.effective
        cost = noise * (share + _LASTING * share**0.5)
        self.wanted = min((cost / dither) ** 0.5, 1) if dither else 0.0

    def note_answer(self, answered: bool) -> None:
        self.answered = answered

    def add_energy(self, energy: float) -> None:
        self.energy = min(self.energy + energy, 1e300)

    def seek_answer(self, memory: float, open_loop: bool) -> None:
        """Count a sample of probing. After many, slow the dither, and perhaps widen it.

        `memory` is the identifier's, in samples.
        """
        self.waited += open_loop or not self.answered
        late = self.waited / (_PATIENCE + 3 * len(self.value))
        if late > 1 and not self.by_energy:
            longest = min(min(self.waited, memory) / _FEWEST_VALUES, _LONGEST_HOLD)
            self.hold = float(max(min(late**2, longest), 1.0)) if open_loop else 1.0
            if not self.answered:
                self.amplitude = np.minimum(self.amplitude * 2 ** (1 / _DOUBLING_TIME), self.widest)

    def level(self, step: int, settling: bool) -> float:
        """The amplitude at `step`, as a fraction of the full one.

        Under a law that is doing its job, it is `settling` to the `wanted` one.
        """
        age = (step - self.full_until) / self.startup if step > self.full_until else 0.0
        if self._decay is not None:
            return float((1.0 + (self.energy if self.by_energy else age)) ** -self._decay)
        if not settling:
            return float((1.0 + age) ** -_SLOW)
        fading = (1.0 + age * max(self.startup / _LONGEST_UNIT, 1.0)) ** -_FAST
        return fading if fading > self.wanted else self.wanted

    def draw(self, step: int, level: float, limits: Limits) -> Array:
        """The dither for this `step`. A value is held, on average, as long as the plant needs."""
        hold = max(self.hold, limits.samples_to_move(self.amplitude)) if limits.rated else self.hold
        if hold > 1.0:
            switch = (self._switches.at(step) + 1.0) * (1.0 + level * (hold - 1.0)) <= 2.0
            self.value = np.where(switch, self._values.at(step), self.value)
        else:
            self.value = self._values.at(step)
        return level * self.amplitude * self.value
