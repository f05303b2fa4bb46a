"""A quick look for a response that comes later than the lags that the order search covers."""

import numpy as np

from ..checks import Array
from .records import Records, Terms, gather, standard_factor

LONGEST_DELAY = 2000
_MOST_VALUES = 1 << 20  # Of a long log, the first stretch with this many values is looked at.
_INPUT_ORDER = 4
_FALSE_ALARMS = 0.01


def late_response(records: Records, na: int, nb: int, nk: int, first: int) -> int | None:
    """The lag, from `first` on, at which the inputs stand out in the residuals of these orders.

    The residuals are correlated with the inputs' own innovations, so that a slow input does
    not smear the peak. None means that no lag stands out.
    """
    from scipy.special import chdtri

    u, y = records.u, records.y
    length = min(len(y), _MOST_VALUES // (u.shape[1] + y.shape[1]))
    first, last = max(first, 1), min(LONGEST_DELAY, min(int(records.age.max()), length) // 3)
    if last <= first:
        return None
    model: Terms = [(y, range(1, na + 1)), (u, range(nk, nk + nb)), (y, [0])]
    errors = _innovations(records, model, length)
    news = _innovations(records, [(u, range(1, _INPUT_ORDER + 1)), (u, [0])], length)
    pairs, size = errors.shape[1] * news.shape[1], 1 << (length + last).bit_length()
    spectrum, power = np.fft.rfft(news.T, size).conj(), np.zeros(last + 1)
    for error in errors.T if pairs else ():
        correlations = np.fft.irfft(np.fft.rfft(error, size) * spectrum, size)[:, : last + 1]
        power += length * np.square(correlations).sum(axis=0)
    peak = first + int(power[first:].argmax())
    return peak if pairs and power[peak] > chdtri(pairs, _FALSE_ALARMS / last) else None


def _innovations(records: Records, terms: Terms, length: int) -> Array:
    """An orthonormal basis of what the other `terms` leave of the last; zero in unusable rows."""
    rows, n = records.usable(terms), terms[-1][0].shape[1]
    rows = rows[rows < length]
    if len(rows) < 2:
        return np.zeros((length, 0))
    factor, means, scales = standard_factor(terms, rows)
    weights = np.vstack([-np.linalg.solve(factor[:-n, :-n], factor[:-n, -n:]), np.eye(n)])
    residuals = np.zeros((length, n))
    residuals[rows] = np.vstack(
        [(np.hstack(blocks) - means) / scales @ weights for blocks in gather(terms, rows)]
    )
    basis, sizes, _ = np.linalg.svd(residuals, full_matrices=False)
    return basis[:, sizes > 1e-6]
