"""Transfer functions with a given number of poles.

A model that is too simple would, if fitted to the log, match the fastest motion and miss the gain.
So it is fitted to the response of the best model, which has no noise and so no feedback of it.
"""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ...linalg import transfer
from ...linalg.transfer import DELAY, GAIN, LEAD
from .likelihood import Fit, Guess, Likelihood


def with_order(likelihood: Likelihood, best: Fit, order: int) -> Fit:
    """The model with `order` poles in each transfer function that responds most like the `best`."""
    guess = best.with_noise(np.full(len(best.noise), np.nan))
    changed = [j for j, row in enumerate(best.pairs) if len(transfer.poles(row)) != order]
    if not changed:
        return best
    for j in changed:
        guess = guess.with_pair(j, _start(best.pairs[j], order))
    clean = likelihood.of_output(likelihood.y - likelihood.rest(best))
    guess = clean.optimum(guess, 0.1, 40).with_noise(best.noise)
    noise = np.arange(len(guess.free)) >= guess.pairs.size
    fit = likelihood.optimum(Guess(guess.values, guess.free & noise), 0.1, 20)
    return replace(fit, free=guess.free)


def _start(row: Array, order: int) -> Array:
    """The slowest poles of `row`, with the others as dead time; or all, and further fast lags."""
    poles = transfer.poles(row)
    kept, lost = np.r_[poles, -5.0 * np.arange(1, order + 1)][:order], poles[order:]
    if np.count_nonzero(kept.imag) % 2:
        kept[-1] = -abs(kept[-1])
    zero = transfer.has_zero(row) and order > 1
    lead = 0.0 if zero else np.nan_to_num(row[LEAD]) / (row[GAIN] or np.inf)
    delay = row[DELAY] - np.sum(1 / lost[lost != 0]).real
    return transfer.made(kept, max(delay - lead, delay / 2, 0.1), zero)
