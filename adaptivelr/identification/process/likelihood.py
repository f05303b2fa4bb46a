"""The likelihood of one output's transfer functions and noise model (Box-Jenkins), and its maximum.

    y = G1 u1 + G2 u2 + ... + (each record's offset and free response) + C / D e

The numerators, the offsets and the initial states enter linearly, so least squares finds them for
any values of the rest, and only that rest is searched (variable projection).
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...jit import kernel
from ...linalg import arma, transfer
from ...linalg.transfer import DELAY, FACTORS, LEAK, NUMERATOR

#: A dead time that is fitted stays above this, since one of exactly 0 is a structure of its own.
LEAST_DELAY = 1e-3

_FASTEST, _LEAST_DAMPING = 0.02, 1e-4
_SLOWEST = 10  # Times the length of the log.
_NEAR_ONE = 1 - 1e-5  # The limit on a reflection coefficient.
_EXACT = 1e-12  # An unexplained share of the output's variance that counts as none.
_RIDGE, _ROUNDING = 1e-11, 1e-13
_NUDGE = 1e-6  # Of a parameter, for its derivative.
_HOPE = 10.0  # The cost may yet fall by so many times what the next step promises.
_LONGEST_STEP = 1.5  # Of a logarithm, in one iteration.


@dataclass(frozen=True, eq=False)
class Guess:
    """The `values` of all parameters, and those of them that are `free` to be fitted.

    A row of `transfer` for each input comes first, and the noise's coefficients last.
    """

    values: Array
    free: Array

    @property
    def pairs(self) -> Array:
        return pairs_of(self.values)

    @property
    def noise(self) -> Array:
        return self.values[-arma.SIZE :]

    def with_pair(self, j: int, row: Array, shaped: bool = True) -> Guess:
        """With another transfer function from input `j`, of which only the gain is free unless
        it is to be `shaped` too.
        """
        values, free = self.values.copy(), self.free.copy()
        pairs_of(values)[j], mask = row, pairs_of(free)[j]
        mask[:] = ~np.isnan(row) & shaped
        mask[transfer.GAIN], mask[LEAK] = True, False
        mask[DELAY] &= row[DELAY] > 0
        return Guess(values, free)

    def with_noise(self, noise: Array) -> Guess:
        kept = slice(-arma.SIZE)
        return Guess(np.r_[self.values[kept], noise], np.r_[self.free[kept], ~np.isnan(noise)])


@dataclass(frozen=True, eq=False)
class Fit(Guess):
    """A guess whose linear parameters are the best for the others."""

    cost: float  # Twice the negative log likelihood, up to a constant.
    errors: Array  # The innovations, scaled so that their squares alone give the cost.
    starts: Array  # For each record, its offset and the weights of the free responses.
    white: Array  # The whitened offset, free responses and forced responses, scaled alike.


def pairs_of(values: Array) -> Array:
    """The transfer functions' part of a vector of parameters, as a view with a row for each."""
    return values[: -arma.SIZE].reshape(-1, transfer.SIZE)


