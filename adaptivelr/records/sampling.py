"""Tells a log that is sampled far faster than its plant moves.

Adjacent rows then differ mostly by noise. A regression on a few dozen of them sees too little of
the motion, and takes the noise for dynamics.
"""

import numpy as np

from ..checks import Array
from .records import Records

#: A predictor's lags should span the time in which the outputs' autocorrelation falls by this.
_FALL = 0.5
_FEWEST_ROWS = 200  # That a thinned log must keep.


def oversampling(records: Records, lags: int) -> int:
    """Every how many rows would suit a regression on so many `lags`. 1 if all rows do."""
    records = records.opening()
    y, stride = records.y / records.moments[1][: records.y.shape[1]], 1
    noise = _change(y, 1)
    while 2 * stride * _FEWEST_ROWS <= len(y):
        if _change(y, stride * lags) - noise > _FALL * (1 - noise):
            break
        stride *= 2
    return stride


def _change(y: Array, lag: int) -> float:
    """One less the autocorrelation of standardised signals at `lag`, as a mean over them."""
    return float(np.mean(np.nan_to_num(y[lag:] - y[:-lag]) ** 2) / 2)
