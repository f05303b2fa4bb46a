"""The regulator's short memory of the signals, with the readings that it distrusts bridged."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adaptivelr import ARXIdentifier, checks, jit

from .predictor import Predictor
from .sensors import FROZEN, JUMPED, LOST, SENSOR, SOUND, judge_first, screen

Array = checks.Array

#: The identifier gets the rows in blocks of about this many values, from 64 to 256 rows.
_BLOCK_VALUES = 8192
#: The rows over which two models' errors are compared.
_COMPARED = 32
#: The rows that are in before any is learnt from, so that the very first can be judged.
FIRST_BLOCK = 12
#: No row is learnt from if its outputs, or so many of their lags, were bridged. Older lags matter
#: too little to give up the row, unless half of them were.
RECENT_LAGS = 2
#: A row with at most this share of bridged outputs is sound, since the others carry it.
_TOLERATED = 0.1
#: A sensor that is absent more often than this is dead. Its predictions stand in for it.
_DEAD = 0.5
#: That takes this many samples in a row, less a few.
_LONG_FLAT = 30
#: The weight of the newest error in their recent mean; and that mean's square, in noise variances,
#: that is a shift. Noise gives it a seventh, so this is over six standard deviations.
_BIAS_RATE, _SHIFT = 0.25, 6.0
#: A load of this many noise variances has built up too slowly to show as a shift. It is looked for
#: once in so many samples, which the new offset needs to settle.
_STALE, _STALE_PERIOD = 3.0, 16
#: The doubt that a move casts on the predictions fades by this factor a sample.
_DOUBT_FADING = 0.8
#: An output has held its level if it has varied by at most this share of its jump.
_LEVEL = 0.25
_STORED = "y", "v", "wanted", "load", "doubt"
_NO_MODEL = np.empty((0, 0))


class History:
    """The last samples, newest first from row `top`.

    Attributes
    ----------
    y, raw : arrays
        The outputs as believed, and as read.
    v : array
        The inputs, then the measured disturbances.
    wanted : array
        1 in each row that may be learnt from.
    load : array
        The running mean of the model's errors: a disturbance observer.
    doubt : (1,) array
        What recent moves add to the variance of the predictions, through the model's error, in
        noise variances.
    pending : int
        The rows that the identifier has not had yet.
    """

    def __init__(self, noutputs: int, rest: Array, memory: int) -> None:
        self.block = int(np.clip(_BLOCK_VALUES // noutputs, 64, 256))
        self._depth = memory + self.block + 2
        rows = self._depth + self.block
        self.y, self.raw = np.zeros((rows, noutputs)), np.zeros((rows, noutputs))
        self.v, self.wanted = np.tile(rest, (rows, 1)), np.zeros(rows)
        self.load, self.sensors = np.zeros(noutputs), np.zeros(noutputs, SENSOR)
        self.top, self.pending, self.count, self.doubt = self.block, 0, 0, np.zeros(1)
        self._unknown = np.zeros(noutputs)
        self.prepare()

    def prepare(self) -> None:
        """Compile the kernel, so that no running loop waits for it."""
        jit.prepare(_take_in, *self._arguments(self.load, None, 0.0))

    def take_in(
        self, y: Array, wanted: bool, model: Predictor | None, load_rate: float
    ) -> tuple[int, float, bool]:
        """Advance by a sample.

        Returns the number of sensors that are not sound; the *surprise*, which is the mean square
        of the others' prediction errors over its forecast, or 0 if those are unknown; and
        whether the errors have shifted by more than the load estimate soon follows.
        """
        if self.top == 0:
            for rows in self.y, self.raw, self.v, self.wanted:
                rows[self.block :] = rows[: self._depth]
            self.top = self.block
        self.top, self.pending, self.count = self.top - 1, self.pending + 1, self.count + 1
        if model is not None and self.count <= model.memory:
            load_rate = 0.0  # The model still leans on the guess that the plant was at rest.
        self.wanted[self.top] = wanted
        outcome = _take_in(*self._arguments(y, model, load_rate))
        if self.count == FIRST_BLOCK:
            judge_first(self.sensors, self.y[self.top : self.top + FIRST_BLOCK][::-1])
            self.y[self.top + FIRST_BLOCK :] = self.y[self.top + FIRST_BLOCK - 1]
        return outcome

    @property
    def any_sound(self) -> bool:
        """Whether any of the newest readings is believed."""
        return bool((self.sensors["verdict"] == SOUND).any())

    def take_up_bias(self) -> None:
        """Add the recent mean of the errors to the load."""
        self.load += self.sensors["bias"]
        self.sensors["bias"] = self.sensors["unexplained"] = 0.0

    def believe_jumps(self) -> tuple[int, bool]:
        """Put back the withheld readings of outputs that have jumped.

        Returns how many rows those take, and whether an output has held its new level.
        """
        jumped, rows, level = np.flatnonzero(self.sensors["verdict"] == JUMPED), 0, False
        for j in jumped:
            count = int(self.sensors["away"][j]) + 1
            readings = self.raw[self.top : self.top + count, j]
            errors = readings - self.y[self.top : self.top + count, j]
            rows = max(rows, count)
            level |= bool(count > 2 and np.ptp(errors) <= _LEVEL * abs(errors[0]))
            self.y[self.top : self.top + count, j] = readings
        self.sensors["withheld"][jumped] = self.sensors["away"][jumped] = 0
        return rows, level

    def revived(self, modelled: bool) -> bool:
        """Whether a sensor is back that died before it was `modelled`.

        Only its last value could stand in for it, and the identifier has learnt that as data.
        """
        flat, absent = self.sensors["flat"], np.isin(self.sensors["verdict"], (LOST, FROZEN))
        long = flat >= _LONG_FLAT
        back = bool((long & ~absent).any()) and len(flat) > 1
        flat[:] = (flat + 1) * absent * (long | (not modelled))
        return back

    def roughen_dead(self, noise: Array) -> None:
        """Add `noise` to the newest outputs that stand in for dead sensors, unless all are dead."""
        dead = self.sensors["absence"] > _DEAD
        if not dead.all():
            self.y[self.top] += noise * dead * (self.y[self.top] != self.raw[self.top])

    def teach(self, identifier: ARXIdentifier, lags: int) -> None:
        """Give `identifier` the pending rows, for a model with so many `lags` of the outputs."""
        top, count, alive = self.top, self.pending, self.sensors["absence"] <= _DEAD
        if self.count > count:
            identifier.amend(self.v[top + count])
        if not count:
            return
        rows, learn = slice(top, top + count + lags), self.wanted[top : top + count] > 0
        bridged = (self.y[rows] != self.raw[rows])[:, alive]
        if bridged.any() or not alive.any():
            unsound = bridged.sum(axis=1) >= max(_TOLERATED * alive.sum(), alive.any())
            windows = sliding_window_view(unsound, lags + 1)
            learn &= ~windows[:, : RECENT_LAGS + 1].any(axis=1) & (windows.mean(axis=1) < 0.5)
        u, y = (x[top : top + count][::-1] for x in (self.v, self.y))
        identifier.update(u, y, learn=learn[::-1])

    def smoothed(self, rate: float, memory: int) -> tuple[Array, Array, float]:
        """Running means, at `rate`, of the newest y and v and of `memory` samples before them.

        They take only rows that have so many before them. The weight that those cover comes last.
        """
        count = min(max(self.count - memory, 1), _COMPARED)
        weights = (1 - rate) ** np.arange(count)
        rows = self.top + np.add.outer(np.arange(memory + 1), np.arange(count))
        total = weights.sum()
        return weights / total @ self.y[rows], weights / total @ self.v[rows], rate * total

    def misfit(self, model: Predictor, count: int) -> Array:
        """For each output, the variance of `model`'s last `count` errors."""
        rows = range(self.top, self.top + count)
        errors = [self.y[i] - model.predict(self.y[i + 1 :], self.v[i + 1 :]) for i in rows]
        return np.square(errors).mean(axis=0)

    def get_state(self) -> dict[str, Array]:
        state = {name: getattr(self, name).copy() for name in _STORED}
        return state | {
            "raw": np.nan_to_num(self.raw),
            "lost": 1.0 * np.isnan(self.raw),
            "sensors": self.sensors.view(float).reshape(len(self.sensors), -1).copy(),
            "counts": np.array([self.top, self.pending, self.count], float),
        }

    def set_state(self, state: dict[str, Array]) -> None:
        for name in _STORED:
            getattr(self, name)[:] = state[name]
        self.raw[:] = np.where(state["lost"], np.nan, state["raw"])
        self.sensors.view(float)[:] = state["sensors"].ravel()
        self.top, self.pending, self.count = state["counts"].astype(int).tolist()

    def _arguments(self, y: Array, model: Predictor | None, load_rate: float) -> tuple:
        own = self.y, self.raw, self.v, self.top, self.load, self.doubt, self.sensors, y, load_rate
        if model is None:
            return *own, _NO_MODEL, _NO_MODEL, _NO_MODEL, self._unknown, self._unknown, 0, 0
        return *own, model.G, model.C, model.move_cov, model.offset, model.noise, model.na, model.nk


