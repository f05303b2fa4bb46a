"""Amplitude and rate limits on the input."""

import copy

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
        self.rated = bool(np.isfinite(self.rate).any())

    def samples_to_move(self, distance: Array) -> int:
        """How long the slowest input takes to go `distance`, up to a bearable wait."""
        return int(np.clip(np.ceil(distance / self.rate).max(), 1, 20))

    def around(self, centre: Array, reach: Array) -> "Limits":
        """These limits, drawn in to within `reach` of `centre` as far as they allow."""
        narrow = copy.copy(self)
        narrow.lower, narrow.upper = np.clip(
            [centre - reach, centre + reach], self.lower, self.upper
        )
        return narrow

    def reached(self, inputs: Array) -> list[str]:
        """A clause for each limit at which these rows of `inputs` have stayed."""
        clauses = []
        for name, bound in ("u_min", self.lower), ("u_max", self.upper):
            # The dither takes an input off its limit for half of the time.
            which = np.flatnonzero(np.isclose(inputs, bound, 1e-9, 0).mean(axis=0) > 0.2)
            clauses += [f"input(s) {which.tolist()} are at {name}"] * bool(len(which))
        return clauses

    def window(self, previous: Array) -> tuple[Array, Array]:
        """The bounds on the input that follows `previous`. Amplitude limits come first."""
        if not self.rated:
            return self.lower, self.upper
        return (
            np.minimum(np.maximum(previous - self.rate, self.lower), self.upper),
            np.maximum(np.minimum(previous + self.rate, self.upper), self.lower),
        )


def within(u: Array, lower: Array, upper: Array) -> bool:
    return bool(((lower <= u) & (u <= upper)).all())


def _limit(name: str, value: ArrayLike | None, size: int, absent: float) -> Array:
    limit = checks.vector(name, absent if value is None else value, size, allow_nonfinite=True)
    if np.isnan(limit).any():
        raise ValueError(f"{name} must hold numbers, or {absent} for no limit, got {limit}")
    return limit
