"""A model in an engineer's terms: gains, dead times, time constants and modes."""

from dataclasses import dataclass

import numpy as np

from ..checks import Array
from ..models.base import Model
from ..models.responses import dead_times, step_response, time_scale

_LONGEST = 20_000  # Samples of a step response that are searched.
#: The logarithm of a mode's growth over the log, if it may be an integrator's, and if it is none.
_GROWTH, _ROUNDING = 3.0, 1e-6
#: A first-order lag has covered these shares of its step after a third of its time constant, and
#: after all of it.
_EARLY, _LATE = 1 - np.exp(-1 / 3), 1 - np.exp(-1)
#: A step response that leaves its final range by more than this share of it is not like a lag's.
_OVERSHOOT = 0.25


@dataclass(frozen=True)
class Dynamics:
    """The tables have a row per output and a column per input, with NaN where there is no value."""

    poles: Array  # The slowest first, without those at the origin.
    gains: Array  # These two have a first axis for the value and the ends of its interval.
    slopes: Array  # Of the pairs that integrate.
    undetermined: Array
    dead_times: Array  # Of the first-order lag with dead time that is like the step response,
    time_constants: Array  # by the two-point method.
    notes: tuple[str, ...]


def dynamics(model: Model) -> Dynamics:
    poles, found = model.poles(), model._gains()
    poles = poles[np.argsort(-np.abs(poles), kind="stable")]
    poles = poles[np.abs(poles) > 0]
    early, late = np.full((2, model.noutputs, model.ninputs), np.nan)
    ramps, vague = ~np.isnan(found.slopes[0]), found.undetermined(model.dt, model._log)
    # An integrator's pole may be estimated a little outside the circle.
    growth = np.log(np.abs(poles).max(initial=1.0)) * (model._log.rows if model._log else 1)
    if growth > (_GROWTH if ramps.any() or vague.any() else _ROUNDING):
        note = "the model is unstable, so it has no gains, dead times or time constants"
        blank = np.full(found.gains.shape, np.nan)
        return Dynamics(poles, blank, blank, np.zeros_like(vague), early, early, (note,))
    gains, notes = np.where(ramps | vague, np.nan, found.gains[0]), []
    steps = int(np.clip(5 * time_scale(poles), 20, _LONGEST) + dead_times(model).max())
    for j in np.flatnonzero(~np.isnan(gains).all(axis=0)).tolist():
        response = step_response(model, steps, [j], range(model.noutputs))[..., 0]
        shares = response / np.where(gains[:, j] == 0, np.nan, gains[:, j])
        like_a_lag = np.abs(shares - 0.5).max(axis=0) <= 0.5 + _OVERSHOOT
        early[:, j], late[:, j] = (
            np.where(like_a_lag, _reached(shares, share), np.nan) for share in (_EARLY, _LATE)
        )
    dead = (1.5 * early - 0.5 * late).clip(0).round(2)
    if (ramps & ~vague).any():
        notes.append(
            "an output that integrates does not settle within this log, so it has no gain or time "
            "constant; its slope is its rate of change for a unit step in the input"
        )
    if (np.isnan(late) & ~np.isnan(gains)).any():
        notes.append(
            "a step response that overshoots, starts the wrong way or is nil is not like a "
            "first-order lag, and gets no dead time or time constant"
        )
    times = model.dt * dead, model.dt * (late - dead)
    return Dynamics(poles, found.gains, found.slopes, vague, *times, tuple(notes))


def modes(poles: Array, dt: float) -> tuple[Array, Array, Array, Array]:
    """One of each conjugate pair of `poles`, with its time constant, period and damping ratio.

    A pole that does not oscillate has neither of the last two. An unstable one has a negative
    time constant.
    """
    poles = poles[poles.imag >= 0]
    rates = np.log(poles.astype(complex)) / dt
    turns = np.where(rates.imag > 0, rates, complex(np.nan, np.nan))
    with np.errstate(divide="ignore"):
        return poles, 1 / (0.0 - rates.real), 2 * np.pi / turns.imag, -turns.real / np.abs(turns)


def _reached(shares: Array, share: float) -> Array:
    """When each column first reaches `share`, between samples; NaN if it never does."""
    after, columns = (shares >= share).argmax(axis=0), np.arange(shares.shape[1])
    high, low = shares[after, columns], shares[(after - 1).clip(0), columns]
    back = (high - share) / np.where(high > low, high - low, np.inf)
    return np.where(high >= share, after - back, np.nan)
