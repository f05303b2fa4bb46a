"""Reference signals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array
from .timing import TOLERANCE

Reference = ArrayLike | Callable[[float], ArrayLike]


@dataclass(frozen=True, eq=False)
class Staircase:
    """A function of time that holds ``levels[i]`` from ``times[i]``, and repeats every `period`.

    One time gives one level, and an array of times gives a row for each.
    """

    times: Array
    levels: Array
    period: float | None = None

    def __call__(self, t: ArrayLike) -> Array:
        t = np.add(t, TOLERANCE * np.abs(t))
        phase = t if self.period is None else t % self.period
        return self.levels.take(self.times[1:].searchsorted(phase, side="right"), axis=0)


def staircase(times: ArrayLike, levels: ArrayLike) -> Staircase:
    """Steps, as a function of time.

    Parameters
    ----------
    times : (N,) array
        When each level starts, in increasing order. The signal is zero before the first.
    levels : (N,) or (N, channels) array
    """
    starts = checks.finite("times", np.atleast_1d(checks.array("times", times)))
    if starts.ndim != 1 or not starts.size or (np.diff(starts) <= 0).any():
        raise ValueError(f"times must be a list of increasing times, got {starts}")
    values = checks.finite("levels", np.atleast_1d(checks.array("levels", levels)))
    if values.ndim > 2 or len(values) != len(starts):
        raise ValueError(
            f"levels must have one row for each of the {len(starts)} times, "
            f"got shape {values.shape}"
        )
    return Staircase(np.insert(starts, 0, -np.inf), np.insert(values, 0, 0.0, axis=0))


def square_wave(amplitude: ArrayLike, period: float, *, offset: ArrayLike = 0.0) -> Staircase:
    """A function of time: ``offset + amplitude``, then ``offset - amplitude``, in turn.

    Parameters
    ----------
    amplitude, offset : float or (channels,) array
    period : float
        The time that the two halves take together.
    """
    period = checks.number("period", period, above=0)
    swing, centre = _swing_and_centre(amplitude, offset)
    return Staircase(np.array([0, period / 2]), np.array([centre + swing, centre - swing]), period)


def prbs(
    amplitude: ArrayLike,
    hold: float,
    *,
    offset: ArrayLike = 0.0,
    bits: int = 10,
    seed: int | None = 0,
) -> Staircase:
    """A pseudo-random binary signal, ``offset ± amplitude``, as a function of time.

    Channels carry one maximum-length sequence at evenly spread shifts, so that they are
    uncorrelated over a period.

    Parameters
    ----------
    amplitude, offset : float or (channels,) array
        With two plain numbers there is one signal, the same on every channel.
    hold : float
        The shortest time between switches.
    bits : int
        The length of the shift register. The signal repeats after ``2**bits - 1`` holds.
    seed : int, optional
        Chooses where in the sequence the signal starts.
    """
    from scipy.signal import max_len_seq

    hold = checks.number("hold", hold, above=0)
    swing, centre = _swing_and_centre(amplitude, offset)
    signs = 2.0 * max_len_seq(checks.integer("bits", bits, 2, 20))[0] - 1
    length = len(signs)
    if swing.size > length:
        raise ValueError(f"bits must give a shift to each of {swing.size} channels, got {bits}")
    first = checks.generator("seed", seed).integers(length)
    shifts = first + np.arange(swing.size).reshape(swing.shape) * (length // swing.size)
    levels = centre + swing * signs[np.add.outer(np.arange(length), shifts) % length]
    return Staircase(hold * np.arange(length), levels, hold * length)


def _swing_and_centre(amplitude: ArrayLike, offset: ArrayLike) -> tuple[Array, Array]:
    swing = checks.finite("amplitude", checks.array("amplitude", amplitude))
    centre = checks.finite("offset", checks.array("offset", offset))
    if swing.ndim == centre.ndim == 0:
        return swing, centre
    channels = max(len(swing if swing.ndim else centre), 1)
    return checks.vector("amplitude", swing, channels), checks.vector("offset", centre, channels)


def tabulate(reference: ArrayLike | Staircase, t: Array, steps: int, noutputs: int) -> Array:
    """A row for each time in `t`. An array must cover `steps` of them; its last row is held."""
    if isinstance(reference, Staircase):
        values = reference(t)
    else:
        values = checks.array("reference", reference)
        if values.shape in ((), (1,), (noutputs,)):
            return np.full((len(t), noutputs), checks.finite("reference", values))
    rows = checks.rows("reference", values, None if values.ndim == 1 else noutputs)
    if len(rows) < steps:
        raise ValueError(
            f"reference must be a constant of shape ({noutputs},) or have a row for each of the "
            f"{steps} steps, got shape {values.shape}"
        )
    rows = checks.finite("reference", rows[: len(t)])
    table = np.empty((len(t), noutputs))
    table[: len(rows)], table[len(rows) :] = rows, rows[-1]
    return table