@jit.kernel
def _take_in(
    y: Array,
    raw: Array,
    v: Array,
    top: int,
    load: Array,
    doubt: Array,
    sensors: Array,
    reading: Array,
    load_rate: float,
    G: Array,
    C: Array,
    move_cov: Array,
    offset: Array,
    model_noise: Array,
    na: int,
    nk: int,
) -> tuple[int, float, bool]:
    """`History.take_in`. Without a model G has no rows, and the last outputs predict the next."""
    n, width = len(reading), v.shape[1]
    phi, z, predicted = np.empty(G.shape[1]), np.empty(len(G)), np.empty(n)
    move, noise = np.empty(width), np.empty(n)
    for age in range(na):
        for j in range(n):
            phi[age * n + j] = y[top + 1 + age, j]
    for i in range(len(phi) - na * n):
        phi[na * n + i] = v[top + nk + i // width, i % width]
    for i in range(len(G)):
        z[i] = jit.dot(G[i], phi)
    for j in range(n):
        predicted[j] = offset[j] + load[j] + jit.dot(C[j], z) if len(G) else y[top + 1, j]
    for j in range(width):
        v[top, j], move[j] = v[top + 1, j], v[top + nk, j] - v[top + nk + 1, j]
    doubt[0] *= _DOUBT_FADING
    for j in range(len(move_cov)):
        doubt[0] = min(doubt[0] + move[j] * jit.dot(move_cov[j], move), checks.LARGEST)
    stated = False
    for j in range(n):
        noise[j], stated = model_noise[j] * (1.0 + doubt[0]), stated or model_noise[j] > 0.0

    flagged = screen(sensors, reading, predicted, noise, y[top + 1])
    squares, shifts, loads, count = 0.0, 0.0, 0.0, 0
    for j in range(n):
        s = sensors[j]
        raw[top, j] = reading[j] if math.isfinite(reading[j]) else math.nan
        if s.count == 1 and s.verdict in (SOUND, JUMPED):
            # Before its first reading, an output is taken to have been at rest.
            for row in range(top, len(y)):
                raw[row, j] += reading[j] - y[row, j] if row > top else 0.0
                y[row, j] = reading[j]
            continue
        if s.verdict != SOUND:
            known = s.count > 0 and abs(predicted[j]) <= checks.LARGEST
            y[top, j] = predicted[j] if known else y[top + 1, j]
            continue
        y[top, j], error = reading[j], reading[j] - predicted[j]
        load[j] += load_rate * error
        noise[j] = noise[j] if stated else s.calmest
        if noise[j] > 0.0 and load_rate > 0.0:
            # An error that only goes on from the last ones is a load, and no fault of the model.
            square = min(error * error, (error - s.bias) ** 2)
            s.bias += _BIAS_RATE * (error - s.bias)
            s.unexplained += _BIAS_RATE * (square - s.unexplained)
            squares, count = squares + square / noise[j], count + 1
            shifts += s.bias * s.bias / max(noise[j], s.unexplained / 3)
            loads += (load[j] + s.bias) * (load[j] + s.bias) / noise[j]
    shifted = shifts > _SHIFT * count or (loads > _STALE * count and top % _STALE_PERIOD == 0)
    return flagged, min(squares / max(count, 1), checks.LARGEST), shifted
