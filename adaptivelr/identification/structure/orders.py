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
from ...records.regression import Terms, arx_terms, standard_factor, thinned
from .delay import holds_up, late_response

MOST_NA = 10
MOST_NB = 20
#: Input lags up to this one are always searched. Later ones need a sign of a response there.
NEAR_LAGS = 30

_SIDE_COLUMNS = 320  # The search's share of columns for past outputs, and for past inputs.
_EXACT = 1e-13  # An unexplained share of variance that counts as none.
_LAG_CHARGE = 1.5
_ROWS_PER_LAG = 8

Choices = Sequence[int] | None


def compare_orders(records: Records, nas: Choices, nbs: Choices, nks: Choices) -> Array:
    """Rows of na, nb, nk, rank and criterion, best first. None leaves an order to the data."""
    n, m, reach = records.y.shape[1], records.u.shape[1], records.reach(_ROWS_PER_LAG)
    if nas is None:
        nas = range(min(MOST_NA, reach, max(_SIDE_COLUMNS // n, 2)) + 1)
    window = min(NEAR_LAGS, reach, max(_SIDE_COLUMNS // m, 4))
    if nbs is None:
        nbs, longest = range(1, min(MOST_NB, window) + 1), 1
    else:
        longest = max(nbs)
    if nks is not None:
        return _compare(records, nas, nbs, nks, {nk + i for nk in nks for i in range(max(nbs))})
    lags = set(range(1, window + longest))
    table = _compare(records, nas, nbs, sorted(lags), lags)
    near, edge = best_orders(table), max(lags)
    opening = records.opening()
    errors = opening.innovations(arx_terms(opening.u, opening.y, *near))
    peak = late_response(opening, errors, edge - 2)
    if peak is None and sum(near[1:]) > edge:  # The response may straddle the last lag.
        peak = edge
    if peak is None or peak > records.last_move:
        return table
    farthest = int(min(peak + window // 2 + longest, records.last_move))
    lags |= set(range(max(peak - window // 2, 1), farthest + 1))
    if not len(records.usable([(records.y, range(max(nas) + 1)), (records.u, sorted(lags))])):
        return table
    wider = _compare(records, nas, nbs, sorted(lags), lags)
    return wider if holds_up(records, best_orders(wider), near) else table


def best_orders(table: Array) -> list[int]:
    """The winning na, nb and nk in a table from `compare_orders`."""
    return [int(order) for order in table[0, :3]]


def _compare(
    records: Records, nas: Sequence[int], nbs: Sequence[int], nks: Sequence[int], lags: set[int]
) -> Array:
    """Score, on the same rows, every candidate whose input lags are among `lags`."""
    n, m, order = records.y.shape[1], records.u.shape[1], sorted(lags)
    terms: Terms = [(records.y, range(1, max(nas) + 1)), (records.u, order), (records.y, [0])]
    past, width = max(nas) * n, max(nas) * n + len(order) * m + n
    if width > MOST_COLUMNS:
        raise ValueError(f"na, nb and nk must span at most {MOST_COLUMNS} columns, got {width}")
    rows = thinned(records.usable(terms), width)
    factor = standard_factor(terms, rows)[0]
    # In an orthonormal basis of the outputs, the residual scatter has the eigenvalues 1 - ρ².
    basis, sizes, _ = np.linalg.svd(factor[:, -n:], full_matrices=False)
    outputs = basis[:, : max(np.count_nonzero(sizes > 1e-6), 1)]
    tables = []
    for na in nas:
        rest = _triangle(factor[na * n :, past:-n], outputs[na * n :])
        for nk in (nk for nk in nks if nk in lags):
            run = next(count for count in itertools.count() if nk + count not in lags)
            counts = np.array([nb for nb in nbs if nb <= run])
            if len(counts):
                first = order.index(nk) * m
                inputs = rest[:, first : first + counts.max() * m]
                shares = _unexplained(inputs, rest[:, len(order) * m :], m)[counts - 1]
                ranks, scores = _scores(shares, na * n + counts * m, na + counts, len(rows))
                tables.append(np.column_stack(np.broadcast_arrays(na, counts, nk, ranks, scores)))
    table = np.vstack(tables)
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