class Likelihood:
    """For the output `y`, in the rows where it is `seen`, of records that begin where `age` is 0.

    Each record's inputs `u` count from their first values. Those that are `at_rest` there have
    no free response.
    """

    def __init__(self, u: Array, y: Array, age: Array, seen: Array, at_rest: Array) -> None:
        self.u, self.y, self.age, self.seen = u.T.copy(), np.where(seen, y, 0.0), age, seen
        edges = [*np.flatnonzero(age == 0), len(age)]
        self.spans = [slice(*pair) for pair in itertools.pairwise(edges)]
        self._counts = np.add.reduceat(seen.astype(int), edges[:-1])
        so_far = np.cumsum(seen)
        self._begun = so_far > (so_far - seen)[np.arange(len(age)) - age]
        self._restless, self.rows = ~at_rest, int(seen.sum())
        self.responses = functools.lru_cache(2 * len(self.u) + 2)(self._responses)
        kind = np.full((len(self.u), transfer.SIZE), np.nan)

        def vector(numerator: float, delay: float, factors: list[float], noise: float) -> Array:
            kind[:, NUMERATOR], kind[:, DELAY], kind[:, FACTORS] = numerator, delay, factors * 2
            return np.r_[kind.ravel(), np.full(arma.SIZE, noise)]

        slowest = math.log(_SLOWEST * len(y))
        self.lowest = vector(
            -np.inf, LEAST_DELAY, [*np.log([_FASTEST, _LEAST_DAMPING])], -_NEAR_ONE
        )
        self.highest = vector(np.inf, age.max() / 2 + 1, [slowest, slowest], _NEAR_ONE)
        self.linear = vector(1, 0, [0, 0], 0) == 1
        self._logarithms = vector(0, 0, [1, 1], 0) == 1

    def of_output(self, y: Array) -> Likelihood:
        """For another output in the same rows."""
        return Likelihood(self.u.T, y, self.age, self.seen, ~self._restless)

    def solved(self, guess: Guess) -> Fit:
        """`guess` with its best linear parameters."""
        values = guess.values.copy()
        forced, free = zip(*map(self._columns, itertools.count(), guess.pairs), strict=False)
        columns = np.column_stack([np.ones(len(self.y)), *free, *forced, self.y])
        white, places = self._whitened(guess.noise, columns), self.linear & ~np.isnan(values)
        split = white.shape[1] - places.sum() - 1
        starts, gram = self._without_starts(white, split)
        weights, fitted = np.append(-values[places], 1.0), np.flatnonzero(guess.free[places])
        weights[fitted] = 0.0
        weights[fitted] = -_solve(gram[np.ix_(fitted, fitted)], gram[fitted] @ weights[:, None])[
            :, 0
        ]
        values[places], starts, errors = -weights[:-1], starts @ weights, np.empty(len(white))
        for span, own in zip(self.spans, starts, strict=True):
            errors[span] = white[span] @ np.concatenate([-own, weights])
        # The squares are counted without the rows that the records' starts have used up.
        spare = max(self.rows - len(self.spans) - (split - 1) * self._restless.sum(), 1)
        cost = self.rows * math.log(errors @ errors / spare + _EXACT)
        return Fit(values, guess.free, cost, errors, starts, white[:, :-1])

    def optimum(
        self,
        guess: Guess,
        tolerance: float,
        rounds: int,
        moved: Array | None = None,
        goal: float = math.inf,
    ) -> Fit:
        """By Levenberg and Marquardt's method, until a round gains less than the `tolerance`.

        Of the free parameters that are not linear, only those to be `moved` change. It gives up
        once the `goal` for the cost is out of reach.
        """
        fit, damping = guess if isinstance(guess, Fit) else self.solved(guess), 1e-4
        moved = guess.free if moved is None else guess.free & (moved | self.linear)
        low, high = self.lowest[moved], self.highest[moved]
        for _ in range(rounds if (moved & ~self.linear).any() else 0):
            (gram, pull), now = self.normal_equations(fit, moved), fit.values[moved]
            inside = ~((now <= low) & (pull < 0) | (now >= high) & (pull > 0))
            gram, pull = gram * np.outer(inside, inside), pull * inside
            # A logarithm that hardly matters would otherwise take a huge step.
            leash = np.diag(self._logarithms[moved] * self.variance(fit) / _LONGEST_STEP**2)
            while True:
                step = _solve(gram + leash, pull[:, None], damping)[:, 0]
                promise = step @ pull / self.variance(fit)
                if not promise > max(tolerance / 2, (fit.cost - goal) / _HOPE):
                    return fit
                longest = np.abs(step[self._logarithms[moved]]).max(initial=_LONGEST_STEP)
                values = fit.values.copy()
                values[moved] = np.clip(now + step * _LONGEST_STEP / longest, low, high)
                trial = self.solved(Guess(values, fit.free))
                if trial.cost < fit.cost:
                    break
                damping = max(10 * damping, 1e-3)
            gained, fit, damping = fit.cost - trial.cost, trial, damping / 20
            if gained < tolerance:
                break
        return fit

    def variance(self, fit: Fit) -> float:
        """Of the innovations."""
        return math.exp(fit.cost / self.rows)

    def normal_equations(self, fit: Fit, wanted: Array) -> tuple[Array, Array]:
        """``JᵀJ`` and ``Jᵀ errors`` for the `wanted` parameters, the starts being refitted."""
        parts, places = self.parts(fit), np.flatnonzero(wanted)
        split, shapes = fit.starts.shape[1], len(wanted) - arma.SIZE
        linear = np.flatnonzero(self.linear & ~np.isnan(fit.values))
        shaping = places[~self.linear[places] & (places < shapes)]
        ones, changes = np.ones(len(self.y)), []
        for j, entry in zip(*np.divmod(shaping, transfer.SIZE), strict=True):
            row, nudge = fit.pairs[j].copy(), _NUDGE / len(self.y) if entry == LEAK else _NUDGE
            # A dead time is nudged within its sample, where the response is smooth.
            nudge *= -1 if entry == DELAY and math.ceil(row[entry]) - row[entry] < nudge else 1
            row[entry] += nudge
            changes.append((self._part(fit, j, row, cached=False) - parts[j]) / nudge)
        columns = [fit.white, self._whitened(fit.noise, np.column_stack([ones, *changes]))[:, 1:]]
        rest = np.column_stack([ones, self.rest(fit, parts)])
        for entry in places[places >= shapes] - shapes:
            noise, nudge = fit.noise.copy(), math.copysign(_NUDGE, fit.noise[entry])
            noise[entry] -= nudge
            columns.append((self._whitened(noise, rest)[:, 1] - fit.errors) / nudge)
        gram = self._without_starts(np.column_stack([*columns, fit.errors]), split)[1]
        order = np.r_[linear, shaping, places[places >= shapes]]
        at = np.argsort(order)[np.isin(np.sort(order), places)]
        return gram[np.ix_(at, at)], gram[at, -1]

    def rest(self, fit: Fit, parts: list[Array] | None = None) -> Array:
        """What the offsets and the transfer functions' `parts` leave for the noise model."""
        offsets = np.repeat(fit.starts[:, 0], [span.stop - span.start for span in self.spans])
        return self.y - offsets - sum(parts or self.parts(fit))

    def parts(self, fit: Fit) -> list[Array]:
        """What each transfer function adds to the output, its free response included."""
        return [self._part(fit, j, row) for j, row in enumerate(fit.pairs)]

    def _part(self, fit: Fit, j: int, row: Array, cached: bool = True) -> Array:
        forced, free = self._columns(j, row, cached)
        first = 1 + np.count_nonzero(~np.isnan(fit.pairs[:j, LEAK:]))
        part = forced.dot(row[: forced.shape[1]])
        for span, weights in zip(self.spans, fit.starts, strict=True):
            part[span] += free[span].dot(weights[first : first + free.shape[1]])
        return part

    def _columns(self, j: int, row: Array, cached: bool = True) -> tuple[Array, Array]:
        find = self.responses if cached else self._responses
        return find(j, transfer.has_zero(row), row[DELAY:].tobytes())

    def _responses(self, j: int, zero: bool, shape: bytes) -> tuple[Array, Array]:
        """The response to input `j` for each term of the numerator, and the free responses."""
        row = np.concatenate([[1.0, 0.0 if zero else np.nan], np.frombuffer(shape)])
        A, B, C, D, delay = transfer.sampled(row)
        return _simulated(
            A.copy(), B.copy(), C.copy(), D.copy(), delay, self.u[j], self.age, self._begun
        )

    def _whitened(self, noise: Array, columns: Array) -> Array:
        """The innovations of `columns`, of which the first is all ones.

        Their scale stands for the determinants in the restricted likelihood. With that of the
        offsets left out, a drifting load would be taken for one that returns.
        """
        white, volume = arma.innovations(noise, columns, self.age, self.seen)
        levels = np.add.reduceat(white[:, 0] ** 2, [span.start for span in self.spans])
        volume += np.log((levels + 1e-300) / (self._counts + 1e-300)).sum()
        white *= math.exp(volume / self.rows / 2)
        return white

    def _without_starts(self, columns: Array, split: int) -> tuple[Array, Array]:
        """Each record's regression of the other `columns` on the first `split` ones, and the Gram
        matrix of what those regressions leave.
        """
        size = columns.shape[1] - split
        weights, left = np.zeros((len(self.spans), split, size)), np.zeros((size, size))
        for span, restless, found in zip(self.spans, self._restless, weights, strict=True):
            gram, own = columns[span].T @ columns[span], slice(split if restless else 1)
            found[own] = _solve(gram[own, own], gram[own, split:])
            left += gram[split:, split:] - gram[split:, own] @ found[own]
            left += np.diag(_ROUNDING * gram.diagonal()[split:])
        return weights, left


