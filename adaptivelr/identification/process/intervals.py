"""How well the log determines one output's model.

A gain trades against a slow lag along a curved ridge of the likelihood, so its error is far from
normal. Its interval is therefore where the profile likelihood stays within the 95 % limit.
"""

import math

import numpy as np

from ...checks import Array
from ...linalg import transfer
from ...linalg.transfer import DELAY, FACTORS, GAIN, LEAK
from ...models.gains import QUANTILE
from .likelihood import Fit, Guess, Likelihood, pairs_of

#: A gain whose standard error is below this share of it has a nearly normal likelihood.
_NORMAL = 0.02
#: The standard deviation that a logarithm, or a dead time in its own lengths, is given at most.
_WIDEST = 1.5
_MOST_REFITS = 6


def covariance(likelihood: Likelihood, fit: Fit) -> Array:
    """Of all parameters, with zeros for those that are not fitted. An integrator may leak."""
    free, prior = fit.free.copy(), np.zeros(len(fit.values))
    pairs_of(free)[:, LEAK] = fit.pairs[:, LEAK] == 0
    prior[likelihood.linear] = 1e-12
    prior[pairs_of(prior).size :] = 1.0
    pairs_of(prior)[:, LEAK] = 1.0
    pairs_of(prior)[:, FACTORS] = _WIDEST**-2
    pairs_of(prior)[:, DELAY] = (_WIDEST * (fit.pairs[:, DELAY] + 1)) ** -2
    gram = likelihood.normal_equations(fit, free)[0]
    spare = max(1 - free.sum() / likelihood.rows, 1 / likelihood.rows)
    information = gram * spare / likelihood.variance(fit) + np.diag(prior[free])
    found = np.zeros((len(free), len(free)))
    found[np.ix_(free, free)] = np.linalg.inv(information + 1e-13 * np.diag(information.diagonal()))
    return found


def gain_limits(likelihood: Likelihood, fit: Fit, cov: Array, j: int) -> list[float]:
    """The 95 % interval of the gain from input `j`. That of an integrator is open at one end."""
    row, place = fit.pairs[j], j * transfer.SIZE + GAIN
    gain, error = row[GAIN], math.sqrt(cov[place, place])
    if transfer.integrates(row):
        if abs(gain) < QUANTILE * error:
            return [-math.inf, math.inf]
        leak = place - GAIN + LEAK
        wanted = cov.diagonal() > 0
        pull = likelihood.normal_equations(fit, wanted)[1] / likelihood.variance(fit)
        most = max(float(cov[leak, wanted] @ pull), 0.0) + QUANTILE * math.sqrt(cov[leak, leak])
        return sorted([gain / most, math.copysign(math.inf, gain)])
    if error < _NORMAL * abs(gain) or not pairs_of(fit.free)[j, DELAY:].any():
        return [gain - QUANTILE * error, gain + QUANTILE * error]
    return [gain + side * _reach(likelihood, fit, cov, place, side) for side in (-1, 1)]


def _reach(likelihood: Likelihood, fit: Fit, cov: Array, place: int, side: int) -> float:
    """How far the parameter at `place` can move to this `side` before the cost is at its limit.

    For a ratio of normal estimates, the root z of the rise in cost obeys ``1 / z = a + b / move``.
    Each refit corrects a and b.
    """
    error, value = math.sqrt(cov[place, place]), fit.values[place]
    free = fit.free & (np.arange(len(fit.free)) != place)
    move = min(QUANTILE * error, max(abs(value) / 2, error / 2))
    inner, outer, last = 0.0, math.inf, fit.values
    for _ in range(_MOST_REFITS):
        target = value + side * move
        # The others follow along the ridge, which is nearly straight in the gain's logarithm.
        ratio = target / last[place]
        along = last[place] * math.log(ratio) if ratio > 0 else 0.0
        starts = [last + share * along * cov[place] / error**2 for share in (0, 1)]
        guesses = []
        for values in starts:
            values = np.where(free, np.clip(values, likelihood.lowest, likelihood.highest), last)
            values[place] = target
            guesses.append(likelihood.solved(Guess(values, free)))
        held = likelihood.optimum(min(guesses, key=lambda guess: guess.cost), 0.1, 10)
        z = math.sqrt(max(held.cost - fit.cost, 1e-6))
        if abs(z / QUANTILE - 1) < 0.07:
            return move * QUANTILE / z
        if z < QUANTILE:
            inner, last = move, held.values
        else:
            outer = move
        left = 1 / QUANTILE - 1 / z + error / move
        move = error / left if left > 0 else math.inf
        if not inner < move < outer:
            move = (inner + outer) / 2
        move = min(move, 5 * inner or math.inf)
    return move if outer < math.inf else math.inf
