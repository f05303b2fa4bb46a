"""The regulator's identifier, and a way to look at it that does not change the run."""

import copy
from collections.abc import Callable, Mapping
from functools import cache

from adaptivelr import checks

from .observer.history import Rows
from .settings import Identifier

Array = checks.Array


class Learner:
    """Holds the `identifier`, which gets its rows in blocks."""

    def __init__(self, identifier: Identifier) -> None:
        self.identifier = identifier
        self._copy: Identifier | None = None

    def taught(self, rows: Rows) -> Identifier:
        """The identifier, once it has had these `rows`. The caller may change it."""
        self._copy = None
        return _teach(self.identifier, rows)

    def snapshot(self, rows: Rows) -> Callable[[], Identifier]:
        """A promise of what `taught` would give now. It costs little until it is called."""
        self._copy = base = self._copy or copy.deepcopy(self.identifier)
        return cache(lambda: _teach(copy.deepcopy(base), rows))

    def get_state(self) -> dict[str, Array]:
        return self.identifier.get_state()

    def set_state(self, state: Mapping[str, Array]) -> None:
        self.identifier.set_state(state)
        self._copy = None


def _teach(identifier: Identifier, rows: Rows) -> Identifier:
    if rows.previous is not None:
        identifier.amend(rows.previous)
    if len(rows.y):
        identifier.update(rows.v, rows.y, learn=rows.learn)
    return identifier
