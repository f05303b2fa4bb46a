"""One transfer function of a process model, as a row of `SIZE` numbers.

                   gain + lead s
    G(s) = ---------------------------- exp(-delay s)
            (s + leak) D1(s) D2(s) ...

A factor D is ``T² s² + 2 ζ T s + 1``, which is two lags or a resonance, or last of all a lone lag
``T s + 1``. The row holds log T and log ζ, so any values give a stable factor. An integrator has
a leak of 0. NaN stands for a part that is absent, and time is counted in samples.
"""

import math

import numpy as np

from ..checks import Array
from ..jit import kernel

MOST_POLES = 4
GAIN, LEAD, DELAY, LEAK = range(4)
SIZE = 4 + MOST_POLES
NUMERATOR, FACTORS = slice(2), slice(4, SIZE)


def made(poles: Array, delay: float, zero: bool = False) -> Array:
    """The row of unit gain with these `poles`, of which one may be 0."""
    row = np.full(SIZE, np.nan)
    row[GAIN], row[DELAY] = 1.0, delay
    row[LEAD], row[LEAK] = (0.0 if has else np.nan for has in (zero, (poles == 0).any()))
    lags = np.sort(poles[(poles.imag == 0) & (poles != 0)].real)
    couples = [(p, p.conjugate()) for p in poles[poles.imag > 0]]
    logs = []
    for p, q in [*couples, *zip(lags[::2], lags[1::2], strict=False)]:
        time = abs(p * q) ** -0.5
        logs += [time, -(p + q).real * time / 2]
    logs += [-1 / lag for lag in lags[len(lags) // 2 * 2 :]]
    row[FACTORS][: len(logs)] = np.log(logs)
    return row


def factors(row: Array) -> list[list[float]]:
    """``[T, ζ]`` or ``[T]`` for each factor D."""
    values = [math.exp(log) for log in row[FACTORS].tolist() if not math.isnan(log)]
    return [values[i : i + 2] for i in range(0, len(values), 2)]


def integrates(row: Array) -> bool:
    return not math.isnan(row[LEAK])


def has_zero(row: Array) -> bool:
    return not math.isnan(row[LEAD])


def poles(row: Array) -> Array:
    """The poles in the s-plane, the slowest first."""
    found: list[complex] = [0.0 - row[LEAK]] * integrates(row)
    for time, *damping in factors(row):
        if damping:
            far = damping[0] + complex(damping[0] ** 2 - 1) ** 0.5
            found += [-far / time, -(far.conjugate() if far.imag else 1 / far) / time]
        else:
            found.append(-1 / time)
    return np.array(sorted(found, key=abs), complex)


def rest(row: Array) -> Array:
    """The state of `sampled` at rest under a unit input, with an integrator's at 0."""
    states = [value for part in factors(row) for value in (1.0, 0.0)[: len(part)]]
    return np.array(states + [0.0] * integrates(row))


def sampled(row: Array) -> tuple[Array, Array, Array, Array, int]:
    """A, B, C, D and the whole samples of delay, for an input that is held between samples.

    C and D have a row for the gain and, with a zero, one for the lead; so they are to be
    weighted by the numerator. A fraction of a sample of delay is exact.
    """
    parts = factors(row)
    n = sum(map(len, parts)) + integrates(row)
    # The held input is a last state. Each factor is driven by the output of the one before.
    M, source, at = np.zeros((n + 1, n + 1)), n, 0
    for time, *damping in parts:
        last = at + len(damping)
        M[last, source], M[last, at] = 1 / time, -1 / time
        if damping:
            M[at, last], M[last, last] = 1 / time, -2 * damping[0] / time
        source, at = at, last + 1
    if integrates(row):
        M[at, source], M[at, at], source = 1.0, -row[LEAK], at
    whole = math.ceil(row[DELAY])
    step, part = _exponential(M), _exponential((whole - row[DELAY]) * M)
    read = np.array([part[source], M[source] @ part][: 1 + has_zero(row)])
    return step[:n, :n], step[:n, n], read[:, :n], read[:, n], whole


def _exponential(M: Array) -> Array:
    """By scaling and squaring. At this size, SciPy's spends most of its time on overhead."""
    squarings = max(math.frexp(np.abs(M).sum())[1] + 1, 0)
    return _squared_series(M * 0.5**squarings, squarings, np.eye(len(M)), np.eye(len(M)))


@kernel
def _squared_series(M: Array, squarings: int, total: Array, last: Array) -> Array:
    n = len(M)
    for step in range(-14, squarings):  # Horner's rule, from the identity, and then the squarings.
        last, total = total, last
        left, scale = (M, -1 / step) if step < 0 else (last, 1.0)
        for i in range(n):
            for j in range(n):
                total[i, j] = 1.0 if step < 0 and i == j else 0.0
                for k in range(n):
                    total[i, j] += scale * left[i, k] * last[k, j]
    return total
