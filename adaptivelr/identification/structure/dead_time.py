"""The dead time of each input: a quick scan proposes, and the marginal likelihood decides."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from ...checks import Array
from ...records.records import Records
from ...records.regression import Regression, one_step_errors
from .layout import Layout
from .prior import Posterior, Prior

#: The longest dead time that is looked for in a whole log.
LONGEST_DELAY = 2000

#: The lags of the outputs' own past, and of an input from its dead time on, that the scan fits.
_WINDOW = 6
#: The prior variance of an input's coefficient falls by this factor a lag, so that a window
#: scores best when it starts where the response does.
_DECAY = 0.6
#: The log odds by which an input's own dead time must beat the common one.
_CLEARLY = 8.0
#: The log odds that each distinct dead time must earn, since one that is too long hides a
#: response while one that is too short does no harm; and those that overturn a long record's.
_DELAY_COST, _OVERTURN = 5.0, 30.0
#: The scan errs by a few samples where a response starts gently, so its answer is nudged so often.
_NUDGES = 3
#: The regressors, and the most lags, of the models that compare dead times on a whole log.
_REGRESSORS, _MOST_LAGS = 128, 16
_WILD = 5.0  # In standard deviations of the one-step error.

#: The posterior under each of some dead times, all from the same rows.
Judge = Callable[[list[Array]], list[Posterior]]


def choose_delays(
    u: Array, y: Array, at: Array, least: Layout, most: int, held: Array, judge: Judge, firm: bool
) -> Array:
    """The dead times, up to `most` samples beyond those of `least`, for the rows `at`.

    Those that are `held` now win a tie. If they are `firm`, it takes much more to overturn them.
    """

    def likeliest(options: list[Array]) -> Array:
        options = list({tuple(delays): delays for delays in options}.values())
        if len(options) == 1:
            return options[0]
        posteriors = judge(options)
        scores = [
            posterior.likelihood - _DELAY_COST * len(set(delays - least.delays) - {0})
            for posterior, delays in zip(posteriors, options, strict=True)
        ]
        scores[0] += _OVERTURN + max(posteriors[0].support, 0) if firm else 1.0
        return options[int(np.argmax(scores))]

    nk = least.delays
    delays = likeliest([held, nk, *(nk + more for more in _scan(u, y, at, least, most))])
    for _ in range(_NUDGES if (delays != held).any() else int(not firm)):
        if (delays == nk).all():
            break
        later = np.minimum(delays + 1, nk + max(most, 0))
        nearby = likeliest([delays, np.maximum(delays - 1, nk), later])
        if (nearby == delays).all():
            break
        delays = nearby
    return delays


def dead_times(records: Records) -> Array:
    """For each input of a whole log, about the first lag at which it acts; at least 1."""
    records, (n, m) = records.opening(), (records.y.shape[1], records.u.shape[1])
    lags = max(min(_REGRESSORS // (n + m), _MOST_LAGS, records.reach(4 * (n + m))), 1)
    least = Layout(n, lags, lags, np.ones(m, int))
    # Among so many lags, one is bound to line up a sensor's spike with a step of an input.
    errors = one_step_errors(records, lags, lags, 1)
    wild = errors**2 > _WILD**2 * np.nansum(errors**2, axis=0) / len(errors)
    calm, span = replace(records, y=np.where(wild, np.nan, records.y)), range(lags + 1)

    def judge(options: list[Array]) -> list[Posterior]:
        shifted = [calm.delayed(delays - 1) for delays in options]
        rows = calm.usable([(calm.y, span), *((each.u, span) for each in shifted)])
        regressions = (Regression(each, span, span, rows) for each in shifted)
        return [Prior.of(regression, lags, span[1:]).tuned() for regression in regressions]

    most = int(min(LONGEST_DELAY, records.age.max() // 3, records.last_move - lags))
    at = np.flatnonzero(records.complete_before >= min(lags, _WINDOW))
    return choose_delays(records.u, records.y, at, least, most, least.delays, judge, firm=False)


def _scan(u: Array, y: Array, at: Array, layout: Layout, most: int) -> list[Array]:
    """Further delays beyond those of `layout`, up to `most`, that are worth a closer look.

    The outputs are whitened by their own past. Then a short window of each input's lags slides
    over all delays, and is scored by the marginal likelihood of the rows `at`. The first answer is
    the best delay for all inputs together, and the second is each input's own.
    """
    own, z = replace(layout, na=min(layout.na, _WINDOW), nb=0).columns(u, y, at)
    known = ~np.isnan(own.sum(axis=1) + z.sum(axis=1))
    at, own, z = at[known], own[known, : known.sum() // 3], z[known]
    if len(at) < 2 * _WINDOW or most < 1:
        return []
    basis = np.linalg.qr(np.column_stack([np.ones(len(at)), own - own.mean(axis=0)]))[0]
    dof = len(at) - basis.shape[1]
    errors = z - z[0]
    errors -= basis @ (basis.T @ errors)
    errors /= np.linalg.norm(errors, axis=0) + 1e-300
    # Each sum over the rows is a correlation, which one transform gives for all delays.
    reach = int(layout.delays.max()) + most + _WINDOW
    first = max(at[0] - reach, 0)
    size = fft.next_fast_len(int(at[-1] - first + 1 + reach), real=True)
    spread = np.zeros((1 + basis.shape[1] + z.shape[1], size))
    spread[:, at - first] = np.vstack([np.ones(len(at)), basis.T, errors.T])
    spectra = fft.rfft(spread)

    steps = np.arange(_WINDOW)
    windows, prior = np.add.outer(np.arange(most + 1), steps), _DECAY ** (steps / 2)
    scores = np.empty((u.shape[1], most + 1))
    for j, delay in enumerate(layout.delays):
        x, lags = _centred(u[first : at[-1] + 1, j], size), slice(delay, delay + most + _WINDOW)
        sums = fft.irfft(spectra[1:] * fft.rfft(x).conj(), size)[:, lags]
        own, cross = np.split(sums, [basis.shape[1]])
        pairs = fft.rfft([x * np.roll(x, step) for step in steps]).conj()
        # Row s holds the products of each lag with the one s further back.
        raw = fft.irfft(spectra[0] * pairs, size)[:, lags]
        bands = raw - [np.vecdot(own.T, np.roll(own, -step, 1).T) for step in steps]
        unit = max(np.sqrt(bands[0].clip(0)).mean(), 1e-4 * np.linalg.norm(x)) or 1.0
        gram = bands[
            np.abs(steps - steps[:, None]), np.minimum(windows[..., None], windows[:, None])
        ]
        root = np.linalg.cholesky(gram * np.outer(prior, prior) / unit**2 + np.eye(_WINDOW) / dof)
        explained = np.square(np.linalg.solve(root, cross.T[windows] * prior[:, None] / unit))
        volumes = np.log(dof * np.diagonal(root, axis1=1, axis2=2) ** 2).sum(axis=1)
        left = np.maximum(1 - explained.sum(axis=1), 1e-12)
        scores[j] = -(dof * np.log(left).sum(axis=1) + z.shape[1] * volumes) / 2
    common = scores.sum(axis=0).argmax()
    apart = scores.max(axis=1) > np.maximum(scores[:, common], 0) + _CLEARLY
    return [np.full(len(scores), common), np.where(apart, scores.argmax(axis=1), common)]


def _centred(signal: Array, size: int) -> Array:
    """`signal` less its mean, with zeros for its holes and up to `size`."""
    known, centred = np.flatnonzero(~np.isnan(signal)), np.zeros(size)
    if len(known):
        centred[known] = signal[known] - signal[known[0]]
        centred[known] -= centred[known].mean()
    return centred
