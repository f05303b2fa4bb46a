"""Static gains with their intervals, and how they are written."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..checks import Array
from ..linalg.form import Realisation
from ..records.records import Records

#: A 95 % interval reaches so many standard errors to each side, and between these quantiles.
QUANTILE, ENDS = 1.959964, (0.025, 0.975)

#: A gain is not determined if half its interval is more than this share of what matters.
_VAGUE = 0.5
#: A response ramps if it falls by this factor from a rate of `_SLOW` a log's length to twice that.
_RAMP, _SLOW = 1.7, 5.0
_ENDLESS = 1e8  # The rows that stand for the log of a model that has none.
_LOPSIDED = 1.3  # An interval with one side so many times the other is written by its ends.


@dataclass(frozen=True)
class LogSummary:
    """What a fitted model keeps of its log, to judge its gains by."""

    rows: int
    own_offsets: bool  # Whether the log had several records, each with its offset.
    scales: Array  # For each pair, the output's standard deviation over the input's.
    #: For each pair, the interval that the log allows whatever the model, and the least size of
    #: the gain. NaN where the model's own uncertainty will do.
    limits: Array

    @classmethod
    def of(cls, records: Records) -> LogSummary:
        """With no limits."""
        outputs, inputs = np.split(records.moments[1], [records.y.shape[1]])
        scales, several = outputs[:, None] / inputs, not records.age[1:].all()
        limits = np.full((3, *scales.shape), np.nan)
        return cls(len(records.y), records.own_offsets and several, scales, limits)

    def arrays(self) -> dict[str, Any]:
        """The entries that stand for this in a model file."""
        return {f"log.{name}": value for name, value in vars(self).items()}

    @classmethod
    def read(cls, arrays: Mapping[str, Array]) -> LogSummary | None:
        """The summary in a model file, if it has one."""
        if "log.rows" not in arrays:
            return None
        rows, own_offsets, scales, limits = (arrays[f"log.{field.name}"] for field in fields(cls))
        return cls(int(rows), bool(own_offsets), scales, limits)


class Gains(NamedTuple):
    """Each table has the shape (3, outputs, inputs): the value, and the ends of its interval."""

    gains: Array
    slopes: Array  # Per unit of time; NaN for a pair that does not integrate.

    @classmethod
    def of(
        cls, system: Realisation, drawn: Sequence[Realisation], dt: float, log: LogSummary | None
    ) -> Gains:
        """Those of a `system`, with intervals from the `drawn` ones and from its `log`.

        With z = 1 + ε, a pair that integrates has the response ``slope / ε``.
        """
        rate = _SLOW / (_ENDLESS if log is None else log.rows)
        slow, faster = (_response(system, share * rate) for share in (1, 2))
        ramps = np.abs(slow) > _RAMP * np.abs(faster)
        gains = _table([_response(each, 0.0) for each in (system, *drawn)])
        least = np.abs(gains).min(axis=0) if drawn or log else np.full(slow.shape, np.inf)
        if log is not None:
            gains[1], gains[2] = np.fmin(gains[1], log.limits[0]), np.fmax(gains[2], log.limits[1])
            least = np.fmin(least, log.limits[2])
            ramps &= _too_wide(gains, np.abs(gains[0])) | (np.abs(gains[0]) > _SLOW * np.abs(slow))
            ramps &= _SLOW * least > np.abs(slow)
        slopes = np.full(gains.shape, np.nan)
        if ramps.any():
            slopes = _table([_slope(each, rate / 50) for each in (system, *drawn)]) / dt
            ramps &= ~_too_wide(slopes, np.abs(slopes[0]))
            slopes[:, ~ramps] = np.nan
            endless, least = np.copysign([np.full(slow.shape, np.inf), least], slow)
            gains[:, ramps] = np.array([endless, *np.sort([least, endless], axis=0)])[:, ramps]
        return cls(gains, slopes)

    def undetermined(self, dt: float, log: LogSummary | None) -> Array:
        """For each pair, whether its interval is too wide to be of use.

        A gain is measured against the output's strongest, for inputs of the size in the `log`. So
        one that is surely small is determined. So is a ramp that holds for a good part of the log.
        """
        sizes = np.abs(np.where(np.isfinite(self.gains[0]), self.gains[0], 0.0))
        if log is not None:
            sizes = (sizes / log.scales).max(axis=1, keepdims=True).clip(_VAGUE) * log.scales
        sizes = np.where(ramps := ~np.isnan(self.slopes[0]), np.abs(self.slopes[0]), sizes)
        vague = _too_wide(np.where(ramps, self.slopes, self.gains), sizes)
        if log is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                lags = np.abs(self.gains).min(axis=0) / np.abs(self.slopes[0]) / dt
            vague |= lags < log.rows / _SLOW**2
        return vague


def _too_wide(table: Array, sizes: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return table[2] - table[1] > 2 * _VAGUE * sizes


def _table(values: Sequence[Array]) -> Array:
    """The first of `values`, and an interval that holds it and 95 % of the others."""
    low, high = np.quantile(values[1:] or values, ENDS, axis=0)
    return np.array([values[0], np.minimum(low, values[0]), np.maximum(high, values[0])])


def _response(system: Realisation, rate: float) -> Array:
    """At ``z = 1 + rate``. A pole that lies exactly there is stepped around."""
    A, B, C, D, _ = system
    try:
        return C @ np.linalg.solve((1 + rate) * np.eye(len(A)) - A, B) + D
    except np.linalg.LinAlgError:
        return _response(system, rate + 1e-13)


def _slope(system: Realisation, rate: float) -> Array:
    """Of the lag ``slope / (ε + pole)`` that matches the response at `rate` and at twice that."""
    slow, faster = _response(system, rate), _response(system, 2 * rate)
    return rate * slow * faster / np.where(slow == faster, np.inf, slow - faster)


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
        return f"{text(value)} ± {text((high - low) / 2)}"
    ends = (text(end) if math.isfinite(end) else str(end) for end in (low, high))
    return f"{text(value)} ({' to '.join(ends)})"
