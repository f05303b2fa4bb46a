"""The choice of na, nb and nk, from one factorisation of all the lags in question.

A candidate with d regressors, at the rank r that suits it best, scores

    N sum(log(1 - ρ²)) + 2 r (d + n - r) N / (N - d - n - 2) + 1.5 (na + nb + r) log(N),

summed over its r largest canonical correlations ρ with the n outputs. The first two terms are
Akaike's criterion for a reduced-rank regression, corrected for short records. The last makes a
needless lag ever rarer as N grows, without charging for each of its many coefficients as BIC
does. No term depends on units.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ...estimation.identifier import MOST_COLUMNS
from ...records.records import Records
from ...records.regression import LOAD, Regression
from .dead_time import dead_times

MOST_NA = 10
MOST_NB = 20
#: Input lags up to this one are always searched, and as many about a longer dead time.
NEAR_LAGS = 30
#: An excess in the criterion below which the data do not tell two candidates apart.
CLOSE_CALL = 10.0

_SIDE_COLUMNS = 320  # The search's share of columns for past outputs, and for past inputs.
_EXACT = 100 * LOAD  # An unexplained share of variance that counts as none.
_LAG_CHARGE = 1.5
_ROWS_PER_LAG = 8

Choices = Sequence[int] | None


def compare_orders(
    records: Records, nas: Choices, nbs: Choices, nks: Choices
) -> tuple[Array, Array]:
    """Rows of na, nb, nk, rank and criterion, best first; and how much later each input acts.

    None leaves an order to the data. Only with nb and nk both left may the inputs differ.
    """
    n, m, reach = records.y.shape[1], records.u.shape[1], records.reach(_ROWS_PER_LAG)
    alike, may_differ = np.zeros(m, int), nbs is None
    if nas is None:
        nas = range(min(MOST_NA, reach, max(_SIDE_COLUMNS // n, 2)) + 1)
    window = min(NEAR_LAGS, reach, max(_SIDE_COLUMNS // m, 4))
    longest = 1 if nbs is None else max(nbs)
    nbs = nbs or range(1, min(MOST_NB, window) + 1)
    if nks is not None:
        lags = sorted({nk + i for nk in nks for i in range(max(nbs))})
        return _ranked(_compare(records, nas, nbs, nks, lags)), alike

    near, delays = range(1, window + longest), dead_times(records)

    def about(delay: int) -> list[int]:
        late = range(max(delay - window // 2, 1), delay + window // 2 + longest + 1)
        return sorted({*near, *(late if delay > window // 2 else ())})

    lags, later = about(int(delays.min())), delays - delays.min()
    shifted, past = records.delayed(later), (records.y, range(max(nas) + 1))
    rows = records.usable([past, (records.u, lags), (shifted.u, lags)])
    if not len(rows):
        lags = [*near]
    elif later.any() and may_differ:
        shared, own = (_compare(each, nas, nbs, lags, lags, rows) for each in (records, shifted))
        if own[:, -1].min() + CLOSE_CALL * np.count_nonzero(later) < shared[:, -1].min():
            return _ranked(own), later
    return _ranked(_compare(records, nas, nbs, lags, lags)), alike


def best_lags(regression: Regression) -> int:
    """The best of the candidates in a `regression` that have na = nb and nk = 1."""
    lags, width = np.arange(1, regression.lags + 1), regression.n + regression.m
    factor = regression.factor(np.r_[regression.both(lags), regression.y([0])])
    shares = _unexplained(factor[:, : -regression.n], _basis(factor[:, -regression.n :]), width)
    return int(lags[_scores(shares, width * lags, lags * 0, len(regression.rows))[1].argmin()])


def best_orders(table: Array) -> list[int]:
    """The winning na, nb and nk in a table from `compare_orders`."""
    return [int(order) for order in table[0, :3]]


def _compare(
    records: Records,
    nas: Sequence[int],
    nbs: Sequence[int],
    nks: Sequence[int],
    lags: list[int],
    rows: Array | None = None,
) -> Array:
    """Score, on the same rows, every candidate whose input lags are among `lags`."""
    n, m, own = records.y.shape[1], records.u.shape[1], range(max(nas) + 1)
    past, width = max(nas) * n, len(own) * n + len(lags) * m
    if width > MOST_COLUMNS:
        raise ValueError(f"na, nb and nk must span at most {MOST_COLUMNS} columns, got {width}")
    regression = Regression(records, own, lags, rows)
    factor = regression.factor(np.r_[regression.y(own[1:]), regression.u(lags), regression.y([0])])
    outputs, rows = _basis(factor[:, -n:]), regression.rows
    tables = []
    for na in nas:
        rest = _triangle(factor[na * n :, past:-n], outputs[na * n :])
        for nk in (nk for nk in nks if nk in lags):
            run = next(count for count in itertools.count() if nk + count not in lags)
            counts = np.array([nb for nb in nbs if nb <= run])
            if len(counts):
                first = lags.index(nk) * m
                inputs = rest[:, first : first + counts.max() * m]
                shares = _unexplained(inputs, rest[:, len(lags) * m :], m)[counts - 1]
                ranks, scores = _scores(shares, na * n + counts * m, na + counts, len(rows))
                tables.append(np.column_stack(np.broadcast_arrays(na, counts, nk, ranks, scores)))
    return np.vstack(tables)


def _basis(outputs: Array) -> Array:
    """An orthonormal basis of the outputs, in which the residual scatter has eigenvalues 1 - ρ²."""
    basis, sizes, _ = np.linalg.svd(outputs, full_matrices=False)
    return basis[:, : max(np.count_nonzero(sizes > 1e-5 * sizes[0]), 1)]


def _ranked(table: Array) -> Array:
    # Where the rows are too few to judge any candidate, the smallest that has a past wins.
    table = table[
        np.lexsort((table[:, 2], table[:, 1], table[:, 0], table[:, 0] == 0, table[:, 4]))
    ]
    if math.isinf(table[0, 4]):
        return table[:1]
    table[:, 4] -= table[0, 4]
    return table[np.isfinite(table[:, 4])]


def _unexplained(inputs: Array, outputs: Array, m: int) -> Array:
    """1 - ρ², smallest first, after each further `m` columns of `inputs`."""
    size, n = inputs.shape[1], outputs.shape[1]
    fitted = _triangle(inputs, outputs)[:, size:]
    by_lag = fitted[m:size].reshape(-1, m, n)
    scatters = np.concatenate([by_lag.mT @ by_lag, [fitted[size:].T @ fitted[size:]]])
    return np.linalg.eigvalsh(np.cumsum(scatters[::-1], axis=0)[::-1]).clip(_EXACT, 1.0)


def _triangle(inputs: Array, outputs: Array) -> Array:
    return np.asarray(np.linalg.qr(np.hstack([inputs, outputs]), mode="r"))


def _scores(shares: Array, d: Array, lags: Array, samples: int) -> tuple[Array, Array]:
    """The best rank of each candidate, and its criterion at that rank."""
    n = shares.shape[1]
    r, d = np.arange(n + 1), d[:, None]
    misfit = samples * np.cumsum(np.log(np.insert(shares, 0, 1.0, axis=1)), axis=1)
    spare = samples - d - n - 2
    scores = misfit + 2 * r * (d + n - r) * samples / np.maximum(spare, 1)
    scores += _LAG_CHARGE * (lags[:, None] + r) * math.log(max(samples, 1))
    scores[(r > d) | (spare < 1)] = np.inf
    return scores.argmin(axis=1), scores.min(axis=1)
