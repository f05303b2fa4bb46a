"""The preference for a stable model among the candidates of an order search.

The search judges by one-step errors, which do not notice a pole just outside the unit circle.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...checks import Array
from ...models.arx import ARXModel
from ...models.forecasts import misfit
from ...records.records import Records
from ..cautions import STABLE_RADIUS, radius
from ..structure.orders import CLOSE_CALL
from ..structure.timing import Timing

_RUNNERS_UP = 4


def stable_choice(
    winner: ARXModel,
    table: Array,
    fit: Callable[[Sequence[int]], ARXModel],
    records: Records,
    timing: Timing,
) -> tuple[ARXModel, Array]:
    """The model to return, and the `table` of candidates with that one first.

    An unstable `winner` gives way to a stable candidate that is a close call. Unless feedback may
    have held an unstable plant, it also gives way to one whose free run follows the log better.
    """
    if radius(winner) <= STABLE_RADIUS:
        return winner, table
    # Stability is mostly a matter of na, so the best candidate for each is tried.
    places = {*range(min(_RUNNERS_UP + 1, len(table))), *np.unique(table[:, 0], True)[1]} - {0}
    for place in sorted(places):
        close = table[place, -1] < CLOSE_CALL
        if timing.feedback and not close:
            break
        other = fit(table[place, :3].astype(int).tolist())
        if radius(other) <= STABLE_RADIUS and (
            close or misfit(other, records) < misfit(winner, records)
        ):
            table = table[np.r_[place, :place, place + 1 : len(table)]]
            table[:, -1] -= table[0, -1]
            return other, table
    return winner, table
