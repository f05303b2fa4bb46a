"""Tells sound readings from lost, frozen and outlying ones, sensor by sensor.

**The gate.** A reading far from its prediction is withheld, like a lost one. The gate doubles with
each sample withheld, so an output that has really jumped is soon believed, and a wild error code
only after a long time.

**Repeats.** A sensor is frozen once its repeats are too unlikely for its noise and its resolution.
For a coarse sensor, or one without noise, they never are.

**Slow sensors.** One that has a habit of reporting now and then is held between its reports, and
the hold counts as part of the plant. Only a report that is overdue is lost.
"""

import math

import numpy as np

from adaptivelr import checks, jit

Array = checks.Array
_LARGEST = checks.LARGEST

SOUND, JUMPED, LOST, FROZEN, WITHHELD = range(5)

SENSOR = np.dtype(
    [
        ("verdict", float),
        ("reading", float),  # The last one, believed or not,
        ("blank", float),  # and whether a NaN has come since.
        ("count", float),  # Of those believed.
        ("low", float),  # Their range.
        ("high", float),
        ("resolution", float),  # Their smallest change, and their last.
        ("change", float),
        ("error", float),  # The running mean square of their prediction errors.
        ("stuck", float),  # The log odds against the present run of repeats.
        ("withheld", float),  # The length of the present run of withheld readings.
        ("age", float),  # The samples since the last report.
        ("gap", float),  # The last two intervals between reports, and the least of the last three.
        ("earlier_gap", float),
        ("period", float),
        ("absence", float),  # The running share of the samples that were not believed.
    ]
)

#: Standard deviations that a sound reading stays within, and the log odds at which repeats are a
#: fault. Chance passes either once in 10⁹ samples.
_GATE, _STUCK = 6.0, 20.0
#: The gate is at least this share of the sensor's range, and opens after so many samples.
_LEAST_SHARE, _MOST_WITHHELD = 0.01, 16
#: No sensor resolves less than this share of its range.
_FINEST = 1e-6
#: The weights of the newest sample in the mean square, and in the share of absences.
_RATE, _ABSENCE_RATE = 0.1, 0.02
#: The first readings have too little before them to be judged by, and are judged together.
FIRST_BLOCK = 12


@jit.kernel
def screen(sensors: Array, y: Array, predicted: Array, noise: Array, last: Array) -> int:
    """Give each sensor its verdict on `y`, and return how many are not `SOUND`.

    `noise` holds the variances of the predictions, or zeros, and `last` the previous outputs.
    """
    flagged = 0
    for j in range(len(y)):
        s = sensors[j]
        change, on_time = _report(s, y[j])
        error, spread = abs(s.reading - predicted[j]), math.sqrt(max(noise[j], s.error))
        if change > 0.0:
            s.stuck = 0.0
        elif s.resolution > 0.0 and not (on_time or s.blank):
            usual = min(math.sqrt(noise[j] or s.error), s.change)
            s.stuck += math.log(max(usual / max(s.resolution, _FINEST * (s.high - s.low)), 1.0))
        # A wrong gain can explain an error as large as the predicted change.
        gate = _GATE * spread + abs(predicted[j] - last[j]) + 1.5 * s.resolution
        gate = max(gate, _LEAST_SHARE * (s.high - s.low))
        if s.blank and not on_time:
            s.verdict = LOST
        elif s.stuck > _STUCK:
            s.verdict = FROZEN
        elif error <= gate or s.count < (1 if noise[j] else FIRST_BLOCK):
            s.verdict = SOUND
        elif error <= gate * 2.0**s.withheld or s.withheld >= _MOST_WITHHELD:
            s.verdict = JUMPED
        else:
            s.verdict = WITHHELD
        if s.verdict <= JUMPED and (s.age == 0.0 or not on_time or s.verdict == JUMPED):
            _believe(s, error, change)
        if change > 0.0:
            s.resolution = min(s.resolution or change, change)
        if s.verdict != JUMPED:
            s.withheld = s.withheld + 1.0 if s.verdict == WITHHELD else 0.0
        s.absence += _ABSENCE_RATE * ((s.verdict > JUMPED) - s.absence)
        flagged += s.verdict != SOUND
    return flagged


@jit.kernel
def _report(s: np.record, value: float) -> tuple[float, bool]:
    """Note a `value`. Returns its change, and whether a slow sensor's report is not yet late."""
    valid, change = abs(value) <= _LARGEST, 0.0
    s.age += 1.0
    if valid:
        change = abs(value - s.reading) * (s.count > 0.0)
        if change > 0.0 or s.blank or s.count == 0.0:
            s.period = min(s.age, s.gap, s.earlier_gap)
            s.earlier_gap, s.gap, s.age = s.gap, s.age, 0.0
        s.reading = value
    s.blank = not valid
    return change, s.age < 2.0 * (s.period - 1.0)


@jit.kernel
def _believe(s: np.record, error: float, change: float) -> None:
    if s.count == 0.0:
        s.low = s.high = s.reading
    else:
        s.error += max(_RATE, 1.0 / s.count) * (error * error - s.error)
    s.count, s.low, s.high = s.count + 1.0, min(s.low, s.reading), max(s.high, s.reading)
    if change > 0.0 and s.withheld == 0.0:
        s.change = change


def judge_first(sensors: Array, y: Array) -> None:
    """Replace the outliers among the first rows `y` by the median: a Hampel filter.

    A run that has not come back may be the plant's answer, and counts as withheld.
    """
    usual, change = np.median(y, axis=0), np.median(np.abs(np.diff(y, axis=0)), axis=0)
    wild = (np.abs(y - usual) > _GATE * len(y) / 2 * change) & (change > 0)
    sensors["withheld"] = np.logical_and.accumulate(wild[::-1]).sum(axis=0)
    y[:] = np.where(wild, usual, y)
    found = {"error": np.square(np.diff(y, axis=0)).mean(axis=0), "low": y.min(0), "high": y.max(0)}
    for name, values in found.items():
        sensors[name] = np.where(wild.any(axis=0), values, sensors[name])
