"""The structure of one output's model: which poles, zeros and dead times, and how much noise model.

It starts from a lag and a dead time for each input. Then it tries one change at a time, and keeps
each that lowers the Bayesian information criterion (BIC), until none does.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...checks import Array
from ...linalg import arma, transfer
from ...linalg.transfer import DELAY, GAIN, LEAD, LEAK, MOST_POLES
from .likelihood import LEAST_DELAY, Fit, Guess, Likelihood, pairs_of

_NOISE_ORDERS = (0, 0), (1, 1), (2, 2), (4, 2), (8, 2)
_MOST_PASSES = 6
_ENDLESS = 10  # A lag may be an integrator if the records last fewer time constants than this.
_CANCELLED = 0.25  # The distance from a zero to a pole, as a share of the zero.
_CLEAR = 5  # The charges for a parameter by which a response must pay, after so many tries.
_HIGHEST = 0.9 * math.pi  # Of a resonance, in radians a sample.
#: The tolerance on the cost and the most rounds, to judge a change and to settle a model.
_ROUGH, _FINE = (0.5, 10), (0.02, 40)

#: A way to begin a transfer function: its poles, its dead time, and whether it has a zero.
Way = tuple[Array, float, bool]


class Search:
    """`resonances` are poles worth a try, in the s-plane."""

    def __init__(
        self,
        likelihood: Likelihood,
        feedthrough: bool,
        resonances: Array,
        tick: Callable[[], object],
    ) -> None:
        self._likelihood, self._feedthrough = likelihood, feedthrough
        self._resonances, self._tick = resonances, tick
        self._longest = longest = max(float(likelihood.age.max()), 4.0)
        self._rates = -1 / np.geomspace(0.5, longest, round(math.log(2 * longest)))
        self._charge = math.log(max(likelihood.rows, 20))

    def best(self, delays: Array) -> tuple[Fit, bool]:
        """The best model, given about the first lag at which each input acts; and whether the log
        shows any response. If not, no structure can be told from another, and the first is kept.
        """
        self._fit = first = self._first(delays)
        self._vary_noise((-1,))
        inputs = range(len(delays))
        steps: list[Callable[[], None]] = [functools.partial(self._vary_pair, j) for j in inputs]
        steps.append(self._vary_noise)
        # A step is taken again only if the model has gained much since it was last begun.
        begun = [math.inf] * len(steps)
        for _, (i, step) in itertools.product(range(_MOST_PASSES), enumerate(steps)):
            if self._score(self._fit) < begun[i] - self._charge:
                begun[i] = self._score(self._fit)
                step()
        for j in inputs:
            poles, delay, zero = self._pair(j)
            if len(poles) and poles[0].imag == 0 and abs(poles[0]) * self._longest < _ENDLESS:
                ways = np.r_[0, poles[1:]], np.r_[0, poles[1 : -2 if poles[-1].imag else -1]]
                self._try(j, [(way, delay, zero) for way in ways])
        for j in inputs:
            self._borrow(j)
        fit = self._likelihood.optimum(self._fit, *_FINE)
        return (fit, True) if self._beats_noise(fit) else (first, False)

    def _beats_noise(self, fit: Fit) -> bool:
        """Whether `fit` is clearly better than no response at all.

        Feedback without excitation only colours the noise, which the noise model can do too.
        """
        alone, nothing = fit.with_noise(fit.noise), transfer.made(np.empty(0), 0.0)
        nothing[GAIN] = 0.0
        for j in range(len(fit.pairs)):
            alone = alone.with_pair(j, nothing)
        alone = Guess(alone.values, alone.free & ~self._likelihood.linear)
        self._fit = self._likelihood.optimum(alone, *_ROUGH)
        self._vary_noise((1,))
        # Idle inputs are not held against the others.
        idle = (len(fit.pairs) - 1) * self._charge
        return self._score(self._fit) + idle - self._score(fit) > _CLEAR * self._charge

    def _first(self, delays: Array) -> Fit:
        size = len(delays) * transfer.SIZE + arma.SIZE
        guess = Guess(np.full(size, np.nan), np.zeros(size, bool))
        guess = guess.with_noise(_resized(guess.noise, 1))

        def lagged(guess: Guess, j: int, rate: float) -> Guess:
            return guess.with_pair(j, transfer.made(np.array([rate]), delays[j] - 0.5))

        for j in range(len(delays)):
            guess = lagged(guess, j, np.median(self._rates))
        for j in range(len(delays)):
            guess = self._likeliest([lagged(guess, j, rate) for rate in self._rates])
        return self._likelihood.optimum(guess, *_ROUGH)

    def _vary_pair(self, j: int) -> None:
        for change in self._changes:
            poles, delay, zero = self._pair(j)
            # The cost hardly depends on a lag that has run off to infinity, so it would stay there.
            poles[np.abs(poles) < -self._rates[-2]] = self._rates[-2]
            self._try(j, [*change(poles, delay, zero)])

    @property
    def _changes(self) -> list[Callable[[Array, float, bool], Iterator[Way]]]:
        def move_delay(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            for other in delay - 1, delay + 1, *np.geomspace(0.5, 3 * delay + 30, 7):
                if abs(other - delay) > 0.9:
                    yield poles, other, zero

        def add_lag(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            for time in (delay + 0.5) * np.array([0.25, 0.6]):
                yield np.r_[poles, -1 / time], max(delay - time, 0.1), zero
            for rate in self._rates[::2]:
                yield np.r_[poles, rate], delay, zero

        def add_resonance(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            for pole in self._resonances:
                if not (np.abs(poles - pole) < 0.2 * abs(pole)).any():
                    for rest in poles, poles[poles.imag != 0]:
                        yield np.r_[rest, pole, pole.conjugate()], delay, zero

        def add_zero(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            if not zero:
                for other in {math.ceil(delay) - 0.01, delay / 2, 0.0}:
                    yield poles, other, True

        def add_lag_and_zero(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            if not zero:
                for rate in self._rates[1:-1]:
                    yield np.r_[poles, rate], delay, True

        def drop_zero(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            if zero:
                yield poles, delay, False
                for i in np.flatnonzero(poles.imag == 0):
                    yield np.delete(poles, i), delay, False

        def drop_pole(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            if len(poles):
                rest = poles[: -2 if poles[-1].imag else -1]
                lost = -np.sum(1 / poles[len(rest) :]).real
                for other in delay + lost, delay:
                    yield rest, other if len(rest) else 0.0, zero

        def drop_delay(poles: Array, delay: float, zero: bool) -> Iterator[Way]:
            if delay:
                yield poles, 0.0, zero

        grow = move_delay, add_lag, add_zero, add_resonance, add_lag_and_zero
        return [*grow, drop_zero, drop_pole, drop_delay]

    def _pair(self, j: int) -> Way:
        row = self._fit.pairs[j]
        return transfer.poles(row), row[DELAY], transfer.has_zero(row)

    def _allowed(self, poles: Array, delay: float, zero: bool) -> bool:
        direct = len(poles) == zero
        return (
            zero <= len(poles) <= MOST_POLES
            and (delay >= LEAST_DELAY if delay else self._feedthrough or not direct)
            and (len(poles) > 0 or not delay)
        )

    def _try(self, j: int, change: list[Way]) -> None:
        """Fit the most promising way to make this `change` to input `j`, and keep it if it pays."""
        rows = [transfer.made(*way) for way in change if self._allowed(*way)]
        if rows:
            moved = np.ones(len(self._fit.values), bool)
            pairs_of(moved)[np.arange(len(self._fit.pairs)) != j] = False
            self._consider(self._likeliest([self._fit.with_pair(j, row) for row in rows]), moved)

    def _vary_noise(self, ways: tuple[int, ...] = (1, -1)) -> None:
        """Try the next higher order for as long as it pays, and then the next lower."""
        sizes = [sum(orders) for orders in _NOISE_ORDERS]
        for way in ways:
            place = sizes.index(int(np.isfinite(self._fit.noise).sum())) + way
            while 0 <= place < len(sizes):
                if not self._consider(self._fit.with_noise(_resized(self._fit.noise, place))):
                    break
                place += way

    def _borrow(self, j: int) -> None:
        """Give an input too weak to show its dynamics those of the strongest, with its own gain."""
        sizes = [part.std() for part in self._likelihood.parts(self._fit)]
        if (strongest := int(np.argmax(sizes))) != j:
            guess = self._fit.with_pair(j, self._fit.pairs[strongest], shaped=False)
            self._consider(guess, slack=self._charge / 2)

    def _consider(
        self, guess: Guess, moved: Array | None = None, slack: float = -_ROUGH[0]
    ) -> bool:
        """Fit `guess`, and keep it if its score is below the present one plus the `slack`."""
        self._tick()
        limit = self._score(self._fit) + slack
        fit = self._likelihood.optimum(guess, *_ROUGH, moved, limit - self._penalty(guess))
        if better := self._score(fit) < limit:
            self._fit = min(self._likelihood.optimum(fit, *_ROUGH), fit, key=self._score)
        return better

    def _doubt(self, row: Array) -> float:
        """The further charges for a transfer function that is likely to be an artefact."""
        poles, lead = transfer.poles(row), row[LEAD] / (row[GAIN] or np.nan)
        if (poles.imag > _HIGHEST).any() or (row[LEAK] == 0 and abs(lead) > self._longest / 4):
            return math.inf  # The log is too coarse for the resonance, or too short for the ramp.
        # A very slow zero, or one that all but cancels a lag, is apt to imitate a drifting load.
        cancels = (np.abs(1 + lead * poles) < _CANCELLED).any()
        return _CLEAR * bool(cancels or abs(lead) * _ENDLESS > self._longest / 2)

    def _likeliest(self, guesses: list[Guess]) -> Guess:
        return min(map(self._likelihood.solved, guesses), key=lambda f: f.cost + self._penalty(f))

    def _score(self, fit: Fit) -> float:
        return fit.cost + self._penalty(fit) + self._charge * sum(map(self._doubt, fit.pairs))

    def _penalty(self, guess: Guess) -> float:
        count, rows = int(guess.free.sum()), self._likelihood.rows
        return count * self._charge * rows / max(rows - count - 1, 0.5)


def _resized(noise: Array, place: int) -> Array:
    """`noise` with the orders at this `place` in the list. White noise grows into a slow drift."""
    other = np.nan_to_num(noise)
    if np.isnan(noise).all():
        other[arma.AR][0], other[arma.MA][0] = 0.98, 0.5
    for part, count in zip((arma.AR, arma.MA), _NOISE_ORDERS[place], strict=True):
        other[part][count:] = np.nan
    return other
