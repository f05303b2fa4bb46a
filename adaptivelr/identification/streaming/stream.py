"""The memory of an `ARXIdentifier`: its latest rows, and the regression on all of them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...checks import Array
from ..structure.combinations import Combinations
from ..structure.layout import Layout
from .record import Record
from .search import FIRST_CHOICE, Search, new_regression


class Bounds(NamedTuple):
    """The most samples that a model looks back, and the most entries of gamma and sigma."""

    memory: int
    factors: int


class Stream:
    """A regression with a `layout` that never changes."""

    def __init__(self, layout: Layout, forgetting: float, depth: int | None = None) -> None:
        self.layout, self.stage = layout, new_regression(layout, forgetting)
        self.record = Record(len(layout.delays), layout.noutputs, depth or layout.memory)

    @property
    def bounds(self) -> Bounds:
        n, (na, nb, _) = self.layout.noutputs, self.layout.orders()
        return Bounds(self.layout.memory, n * (na * n + nb * len(self.layout.delays) + n))

    def add(self, rows: Array, wanted: Array) -> None:
        """Take in `rows` of ``[u, y]``, and learn from those that are `wanted`."""
        self.record.add(rows, wanted, self.stage, self.layout)

    def get_state(self) -> dict[str, Array]:
        return {name: values.copy() for name, values in self.stage.state.items()} | self._recent()

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        recent = self._recent()
        checks.assign("state", self.stage.state | recent, state)
        self._restore(recent)

    def _recent(self) -> dict[str, Array]:
        rows = self.record.rows[:, :-3]
        return {"recent": np.nan_to_num(rows), "known": 1.0 - np.isnan(rows)}

    def _restore(self, state: Mapping[str, Array]) -> None:
        self.record.rows[:, :-3] = np.where(state["known"], state["recent"], np.nan)


class SearchingStream(Stream):
    """A regression whose layout a `Search` chooses as the rows come in."""

    def __init__(self, search: Search) -> None:
        super().__init__(search.first_layout(), search.forgetting, search.reach + search.capacity)
        self._search = search
        #: The rows so far, those of them that were wanted, and how many of these end the layout.
        self._seen, self._wanted, self._due = 0, 0, FIRST_CHOICE
        self._mark()

    @property
    def bounds(self) -> Bounds:
        s = self._search
        outputs = min(s.most_regressors, s.widest * s.reach) + s.widest
        return Bounds(s.reach, outputs * s.noutputs + s.widest * s.reach * len(s.nk))

    def add(self, rows: Array, wanted: Array) -> None:
        while len(rows):
            count = int(np.searchsorted(np.cumsum(wanted), self._due - self._wanted)) + 1
            count = min(count, len(rows), max(FIRST_CHOICE - self._seen, 0) or count)
            super().add(rows[:count], wanted[:count])
            self._seen, self._wanted = self._seen + count, self._wanted + int(wanted[:count].sum())
            rows, wanted = rows[count:], wanted[count:]
            if self._seen == FIRST_CHOICE:
                self._assume_rest()
            if self._wanted == self._due:
                self._choose()

    def get_state(self) -> dict[str, Array]:
        """The arrays that change size are flattened, and padded to their largest."""
        layout, search, found = self.layout, self._search, self.layout.combinations
        n, size = layout.noutputs, 1 + search.most_regressors + search.widest
        fading = size**2 * (search.forgetting < 1)
        sizes = {"factor": size**2, "counts": 3, "plain": fading, "best": fading}
        state = {name: _padded(values, sizes[name]) for name, values in self.stage.state.items()}
        mixture = np.empty(0) if found is None else np.column_stack([*vars(found).values()])
        count = 0 if found is None else found.count
        return state | {
            **self._recent(),
            "marks": self.record.rows[:, -3:].copy(),
            "combinations": _padded(mixture, n * (search.widest + 2)),
            "layout": np.array([layout.na, layout.nb, count], float),
            "progress": np.array([self._seen, self._wanted, self._due, self._marked], float),
            **{f"earlier.{k}": _padded(values, sizes[k]) for k, values in self._earlier.items()},
            "delays": layout.delays.astype(float),
        }

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        arrays, n = self.get_state(), self.layout.noutputs
        checks.assign("state", arrays, state)
        na, nb, count = arrays["layout"].astype(int).tolist()
        sound = min(na, nb - 1, count, *arrays["delays"]) >= 0
        if not (sound and arrays["progress"][1] < arrays["progress"][2]):
            raise ValueError(f"state must be one that get_state gave, got {arrays['layout']}")
        mixture = arrays["combinations"][: n * (count + 2) * bool(count)].reshape(n, -1)
        found = None
        if count:
            found = Combinations(*(mixture[:, part].copy() for part in (slice(count), -2, -1)))
        layout = Layout(n, na, nb, arrays["delays"].astype(int), found)
        stage = new_regression(layout, self._search.forgetting)
        for name, values in stage.state.items():
            values[...] = arrays[name][: values.size].reshape(values.shape)
        self.layout, self.stage = layout, stage
        self._mark()
        for name, values in self._earlier.items():
            values[...] = arrays[f"earlier.{name}"][: values.size].reshape(values.shape)
        self._seen, self._wanted, self._due, self._marked = arrays["progress"].astype(int).tolist()
        self.record.rows[:, -3:] = arrays["marks"]
        self._restore(arrays)

    def _choose(self) -> None:
        search, record, choice = self._search, self.record, (self.layout, self.stage)
        if not search.holds_all(record, self._wanted):
            since = self._seen - self._marked
            choice = search.widened(record, self.layout, self._earlier, since) or choice
        self.layout, self.stage = search.choose(record, self._seen, self._wanted, *choice)
        self._due = search.next_choice(self._wanted)
        self._mark()

    def _mark(self) -> None:
        """Keep the regression as it is now, to go back to if a combination appears."""
        self._earlier = {name: self.stage.state[name].copy() for name in ("factor", "counts")}
        self._marked = self._seen

    def _assume_rest(self) -> None:
        """Let long lags reach back before the first row, as if the plant had been at rest."""
        u, y = self.record.u, self.record.y
        u[:-FIRST_CHOICE] = u[-FIRST_CHOICE:-1].mean(axis=0)
        y[:-FIRST_CHOICE] = y[-FIRST_CHOICE]


def _padded(values: Array, size: int) -> Array:
    flat = np.zeros(size)
    flat[: values.size] = values.ravel()
    return flat
