"""Tells a plant whose gain depends on where it runs.

A linear regression on many lags is given further regressors: the squares and cubes of the inputs
and of the output, and their products. Only for a nonlinear plant do they predict clearly better.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...checks import Array
from ...records.records import Records
from ...records.regression import Regression, log_volumes

_MOST_PAIRS, _MOST_ROWS = 36, 50_000
_LAGS, _ROWS_PER_COLUMN = 12, 8
_EARLY = 4  # A response may begin so many samples before the dead time that is given.
#: The further regressors must take this off the logarithm of the error's variance, beyond so many
#: times what chance does.
_CLEAR, _CHANCE = 0.1, 2.5


def nonlinear(records: Records, delays: Array) -> Array:
    """For each output, whether it is clearly nonlinear. The inputs act after about the `delays`."""
    n, m = records.y.shape[1], records.u.shape[1]
    if n * m > _MOST_PAIRS:
        return np.zeros(n, bool)
    records = records.after(max(len(records.y) - _MOST_ROWS, 0))
    records = records.delayed(np.maximum(delays - _EARLY, 0))
    centres, scales = records.moments
    y, u = np.hsplit((np.hstack([records.y, records.u]) - centres) / scales, [n])
    return np.array([_is_nonlinear(replace(records, u=u, y=y[:, [i]])) for i in range(n)])


def advice(outputs: Sequence[str]) -> str:
    return (
        f"the response of {', '.join(outputs)} is nonlinear: its gain changes with the operating "
        "point, which no higher order mends; fit each operating point on its own, or transform "
        "the signals first"
    )


def _is_nonlinear(records: Records) -> bool:
    u, m = records.u, records.u.shape[1]
    # The median of three rows passes over a spike, which a power would serve to reject.
    level = np.median([np.roll(records.y, lag, axis=0) for lag in range(3)], axis=0)
    level[records.age < 2] = np.nan
    wider = replace(records, u=np.hstack([u, level, u**2, u**3, u * level, level**2, level**3]))
    width = wider.u.shape[1]
    lags = range(1, min(_LAGS, wider.reach(_ROWS_PER_COLUMN * (width + 1))) + 1)
    regression = Regression(wider, range(lags.stop), range(lags.stop))
    linear, further = np.hsplit(regression.u(lags).reshape(-1, width), [m + 1])
    linear = np.r_[regression.y(lags), regression.u([0])[:m], linear.ravel()]
    if (spare := len(regression.rows) - len(linear) - further.size) < further.size:
        return False
    factor = regression.factor(np.r_[linear, further.ravel(), regression.y([0])])
    without, within = log_volumes(factor, 1, len(linear) + np.array([0, further.size]))
    exact = without < math.log(1e-8 * len(regression.rows))
    return bool(not exact and without - within > _CLEAR + _CHANCE * further.size / spare)
