"""The observer: the model's one-step predictor, with a load state.

An ARX model is its own steady-state Kalman filter, whose state is the past signals. The load adds

    load[k] = load[k-1] + rate * (y[k] - ŷ[k]),

which is the integral action. Where a reading is not believed, the prediction ŷ stands in.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from adaptivelr import checks, jit

from ..memory import Remembers
from .history import RECENT_LAGS, History
from .predictor import Predictor
from .sensors import FIRST_BLOCK, JUMPED, LOST, SENSOR, SOUND, judge_first, screen

Array = checks.Array

#: A sensor that is absent more often than this is dead.
_DEAD = 0.5
#: The weights of the newest error in the errors' recent mean, and in their lasting level. To the
#: level it counts for at most this many times the variance.
_RECENT_RATE, _LASTING_RATE, _CAP = 0.25, 0.01, 6.0
#: The doubt that a move casts on the predictions fades by this factor a sample.
_DOUBT_FADING = 0.8
#: The rows over which a model's recent errors are taken.
_RECENT = 32
#: This share of a sensor's range counts for nothing, even if it has no noise.
_NEGLIGIBLE = 1e-4
_BIAS, _SQUARE, _LEVEL, _DRIFT = range(4)
_NO_MODEL = np.empty((0, 0))


class Observer(Remembers):
    """Takes in the readings, and keeps the `history` of the signals as they are believed.

    Attributes
    ----------
    load : array
    seen : array
        The newest readings as they came, believed or not, with a stand-in only for a NaN.
    forecast : array
        The measured disturbances from this sample on.
    errors : array
        For each output: the recent mean of its prediction errors, their recent mean square, the
        level of that in the long run, and how far the load has drifted since the last alarm.
    doubt : (1,) array
        What recent moves add to the variance of the predictions, through the model's error, in
        noise variances.
    """

    STORED = "load", "seen", "errors", "doubt", "distrusted", "unread", "reset_at"

    def __init__(self, noutputs: int, u0: Array, ndisturbances: int, memory: int) -> None:
        self.history = History(noutputs, np.append(u0, np.zeros(ndisturbances)), memory)
        self.sensors, self.forecast = np.zeros(noutputs, SENSOR), np.zeros((1, ndisturbances))
        self.load, self.seen, self._unknown = (np.zeros(noutputs) for _ in range(3))
        self.errors, self.doubt, self.distrusted = np.zeros((4, noutputs)), np.zeros(1), 0
        self._predicted, self._noise = np.zeros(noutputs), np.zeros(noutputs)
        self.unread, self.reset_at = True, 0

    def prepare(self) -> None:
        """Compile the kernels, so that no running loop waits for them."""
        jit.prepare(_predict, *self._to_predict(None))
        jit.prepare(_correct, *self._to_correct(self.load, 0.0))

    def take_in(
        self, y: Array, learn: bool, model: Predictor | None, load_rate: float
    ) -> tuple[int, float]:
        """Advance by a sample.

        Returns the number of sensors that are not sound, and the *surprise*: the mean square of
        the others' prediction errors over its forecast, or 0 if there is no forecast.
        The load's drift counts as error, so that a slow load shows too.
        """
        history = self.history
        history.advance(learn and history.count >= self.distrusted)
        if model is not None and history.count <= model.memory:
            load_rate = 0.0  # The model still leans on the guess that the plant was at rest.
        elif load_rate and self.reset_at:
            load_rate = max(load_rate, 1 / (history.count - self.reset_at + 1))
        _predict(*self._to_predict(model))
        outcome = _correct(*self._to_correct(y, load_rate))
        if history.count == FIRST_BLOCK and model is None:
            judge_first(self.sensors, history.y[history.top :][:FIRST_BLOCK][::-1])
            history.y[history.top + FIRST_BLOCK :] = history.y[history.top + FIRST_BLOCK - 1]
        return outcome

    def take_in_disturbances(self, rows: Array) -> bool:
        """Store d[k] and its forecast, each hole filled from the last. True if d[k] is a hole."""
        history, missing = self.history, ~(np.abs(rows) <= checks.LARGEST)
        past = history.v[history.top :, -rows.shape[1] :]
        if missing.any():
            known = np.where(missing, 0, np.arange(1, len(rows) + 1)[:, None])
            rows = np.take_along_axis(np.vstack([past[0], rows]), np.maximum.accumulate(known), 0)
        if history.count <= FIRST_BLOCK and self.unread:
            # Nothing has been learnt yet, so a first reading stands for all the time before it.
            past[:] = np.where(past.any(axis=0), past, rows[0])
        past[0], self.forecast, self.unread = rows[0], rows, bool(missing[0].any())
        return self.unread

    def judged(self, verdict: int) -> Array:
        """The sensors whose newest reading got this `verdict`."""
        return np.flatnonzero(self.sensors["verdict"] == verdict)

    @property
    def alive(self) -> Array:
        return self.sensors["absence"] <= _DEAD

    @property
    def period(self) -> float:
        """The samples between a sensor's reports, by habit, in the mean over the sensors."""
        return float(np.maximum(self.sensors["period"], 1.0).mean())

    @property
    def longest_gap(self) -> float:
        """The most samples between any sensor's last two reports. It is known before a habit is."""
        return float(self.sensors["gap"].max())

    def noise(self) -> Array:
        """For each output, a variance of its errors that is no cause for concern."""
        span = self.sensors["high"] - self.sensors["low"]
        return np.maximum(self.sensors["error"], self._noise) + (_NEGLIGIBLE * span) ** 2 + 1e-300

    def believe_jumps(self, learn: bool) -> bool:
        """Put back the withheld readings of outputs that have jumped. True if there are any.

        Unless it is to `learn` from them, the rows that span the jump are kept from the identifier.
        """
        history, jumped = self.history, self.judged(JUMPED)
        for j in jumped:
            rows = slice(history.top, history.top + int(self.sensors["withheld"][j]) + 1)
            readings = history.raw[rows, j]
            # Readings far beyond the one that is now believed were outliers.
            wild = np.abs(readings - readings[0]) > 2 * abs(readings[0] - self._predicted[j])
            history.y[rows, j] = np.where(wild, history.y[rows, j], readings)
            if not learn:
                history.wanted[rows], self.distrusted = 0.0, history.count + RECENT_LAGS
        self.sensors["withheld"][jumped] = 0
        return bool(len(jumped))

    def bias_share(self) -> float:
        """The share of the recent errors' mean square that is a shift of their mean."""
        weights = 1 / np.where(self._noise > 0, self._noise, np.inf)
        shift = (self.errors[_BIAS] + self.errors[_DRIFT]) ** 2 @ weights
        scatter = (self.errors[_SQUARE] - self.errors[_BIAS] ** 2) @ weights
        return float(shift / (shift + max(scatter, 1e-300)))

    def accept_drift(self) -> None:
        self.errors[_DRIFT] = 0.0

    def misfit(self, Q: Array) -> float:
        """The recent mean square of the prediction errors, with the weights `Q`."""
        return float(self.errors[_SQUARE] @ Q)

    def take_up_bias(self) -> None:
        """Add the recent mean of the errors to the load, and go on with the mean of those to come.

        That is what a Kalman filter does when the load's variance is reset.
        """
        self.reset_at = self.history.count
        self.load += self.errors[_BIAS]
        self.errors[:_LEVEL] = 0.0

    def change_model(self, old: Predictor | None, new: Predictor, load_rate: float) -> None:
        """Set the load with which `new` predicts the recent samples as `old` did, or rightly."""
        history, memory = self.history, max(new.memory, 0 if old is None else old.memory)
        count = min(max(history.count - memory, 1), _RECENT)
        rows = history.top + np.add.outer(np.arange(memory + 1), np.arange(count))
        weights = (1 - load_rate) ** np.arange(count)
        weights[1:] *= np.isfinite(history.raw[rows]).any(axis=2).all(axis=0)[1:]
        y, v = (weights / weights.sum() @ x[rows] for x in (history.y, history.v))
        if old is None:
            self.load[:] = load_rate * weights.sum() * (y[0] - new.predict(y[1:], v[1:]))
        else:
            self.load += old.predict(y[1:], v[1:]) - new.predict(y[1:], v[1:])
        # What the new model has taken over from the load is drift no more.
        self.errors[_DRIFT] = np.median([self.errors[_DRIFT], self.load, 0 * self.load], axis=0)

    def assume_rest(self, model: Predictor) -> None:
        """Set the load with which `model` predicts the newest sample."""
        y, v = (x[self.history.top :] for x in (self.history.y, self.history.v))
        self.load[:] = y[0] - model.predict(y[1:], v[1:])

    def drop_model(self) -> None:
        """Get ready to predict each output by its last value."""
        changes = np.diff(self.history.y[self.history.top :][:_RECENT], axis=0)
        self.sensors["error"] = np.square(changes).mean(axis=0)

    def noise_share(self, model: Predictor) -> float:
        """The share of the noise in `model` that its recent errors bear out.

        The rest is its misfit to older rows, as when they came from far away on a nonlinear plant.
        """
        return float(np.mean(self.recent_noise(model) / model.level))

    def distrust(self, samples: int) -> None:
        """Learn nothing from the newest sample, nor from so many more."""
        self.history.wanted[self.history.top], self.distrusted = 0.0, self.history.count + samples

    def recent_noise(self, model: Predictor) -> Array:
        """For each output, the variance of the errors that `model` makes on the last samples."""
        y, v, top = self.history.y, self.history.v, self.history.top
        rows = np.arange(top, top + _RECENT)[:, None] + 1
        lags = np.arange(model.na), model.nk - 1 + np.arange(model.nb)
        phi = np.hstack(
            [x[rows + i].reshape(_RECENT, -1) for x, i in zip((y, v), lags, strict=True)]
        )
        return (y[top : top + _RECENT] - phi @ model.G.T @ model.C.T).var(axis=0)

    def get_state(self) -> dict[str, Array]:
        sensors = self.sensors.view(float).reshape(len(self.sensors), -1).copy()
        return super().get_state() | {"sensors": sensors}

    def set_state(self, state: Mapping[str, Array]) -> None:
        super().set_state(state)
        self.sensors.view(float)[:] = state["sensors"].ravel()
        history, width = self.history, self.forecast.shape[1]
        self.forecast = history.v[history.top, history.v.shape[1] - width :][None].copy()

    def _to_predict(self, model: Predictor | None) -> tuple[Any, ...]:
        h = self.history
        own = h.y, h.v, h.top, self.load, self.doubt, self._predicted, self._noise
        if model is None:
            return *own, _NO_MODEL, _NO_MODEL, _NO_MODEL, self._unknown, self._unknown, 0, 1
        return *own, model.G, model.C, model.move_cov, model.offset, model.noise, model.na, model.nk

    def _to_correct(self, y: Array, load_rate: float) -> tuple[Any, ...]:
        h, forecast = self.history, (self._predicted, self._noise, load_rate)
        return y, *forecast, h.top, h.y, h.raw, self.seen, self.load, self.errors, self.sensors


