"""The regulator's short memory of the signals."""

import numpy as np

from adaptivelr import checks, jit

Array = checks.Array
_LARGEST = checks.LARGEST

#: The weight of the newest sample in the running mean, which sets the integral action's speed.
LOAD_RATE = 0.1


class History:
    """The last few samples, with lost measurements bridged.

    Attributes
    ----------
    past : array
        ``[y[k], ..., y[k-na+1], u[k-1], ..., u[k-nk-nb+1]]``, once y[k] has been taken in.
    row : array
        The regressors of y[k], then y[k].
    means : array
        A running mean of `row`. A model's error there is the load that it does not know of.
    u : array
        The newest input.
    counts : array
        The samples so far, and how many of the latest are sound.
    """

    def __init__(self, n: int, na: int, nb: int, nk: int, u0: Array, integral: bool) -> None:
        m = len(u0)
        self._na, self._nk, self._integral = na, nk, integral
        self.lags, self.d = max(na, nk + nb - 1), na * n + nb * m
        self.past = np.concatenate([np.zeros(na * n), np.tile(u0, nk + nb - 1)])
        self.row, self.means = np.zeros(self.d + n), np.zeros(self.d + n)
        self.u, self.counts = u0.copy(), np.zeros(2)
        jit.prepare(_take_in, *self._arguments(self.u, np.eye(2), self.u, self.u))

    @property
    def state(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("past", "row", "means", "u", "counts")}

    def take_in(
        self, y: Array, predictor: Array, fitted: Array, noise: Array
    ) -> tuple[int, float, float, float]:
        """Advance by a sample, and predict what is missing from `y`.

        A prediction is made about the means that were `fitted` or, with integral action, about
        the running ones. Returns the number of missing outputs, and three squares in units of
        `noise`: the mean error of the better prediction; the largest error, less what a wrong
        gain could explain; and the largest load. They are 0 while there is no model.
        """
        return _take_in(*self._arguments(y, predictor, fitted, noise))

    @property
    def whole(self) -> bool:
        """Whether `row` holds only samples to learn from."""
        samples, sound = self.counts.tolist()
        return bool(sound > self._na and samples > self.lags)

    def distrust(self) -> None:
        """Keep every row that holds the newest y from being learnt."""
        self.counts[1] = 0

    def _arguments(self, *sample: Array) -> tuple:
        memory = self.past, self.row, self.means, self.u, self.counts
        return *sample, *memory, self._na, self._nk, self.lags, self._integral


@jit.kernel
def _take_in(
    y: Array,
    predictor: Array,
    fitted: Array,
    noise: Array,
    past: Array,
    row: Array,
    means: Array,
    u: Array,
    counts: Array,
    na: int,
    nk: int,
    lags: int,
    integral: bool,
) -> tuple[int, float, float, float]:
    n, m, d = len(y), len(u), len(row) - len(y)
    _push(past[na * n :], u)
    recent, lasting = np.empty(d), np.empty(d)
    for i in range(d):
        row[i] = past[i if i < na * n else i + (nk - 1) * m]
        recent[i], lasting[i] = row[i] - means[i], row[i] - fitted[i]
    missing, by_recent, by_fit, largest, drift = 0, 0.0, 0.0, 0.0, 0.0
    for j in range(n):
        from_fit = fitted[d + j] + jit.dot(predictor[j], lasting)
        from_recent = from_fit
        if counts[0] > lags:
            from_recent = means[d + j] + jit.dot(predictor[j], recent)
        predicted, weight = from_recent if integral else from_fit, 1 / noise[j] if noise[j] else 0.0
        drift = max(drift, weight * (from_recent - from_fit) ** 2)
        if abs(y[j]) <= _LARGEST:
            by_recent += weight * (y[j] - from_recent) ** 2
            by_fit += weight * (y[j] - from_fit) ** 2
            excess = (y[j] - predicted) ** 2 - 2 * (predicted - row[d + j]) ** 2
            largest, row[d + j] = max(largest, weight * excess), y[j]
        else:
            missing += 1
            if weight and abs(predicted) <= _LARGEST:  # Otherwise the last value stands.
                row[d + j] = predicted
    for _ in range(na if counts[0] == 0 else min(na, 1)):
        _push(past[: na * n], row[d:])
    counts[0] += 1
    counts[1] = 0 if missing else counts[1] + 1
    if counts[0] > lags:
        rate = max(LOAD_RATE, 1.0 / (counts[0] - lags))
        for i in range(d + n):
            means[i] += rate * (row[i] - means[i])
    return missing, min(by_recent, by_fit) / n, largest, drift


@jit.kernel
def _push(queue: Array, newest: Array) -> None:
    for i in range(len(queue) - 1, -1, -1):
        queue[i] = newest[i] if i < len(newest) else queue[i - len(newest)]