def _solve(gram: Array, right: Array, damping: float = 0.0) -> Array:
    """Normal equations, in which columns may be nil or repeat each other."""
    sizes = gram.diagonal()
    return np.linalg.solve(gram + np.diag((_RIDGE + damping) * sizes + (sizes < 1e-200)), right)


@kernel
def _simulated(
    A: Array, B: Array, C: Array, D: Array, delay: int, u: Array, age: Array, begun: Array
) -> tuple[Array, Array]:
    """The outputs for `u`, and the states for a unit step, from rest at the start of each record.

    The step comes once the record has `begun` to be seen. With an offset, its states span
    the free responses, and the ramp of an integrator too.
    """
    n = len(A)
    forced, free = np.empty((len(u), len(C))), np.empty((len(u), n))
    x, step, last = np.empty(n), np.empty(n), np.empty(n)
    for k in range(len(u)):
        held = u[k - delay] if age[k] >= delay else 0.0
        for i in range(n):
            last[i] = x[i] if age[k] and abs(x[i]) > 1e-200 else 0.0
            free[k, i] = step[i] if age[k] and abs(step[i]) > 1e-200 else 0.0
        for i in range(len(C)):
            total = D[i] * held
            for j in range(n):
                total += C[i, j] * last[j]
            forced[k, i] = total
        for i in range(n):
            total, other = B[i] * held, B[i] * begun[k]
            for j in range(n):
                total += A[i, j] * last[j]
                other += A[i, j] * free[k, j]
            x[i], step[i] = total, other
    return forced, free
