"""What a fit has to say about the model that it returns."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..checks import Array
from ..models.base import Model

#: A pole beyond this radius is unstable, and not an integrator that was rounded.
STABLE_RADIUS = 1 + 1e-9


class ModelWarning(UserWarning):
    """The model is the best one found, but something about it deserves a look.

    It is unstable, or the search ended at its edge, or the log's timing or sample rate does not
    suit it. The message says what to try.
    """


def radius(model: Model) -> float:
    """The largest modulus of a pole."""
    return float(np.abs(model.poles()).max(initial=0.0))


def instability(model: Model) -> Iterator[str]:
    if (size := radius(model)) > STABLE_RADIUS:
        yield (
            f"the model is unstable, with a pole of radius {size:.6g}; that is right only for a "
            "plant that integrates, or that needs feedback to hold it"
        )


def at_the_edge(table: Array, choices: Sequence[list[int] | None], worth: float) -> Iterator[str]:
    """Whether the winner among the candidates owes more than `worth` to the highest order tried."""
    edges = []
    for name, tried, asked in zip(("na", "nb", "nk"), table.T, choices, strict=False):
        # Between two values one has to be the higher, and the delay is searched far beyond.
        searched = len(np.unique(tried)) > 2 and (asked is not None or name != "nk")
        lower = table[tried < tried[0], -1].min(initial=np.inf)
        if searched and tried[0] == tried.max() and lower > worth:
            edges.append((name, int(tried[0])))
    if edges:
        found = " and ".join(f"{name}={order}" for name, order in edges)
        wider = " and ".join(f"`{name}=range({order}, {2 * order + 1})`" for name, order in edges)
        yield (
            f"the search stopped at its edge, with {found}; try {wider}, or fit_statespace, "
            "which needs few states where sensor noise calls for many lags"
        )


def order_lists(na: Any, nb: Any, nk: Any, ninputs: int, least: Sequence[int]) -> Iterator[str]:
    """Whether `nb` or `nk` seems to hold an order for each input, as in MATLAB's ``arx``.

    `least` stands in for the one of nb and nk that is no such list.
    """
    lists = {
        name: [int(value) for value in order]
        for name, order in (("nb", nb), ("nk", nk))
        if isinstance(order, list | tuple | np.ndarray) and len(order) == ninputs > 1
    }
    counting = len(lists) == 1 and all((np.diff(order) == 1).all() for order in lists.values())
    knows = any(isinstance(order, range | set) and len(order) > 1 for order in (na, nb, nk))
    if not lists or counting or knows:
        return
    given = " and ".join(f"{name}={order}" for name, order in lists.items())
    counts, delays = np.array(lists.get("nb", least[0])), np.array(lists.get("nk", least[1]))
    yield (
        f"a list holds values to choose from, not one for each input, since all inputs share "
        f"their lags, got {given}; to cover each input's, give `nk={delays.min()}` and "
        f"`nb={(delays + counts).max() - delays.min()}`"
    )
