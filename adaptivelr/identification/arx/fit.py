"""`fit_arx`."""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import checks
from ...checks import Array
from ...estimation import LowRankIdentifier
from ...estimation.identifier import MOST_COLUMNS, Rank
from ...models.arx import ARXModel
from ...records.forms import joined, labelled_records
from ...records.lags import CHUNK_ROWS, gather, memory
from ...records.records import Records
from ...records.rest import with_rest
from ..cautions import ModelWarning, at_the_edge, instability, order_lists
from ..excitation import ExcitationWarning, diagnose
from ..streaming.identifier import ARXIdentifier
from ..structure import linearity
from ..structure.combinations import find_combinations, is_short_and_wide, too_many
from ..structure.long_run import summary, with_offsets
from ..structure.orders import NEAR_LAGS, best_orders, compare_orders
from ..structure.timing import Timing, timing
from .oversampled import from_thinned_log
from .stable import stable_choice

if TYPE_CHECKING:
    from tqdm import tqdm

Order = int | Iterable[int] | None

#: The lags that a record must have rows for, to be searched over all of its outputs.
_USUAL_LAGS = 2
#: A lag is worth a wider search if it takes this share off the variance of the errors.
_WORTH = 0.02
_EARLY = 10  # A response may begin so many samples before the delay that is chosen.


def fit_arx(
    u: Any,
    y: Any = None,
    na: Order = None,
    nb: Order = None,
    nk: Order = None,
    dt: float | None = None,
    rank: Rank = "auto",
    *,
    regularise: bool = True,
    instruments: Any = None,
    inputs: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    progress: bool = False,
) -> ARXModel:
    """Fit a low-rank ARX model, with its offset, to logged data from an open or a closed loop.

    No lag crosses the end of a record, a gap in a time index or a missing value.

    Parameters
    ----------
    u : (N, ninputs) array or DataFrame, or a list of them
    y : (N, noutputs) array or DataFrame, or a list of them
        Row k holds u[k] and y[k], with the same time stamp; NaN marks a missing value. With
        y left out, u is a `TimeResponseData`, or a list of those or of ``(u, y)`` pairs.
    na, nb, nk : int or iterable of int, optional
        The orders and the delay, as in `ARXModel`, or the values to choose from. Those left out
        are chosen from the data, with nk at least 1 and a stable model preferred; see
        `ARXModel.candidates`. With nb and nk both left out, each input may get its own delay.
    dt : float, optional
        The sample time. By default it is the step of the time index, or 1.0 if there is none.
    rank : "auto", int or WeightedNuclearNorm
        The rank of theta; "auto" keeps the directions that stand out from the noise.
    regularise : bool
        Shrink the coefficients by as much as the data call for. It matters on short records.
    instruments : (N, channels) array or DataFrame, or a list of them, optional
        Signals that move the plant and are independent of the noise, such as the dither or the
        reference. Their lags serve as instrumental variables, which remove the bias that
        coloured noise causes. The orders must then be given, and nothing is shrunk.
    inputs, outputs : sequence of str, optional
        Signal names, in place of those that the data carry.
    progress : bool
        Show a bar on standard error if the fit takes more than a second.

    Returns
    -------
    ARXModel

    Warns
    -----
    ExcitationWarning
        If the data cannot identify the model. The message names the channels.
    ModelWarning
        If the model is unstable, the search ends at its edge, the log's timing or sample rate
        does not suit the model, or a list of orders seems to hold one for each input.

    Examples
    --------
    >>> u = np.random.default_rng(0).normal(size=500)
    >>> noise = 0.001 * np.random.default_rng(1).normal(size=500)
    >>> model = fit_arx(u, ARXModel([-0.5], [2.0], nk=3).simulate(u + noise))
    >>> model
    <ARXModel: 1 outputs, 1 inputs, na=1, nb=1, nk=3, rank 1, dt=1>
    >>> model.theta.ravel().round(2)
    array([0.5, 2. ])
    """
    from tqdm.auto import tqdm

    records, labels = labelled_records(u, y, dt, inputs, outputs)
    choices = _choices("na", na, 0), _choices("nb", nb, 1), _choices("nk", nk, 0)
    given = [values[0] for values in choices if values is not None and len(values) == 1]
    if instruments is not None and len(given) < 3:
        raise ValueError(
            "na, nb and nk must each be one integer with instruments, since coloured noise "
            f"inflates the orders that the data suggest, got na={na}, nb={nb} and nk={nk}"
        )
    if instruments is None and (regularise or len(given) < 3):
        records = with_rest(records)
    if instruments is None:
        records = with_offsets(records)
    table, later = None, np.zeros(records.u.shape[1], int)
    if len(given) < 3:
        table, later = _search(records, choices, rank)
    orders = given if table is None else best_orders(table)
    refit = functools.partial(_least_squares, records, later, rank, regularise, labels)
    with tqdm(
        total=len(records.y), unit="row", unit_scale=True, delay=1, disable=not progress
    ) as bar:
        if instruments is None:
            model, samples = refit(orders, bar=bar)
        else:
            signals = joined("instruments", instruments, len(records.y))
            model, samples = _instrumental(records, signals, orders, rank, labels, bar)
    if samples < 2:
        raise ValueError(
            f"u and y must have at least 2 complete rows that each follow {memory(*orders)} more, "
            f"with no gap, got {samples} such rows among {len(records.y)}"
        )
    found = Timing() if table is None else timing(records.delayed(later), max(memory(*orders), 2))
    if problem := diagnose(records, model, samples, found.clear or model.nk == 0):
        warnings.warn(problem, ExcitationWarning, stacklevel=2)
    cautions = [*order_lists(na, nb, nk, model.ninputs, orders[1:])]
    if table is not None:
        model, table = stable_choice(model, table, lambda o: refit(o)[0], records, found)
        cautions += found.cautions() if nk is None else []
        free = choices == (None, None, None) and rank == "auto" and not problem
        # Under feedback, even a lag that hardly helps to predict can matter to the gain.
        worth = 0.0 if found.feedback else _WORTH * samples
        if free and (thinned := from_thinned_log(model, records, labels)):
            table = table if thinned[0] is model else None
            model, caution = thinned
            cautions.append(caution)
        elif not found.lead and (edge := [*at_the_edge(table, choices, worth)]):
            bent = np.array(model.outputs)[linearity.nonlinear(records, later + model.nk)]
            cautions += [linearity.advice([*bent])] if len(bent) else edge
    if table is not None:
        table[:, 1] += later.max()
    model._set(_origin=dataclasses.replace(model._origin, candidates=table))
    if model._log is None and instruments is None:
        # With little excitation, a delay that was picked from among the near lags may be chance.
        sure = model.nk > NEAR_LAGS or not found.feedback
        delays = later + max(model.nk - _EARLY, 0) * sure
        model._set(_log=summary(model, records, delays, None if table is None else found.feedback))
    for caution in [*cautions, *instability(model)]:
        warnings.warn(caution, ModelWarning, stacklevel=2)
    return model


