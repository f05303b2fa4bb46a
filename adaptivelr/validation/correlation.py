"""What is left in the residuals: their correlation with themselves and with the inputs."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..checks import Array

_SPIKE = 4.0  # In standard deviations.


@dataclass(frozen=True, eq=False)
class Correlation:
    """Correlations of the residuals with a signal, and the band that holds a good model's.

    Attributes
    ----------
    lags : (L,) array
        By how many samples the signal precedes the residual.
    values : (L, noutputs) or (L, noutputs, ninputs) array
    band : array of the shape of ``values[0]``
        The half-width, for one lag at a time.
    """

    lags: Array
    values: Array
    band: Array
    _level: float

    def _beyond_chance(self, lags: Array) -> Array:
        """For each channel or pair, whether it stands out at one of the chosen `lags`.

        The band is widened for the number of values looked at, so that a good model passes
        as a whole with the probability that the band has for one value.
        """
        values = np.abs(self.values[lags])
        widening = _quantile(1 - (1 - self._level) / values.size) / _quantile(self._level)
        return values.max(axis=0) > widening * self.band


def correlations(
    residuals: Array, u: Array, age: Array, lags: int, level: float
) -> tuple[Correlation, Correlation]:
    """The residuals' autocorrelation, from lag 0, and their correlation with the inputs."""
    (e, counts), (v, _) = _standardised(residuals), _standardised(u)
    span = range(lags + 1)
    own_e, own_v = (
        np.array([np.einsum("ki,ki->i", *_pairs(s, s, age, lag)) for lag in span]) for s in (e, v)
    )
    # Each input is scaled to unit power, as the residuals may cover fewer of the rows.
    v *= np.sqrt(np.isfinite(u).sum(axis=0) / max(counts.max(), 1))
    after = [np.einsum("ki,kj->ji", *_pairs(v, e, age, lag), optimize=True) for lag in span[:0:-1]]
    before = [np.einsum("ki,kj->ij", *_pairs(e, v, age, lag), optimize=True) for lag in span]
    white = _quantile(level) / np.sqrt(np.maximum(counts, 1))
    # Bartlett's formula, with a taper that keeps the variance positive.
    taper = 1 - np.array(span[1:])[:, None] / (lags + 1)
    spread = np.sqrt(np.maximum(1 + 2 * (taper * own_e[1:]).T @ own_v[1:], 0))
    return (
        Correlation(np.array(span), own_e, white, level),
        Correlation(
            np.arange(-lags, lags + 1), np.array(after + before), white[:, None] * spread, level
        ),
    )


def without_spikes(errors: Array) -> Array:
    """`errors`, clipped so that one spike that lines up with a step is no correlation."""
    limits = _SPIKE * np.sqrt(np.nansum(errors**2, axis=0) / len(errors))
    return errors.clip(-limits, limits)


def _standardised(signal: Array) -> tuple[Array, Array]:
    """Each column centred and of unit length, with zeros for holes; and its number of values."""
    known = np.isfinite(signal)
    counts, values = known.sum(axis=0), np.where(known, signal, 0.0)
    size = np.sqrt(np.einsum("ki,ki->i", values, values))
    values -= values.sum(axis=0) / np.maximum(counts, 1)
    values *= known
    lengths = np.sqrt(np.einsum("ki,ki->i", values, values))
    values /= np.where(lengths > 1e-11 * size, lengths, np.inf)
    return values, counts


def _pairs(late: Array, early: Array, age: Array, lag: int) -> tuple[Array, Array]:
    """The rows of `late`, and those of `early` that come `lag` before them in the same record."""
    late, early, inside = late[lag:], early[: max(len(early) - lag, 0)], age[lag:] >= lag
    return (late, early) if inside.all() else (late[inside], early[inside])


def _quantile(level: float) -> float:
    return -NormalDist().inv_cdf((1 - level) / 2)
