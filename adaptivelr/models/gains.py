"""Static gains with their intervals, and how they are written."""

import math
from typing import NamedTuple

import numpy as np

from ..checks import Array

#: A 95 % interval reaches so many standard errors to each side.
QUANTILE = 1.959964

_LOPSIDED = 1.5  # An interval with one side so many times the other is written by its ends.


class Gains(NamedTuple):
    """Each table has the shape (3, outputs, inputs): the value, and the ends of its interval."""

    gains: Array
    slopes: Array  # Per unit of time; NaN for a pair that does not integrate.

    @staticmethod
    def normal(values: Array, errors: Array) -> Array:
        """The table for `values` with these standard `errors`."""
        return values + np.multiply.outer([0, -QUANTILE, QUANTILE], errors)


def interval_text(value: float, low: float, high: float) -> str:
    """``2.00 ± 0.05``, or ``2.0 (1.6 to 3.4)``, with the digits that the interval warrants."""
    near, far = sorted([value - low, high - value]) if math.isfinite(value) else (0.0, math.inf)
    if not far > 0:
        return f"{value:.4g}"
    if not 0 < near < math.inf:
        return f"{value:.3g} ({low:.3g} to {high:.3g})"
    near = max(near, 1e-6 * abs(value))
    digits = -math.floor(math.log10(near / 3))

    def text(number: float) -> str:
        if -6 < digits < 8 and abs(number) < 1e9:
            return f"{round(number, digits) + 0.0:.{max(digits, 0)}f}"
        return f"{number:.{max(digits + math.floor(math.log10(abs(number) or near)), 0)}e}"

    if far < _LOPSIDED * near:
        return f"{text(value)} ± {text(max(far, near))}"
    ends = (text(end) if math.isfinite(end) else str(end) for end in (low, high))
    return f"{text(value)} ({' to '.join(ends)})"
