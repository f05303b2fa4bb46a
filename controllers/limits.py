"""Amplitude and rate limits on the input."""

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

Array = checks.Array


class Limits:
    """Checked limits; an absent one is infinite. `rate` is the largest change per sample."""

    def __init__(
        self, m: int, u_min: ArrayLike | None, u_max: ArrayLike | None, rate: ArrayLike | None
    ) -> None:
        self.lower = _limit("u_min", u_min, m, -np.inf)
        self.upper = _limit("u_max", u_max, m, np.inf)
        self.rate = _limit("rate_limit", rate, m, np.inf)
        if not (self.lower < self.upper).all():
            raise ValueError(f"u_min must be below u_max, got {self.lower} and {self.upper}")
        if not (self.rate > 0).all():
            raise ValueError(f"rate_limit must be positive, got {self.rate}")
        self.active = bool(np.isfinite([self.lower, self.upper, self.rate]).any())
        if self.active:
            import scipy.optimize  # noqa: F401  Loaded now, so that no running loop waits for it.

    def window(self, previous: Array) -> tuple[Array, Array]:
        """The bounds on the input that follows `previous`. Amplitude limits come first."""
        return (
            np.minimum(np.maximum(previous - self.rate, self.lower), self.upper),
            np.maximum(np.minimum(previous + self.rate, self.upper), self.lower),
        )


def within(u: Array, lower: Array, upper: Array) -> bool:
    return bool(((lower <= u) & (u <= upper)).all())


def bounded_least_squares(matrix: Array, wanted: Array, lower: Array, upper: Array) -> Array:
    """The x within bounds that minimises ``|matrix @ x - wanted|``, in any units."""
    from scipy.optimize import lsq_linear

    size = np.abs(wanted).max() or 1.0
    scale = np.linalg.norm(matrix, axis=0) / size
    low, high = lower * scale, upper * scale
    bounds = low, np.maximum(high, np.nextafter(low, np.inf))
    with np.errstate(all="ignore"):
        solution = lsq_linear(matrix / (scale * size), wanted / size, bounds, "bvls", tol=1e-15)
    return solution.x / scale


def _limit(name: str, value: ArrayLike | None, size: int, absent: float) -> Array:
    limit = checks.vector(name, absent if value is None else value, size, allow_nonfinite=True)
    if np.isnan(limit).any():
        raise ValueError(f"{name} must hold numbers, or {absent} for no limit, got {limit}")
    return limit
