"""Between times, which carry rounding errors, and sample numbers, which do not."""

import math

import numpy as np

from ..checks import Array

#: Times closer than this, relative to their size, are the same instant.
TOLERANCE = 1e-12


def samples_in(duration: float, dt: float) -> int:
    """How many samples later something that takes `duration` is there to be used."""
    return math.ceil(min(duration / dt, 2.0**62) * (1 - TOLERANCE))


def instants(t: Array) -> Array:
    """`t` as it would be typed, so that the sample at 3 * 0.7 is not ahead of an event at 2.1."""
    return np.round(t, 13 - math.floor(math.log10(np.abs(t).max() or 1.0)))