def _choices(name: str, order: Order, least: int) -> list[int] | None:
    if order is None:
        return None
    asked = order if isinstance(order, Iterable) and not isinstance(order, str) else [order]
    values = {checks.integer(name, value, least, MOST_COLUMNS) for value in asked}
    if not values:
        raise ValueError(f"{name} must hold at least one value to choose from, got {order!r}")
    return sorted(values)


def _search(
    records: Records, choices: Sequence[list[int] | None], rank: Rank
) -> tuple[Array, Array]:
    """`compare_orders`, less the candidates with too few regressors for a given `rank`."""
    table, later = compare_orders(_combined(records, rank), *choices)
    if isinstance(rank, int | np.integer):
        roomy = table[:, :2] @ [records.y.shape[1], records.u.shape[1]] >= rank
        if roomy.any() and not roomy.all():
            table = table[roomy]
            table[:, -1] -= np.nan_to_num(table[0, -1])
    return table, later


def _combined(records: Records, rank: Rank) -> Records:
    """`records` with only the combinations that carry signal, if it is short and wide."""
    n, at = records.y.shape[1], np.flatnonzero(records.complete_before > 0)
    if not (rank == "auto" and is_short_and_wide(len(at), n, _USUAL_LAGS)):
        return records
    means = records.y[at].mean(axis=0)
    now, before = records.y[at] - means, records.y[at - 1] - means
    found = find_combinations(now, means, len(at), 1, too_many(n))
    if not found.suffice(now, before, len(at)):
        return records
    return dataclasses.replace(records, y=records.y @ found.weights, outputs=None)


def _least_squares(
    records: Records,
    later: Array,
    rank: Rank,
    regularise: bool,
    labels: dict[str, Any],
    orders: Sequence[int],
    bar: tqdm | None = None,
) -> tuple[ARXModel, int]:
    (na, nb, nk), n, m = orders, records.y.shape[1], records.u.shape[1]
    identifier = ARXIdentifier(
        n, m, na, nb, [*nk + later], rank=rank, regularise=regularise, **labels
    )
    for span in records.spans():
        identifier.new_record()
        if records.own_offsets and records.complete_before[span].max() >= memory(
            na, nb, nk + later.max()
        ):
            identifier.forget_offset()
        for start in range(span.start, span.stop, CHUNK_ROWS):
            chunk = slice(start, min(start + CHUNK_ROWS, span.stop))
            identifier.update(records.u[chunk], records.y[chunk])
            if bar is not None:
                bar.update(int(chunk.stop - start))
    return identifier.model, identifier.samples


def _instrumental(
    records: Records,
    signals: Array,
    orders: Sequence[int],
    rank: Rank,
    labels: dict[str, Any],
    bar: tqdm,
) -> tuple[ARXModel, int]:
    (na, nb, nk), n, m = orders, records.y.shape[1], records.u.shape[1]
    d, channels = na * n + nb * m, signals.shape[1]
    # The oldest regressors answer to instruments that are older still.
    lags = range(nk + max(na, nb) + max(10, math.ceil(2 * d / channels)))
    terms = [(records.y, range(1, na + 1)), (records.u, range(nk, nk + nb))]
    terms += [(records.y, range(1)), (signals, lags)]
    identifier = LowRankIdentifier(
        d, n, rank, offset=True, first_stage="iv", instruments=len(lags) * channels
    )
    rows = records.usable(terms)
    bar.total = len(rows)
    for outputs, inputs, target, z in gather(terms, rows):
        identifier.update(np.hstack([outputs, inputs]), target, instruments=z)
        bar.update(len(target))
    return ARXModel.from_estimate(identifier.estimate(), na, nb, nk, **labels), len(rows)
