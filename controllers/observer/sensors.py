"""Tells sound readings from lost, frozen and outlying ones, sensor by sensor.

A reading far from its prediction is withheld, like a lost one. If the sensor comes back, it was an
outlier. If it stays away, the output has really jumped. The wilder the reading, the longer that
takes to believe.

A reading that repeats is frozen once that is too unlikely to be chance: when both the noise and the
last change are many times the sensor's resolution. For a coarse sensor they are not, and for one
without noise, whose readings settle smoothly or as predicted, one of them is not.
"""

import math

import numpy as np

from adaptivelr import checks, jit

Array = checks.Array
_LARGEST = checks.LARGEST

SOUND, LOST, FROZEN, WITHHELD, JUMPED = range(5)

SENSOR = np.dtype(
    [
        ("reading", float),  # The last one, believed or not.
        ("count", float),  # Of those believed.
        ("low", float),  # Their range.
        ("high", float),
        ("resolution", float),  # Their smallest change, and their last.
        ("change", float),
        ("error", float),  # The running mean square of the prediction errors.
        ("calmest", float),  # Its least, which stands in for a noise that the model does not state.
        ("stuck", float),  # The log odds against the present run of repeats.
        ("withheld", float),  # The length of the present run of withheld readings.
        ("away", float),  # And of its part since the reading last came back.
        ("absence", float),  # The running share of the samples that were not believed.
        ("flat", float),  # The samples in a row for which its last value has stood in.
        ("bias", float),  # The recent mean of the errors, and their mean square about it.
        ("unexplained", float),
        ("verdict", float),
    ]
)

#: Standard deviations that a sound reading stays within: noise passes them once in 10⁹ samples.
_GATE = 6.0
#: The gate is wider by this over the squared number of readings, while their spread is ill known.
_NEW_SENSOR = 60.0
#: A reading is withheld for one sample more for each doubling of its distance, up to this many.
#: The distance is counted in at least this share of the sensor's range, for one without noise.
_MOST_WITHHELD, _LEAST_SHARE = 16, 0.01
#: The log odds at which a run of repeats is a fault: again once in 10⁹.
_STUCK = 20.0
#: The weights of the newest sample in the mean square, and in the share of absences.
_RATE, _ABSENCE_RATE = 0.1, 0.02
#: The first readings, which have too little before them to be judged by.
UNJUDGED = 3
#: The readings after which the running mean square means something.
_SETTLED = 8


@jit.kernel
def screen(sensors: Array, y: Array, predicted: Array, noise: Array, last: Array) -> int:
    """Give each sensor its verdict on `y`, and return how many are not `SOUND`.

    `noise` holds the variances of the predictions, or zeros, and `last` the previous outputs.
    """
    flagged = 0
    for j in range(len(y)):
        s, verdict = sensors[j], LOST
        if abs(y[j]) <= _LARGEST:
            if s.count == 0:
                s.reading = s.low = s.high = y[j]
            change, error = abs(y[j] - s.reading), abs(y[j] - predicted[j]) * (s.count > 0)
            s.reading, verdict = y[j], SOUND
            # A first change says nothing yet of the resolution: it may be an outlier.
            step = 1.5 * min(s.resolution, change or s.resolution)
            if change > 0.0:
                s.stuck, s.resolution = 0.0, min(s.resolution or change, change)
            elif s.resolution > 0.0:
                spread = min(math.sqrt(noise[j] or s.error), s.change)
                s.stuck += math.log(max(spread / s.resolution, 1.0))
            # A wrong gain can explain an error as large as the predicted change.
            gate = _GATE * (1.0 + _NEW_SENSOR / max(s.count * s.count, 1.0))
            allowed = gate * math.sqrt(max(noise[j], s.error)) + abs(predicted[j] - last[j])
            if s.count == 0 and s.absence > _ABSENCE_RATE * _SETTLED:
                verdict = JUMPED  # From the constant that stood in for it.
            elif s.stuck > _STUCK:
                verdict = FROZEN
            elif error > allowed + step and s.count >= UNJUDGED:
                if change > 2.0 * error:
                    s.away = 0.0  # It has come back from where it was, so those were outliers.
                distance = error / max(allowed, _LEAST_SHARE * (s.high - s.low))
                patience = min(1.0 + math.log2(max(distance, 1.1)), _MOST_WITHHELD)
                verdict = WITHHELD if s.withheld < patience else JUMPED
            if verdict in (SOUND, JUMPED):
                rate = max(_RATE, 1.0 / max(s.count, 1.0))
                s.count, s.low, s.high = s.count + 1.0, min(s.low, y[j]), max(s.high, y[j])
                s.error += rate * (error * error - s.error)
                if s.count >= _SETTLED:
                    least = (_LEAST_SHARE * (s.high - s.low)) ** 2
                    s.calmest = max(min(s.calmest or s.error, s.error), least)
                if change > 0.0 and s.withheld == 0.0:
                    s.change = change
        if verdict != JUMPED:
            s.withheld = s.withheld + 1.0 if verdict == WITHHELD else 0.0
            s.away = s.away + 1.0 if verdict == WITHHELD else 0.0
        s.absence += _ABSENCE_RATE * ((SOUND < verdict < JUMPED) - s.absence)
        s.verdict = verdict
        flagged += verdict != SOUND
    return flagged


def judge_first(sensors: Array, y: Array) -> None:
    """Replace outliers among the first rows of `y`, now that later ones show what is usual.

    One of those has also opened the gate to later ones, so that sensor's rows are all judged anew.
    """
    usual, change = np.median(y, axis=0), np.median(np.abs(np.diff(y, axis=0)), axis=0)
    wild = np.abs(y - usual) > _GATE * len(y) / 2 * change
    # A first move that the model foresaw has left no trace in the errors.
    traced = np.square(_LEAST_SHARE * (y - usual)) < sensors["error"]
    misled = (wild & traced)[:UNJUDGED].any(axis=0)
    y[:] = np.where(wild & misled, usual, y)
    found = {"error": np.square(np.diff(y, axis=0)).mean(axis=0), "low": y.min(0), "high": y.max(0)}
    for name, values in found.items():
        sensors[name][misled] = values[misled]
    sensors["calmest"][misled] = 0.0
