"""The settings and seeds of a study."""

import itertools
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from .. import checks

#: The columns that every table has, so that no parameter or metric may take their names.
RESERVED = ("seed", "error")

#: One trial of a study: the number of its setting, and its seed.
Run = tuple[int, int]


class Grid:
    """Every combination of the parameters' values, the last parameter changing fastest.

    Attributes
    ----------
    values : dict of lists
        What the trial receives for each parameter.
    labels : dict of lists
        What the table shows for those values.
    settings : list of tuples
        For each combination, the position of each parameter's value.
    seeds : list of int
    """

    def __init__(self, grid: Mapping[str, Iterable[Any]], seeds: Iterable[int]) -> None:
        if not isinstance(grid, Mapping):
            raise ValueError(
                f"grid must map parameter names to lists of values, got {reprlib.repr(grid)}"
            )
        self.values: dict[str, list[Any]] = {}
        self.labels: dict[str, list[Any]] = {}
        for name, choices in grid.items():
            if not isinstance(name, str) or name in RESERVED:
                raise ValueError(f"grid must have names other than {RESERVED}, got {name!r}")
            labels = self.labels[name] = _listed(f"grid[{name!r}]", choices, "[1, 2]")
            self.values[name] = list(choices.values()) if isinstance(choices, Mapping) else labels
        self.settings = list(itertools.product(*(range(len(v)) for v in self.values.values())))
        self.seeds = [checks.integer("seeds", s) for s in _listed("seeds", seeds, "range(20)")]
        if len(set(self.seeds)) < len(self.seeds):
            raise ValueError(f"seeds must be distinct, got {reprlib.repr(self.seeds)}")

    def __len__(self) -> int:
        return len(self.settings) * len(self.seeds)

    def runs(self) -> Iterable[Run]:
        """Every run, in the order of the table's rows."""
        return itertools.product(range(len(self.settings)), self.seeds)

    def arguments(self, run: Run) -> dict[str, Any]:
        """The keyword arguments of the trial for this `run`."""
        setting, seed = run
        chosen = zip(self.values.items(), self.settings[setting], strict=True)
        return {name: values[position] for (name, values), position in chosen} | {"seed": seed}


def _listed(name: str, values: Any, example: str) -> list[Any]:
    # A set has no order that holds from one process to the next.
    ordered = isinstance(values, Iterable) and not isinstance(values, str | bytes | set | frozenset)
    items = list(values) if ordered and getattr(values, "ndim", None) != 0 else []
    if not items:
        raise ValueError(
            f"{name} must list at least one value, as in {example}, got {reprlib.repr(values)}"
        )
    return items