@jit.kernel
def _predict(
    y: Array,
    v: Array,
    top: int,
    load: Array,
    doubt: Array,
    predicted: Array,
    noise: Array,
    G: Array,
    C: Array,
    move_cov: Array,
    offset: Array,
    model_noise: Array,
    na: int,
    nk: int,
) -> None:
    """Fill in `predicted` and its variance `noise`, and carry `v` and `doubt` on to row `top`.

    Without a model G has no rows, and the last outputs predict the next.
    """
    n, width = len(load), v.shape[1]
    phi, z, move = np.empty(G.shape[1]), np.empty(len(G)), np.empty(width)
    for i in range(na * n):
        phi[i] = y[top + 1 + i // n, i % n]
    for i in range(len(phi) - na * n):
        phi[na * n + i] = v[top + nk + i // width, i % width]
    for i in range(len(G)):
        z[i] = jit.dot(G[i], phi)
    for j in range(width):
        v[top, j], move[j] = v[top + 1, j], v[top + nk, j] - v[top + nk + 1, j]
    doubt[0] *= _DOUBT_FADING
    for j in range(len(move_cov)):
        doubt[0] = min(doubt[0] + move[j] * jit.dot(move_cov[j], move), checks.LARGEST)
    for j in range(n):
        predicted[j] = offset[j] + load[j] + jit.dot(C[j], z) if len(G) else y[top + 1, j]
        noise[j] = model_noise[j] * (1.0 + doubt[0])


@jit.kernel
def _correct(
    reading: Array,
    predicted: Array,
    noise: Array,
    load_rate: float,
    top: int,
    y: Array,
    raw: Array,
    seen: Array,
    load: Array,
    errors: Array,
    sensors: Array,
) -> tuple[int, float]:
    """Screen the `reading`, and write it to the arguments from `y` on; see `Observer.take_in`."""
    flagged = screen(sensors, reading, predicted, noise, y[top + 1])
    squares, count = 0.0, 0
    for j in range(len(reading)):
        s = sensors[j]
        if s.count == 1 and s.age == 0:
            # Before its first reading, an output is taken to have been at rest.
            for row in range(top, len(y)):
                raw[row, j] += s.reading - y[row, j]
                y[row, j] = s.reading
        elif s.verdict == SOUND:
            y[top, j], error = s.reading, s.reading - predicted[j]
            load[j] += load_rate * error
            if load_rate > 0.0:
                least = (_NEGLIGIBLE * (s.high - s.low)) ** 2 + (1e-12 * s.reading) ** 2
                if noise[j] == 0.0 and (s.count < FIRST_BLOCK or errors[_LEVEL, j] == 0.0):
                    errors[_LEVEL, j] = s.error
                noise[j] = max(noise[j], errors[_LEVEL, j], least)
                errors[_BIAS, j] += _RECENT_RATE * (error - errors[_BIAS, j])
                errors[_SQUARE, j] += _RECENT_RATE * (error * error - errors[_SQUARE, j])
                capped = min(error * error, _CAP * noise[j])
                errors[_LEVEL, j] += _LASTING_RATE * (capped - errors[_LEVEL, j])
                errors[_DRIFT, j] += load_rate * error
                error += errors[_DRIFT, j]
                squares, count = squares + error * error / (noise[j] or 1.0), count + 1
        else:
            known = s.count > 0 and abs(predicted[j]) <= checks.LARGEST
            y[top, j] = predicted[j] if known else y[top + 1, j]
            if s.verdict == JUMPED:
                errors[_SQUARE, j] += _RECENT_RATE * (s.reading - predicted[j]) ** 2
        raw[top, j] = math.nan if s.verdict == LOST else s.reading
        seen[j] = y[top, j] if s.verdict == LOST else s.reading
    return flagged, min(squares / max(count, 1), checks.LARGEST)
