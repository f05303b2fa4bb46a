"""A quick look for a response that comes later than the lags that a fit covers at first."""

from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...records.records import Records
from ...records.regression import arx_terms, unexplained

LONGEST_DELAY = 2000
_INPUT_ORDER = 4
_WILD = 5.0  # In standard deviations of the residual.


def late_response(
    records: Records, errors: Array, first: int, false_alarms: float = 0.01
) -> int | None:
    """The lag, from `first` on, at which the inputs stand out in a model's one-step `errors`.

    The errors are correlated with the inputs' own innovations, so that a slow input does not
    smear the peak. None means that no lag stands out.
    """
    from scipy.special import chdtri

    u, length = records.u, len(records.y)
    first, last = max(first, 1), min(LONGEST_DELAY, int(records.age.max()) // 3)
    if last <= first:
        return None
    errors = _orthonormal(errors)
    news = _orthonormal(records.innovations([(u, range(1, _INPUT_ORDER + 1)), (u, [0])]))
    pairs, size = errors.shape[1] * news.shape[1], 1 << (length + last).bit_length()
    if not pairs:
        return None
    spectrum, power = np.fft.rfft(news.T, size).conj(), np.zeros(last + 1)
    for error in errors.T:
        correlations = np.fft.irfft(np.fft.rfft(error, size) * spectrum, size)[:, : last + 1]
        power += length * np.square(correlations).sum(axis=0)
    peak = first + int(power[first:].argmax())
    return peak if power[peak] > chdtri(pairs, false_alarms / last) else None


def holds_up(records: Records, late: Sequence[int], near: Sequence[int]) -> bool:
    """Whether the `late` orders still fit better than the `near` ones without the wildest rows.

    Among so many lags, one is bound to line up a sensor's spike with a step of an input. That
    can win on squared error, but does nothing for the other rows.
    """
    records = records.opening()
    errors = records.innovations(arx_terms(records.u, records.y, *near))
    limits = _WILD * np.sqrt(np.nansum(errors**2, axis=0) / len(errors))
    calm = np.where(np.abs(errors) > limits, np.nan, records.y)
    models = [arx_terms(records.u, calm, *orders) for orders in (late, near)]
    rows = records.usable([*models[0], *models[1]])
    sizes = [np.linalg.norm(unexplained(terms, rows), axis=0) + 1e-6 for terms in models]
    return bool(np.log(sizes[0] / sizes[1]).sum() < 0)


def _orthonormal(signal: Array) -> Array:
    basis, sizes, _ = np.linalg.svd(np.nan_to_num(signal), full_matrices=False)
    return basis[:, sizes > 1e-6]
