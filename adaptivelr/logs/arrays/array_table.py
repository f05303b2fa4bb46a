"""Named arrays, as binary formats hold them, set side by side as a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...checks import Array
from ..extras import refusing
from ..parsing import cells, columns, conversion
from ..parsing.cells import Cell
from ..table import SAMPLE_ROWS, Body, Request, Table
from ..timing import stated_step
from ..wording import some
from .variables import Variable

# A matrix with more columns is a film or a map, and naming each would fill the memory.
_MOST_COLUMNS = 10**5


class ArrayTable(Table):
    """The variables of one length: that of the names asked for, or else the longest.

    Variables of other lengths join them if they are asked for, each with its own time stamps.
    A `Stored` one is loaded only when one of its columns is looked at.
    """

    def __init__(
        self, variables: Sequence[Variable], request: Request, simulated: bool = False
    ) -> None:
        self._request, self.simulated = request, simulated
        self._matrices: dict[Variable, Array] = {}
        self._loaded = 0
        names = dict(zip(variables, _names(variables, request.asked), strict=True))
        reasons = {v: reason for v in variables if (reason := _reason_not_to_read(v, request))}
        rows = {v: _rows(v) for v in variables if v not in reasons}
        if all(v.kind == "U" for v in rows):
            found = some([f"{names[v]} {reason}" for v, reason in reasons.items()], 3)
            raise ValueError(f"the file holds no real vector or matrix{found and ': '}{found}")
        labels = {v: _column_names(names[v], v.size // n) for v, n in rows.items()}
        labels |= self._listed_names(rows)
        lengths = _lengths_to_read(rows, labels, request.asked)
        chosen = [v for v in rows if rows[v] in lengths]
        reasons |= {
            v: f"has {n} rows, where the others have {lengths[0]}"
            for v, n in rows.items()
            if n not in lengths
        }
        self.unread = {
            name: reason for v, reason in reasons.items() for name in (*v.aliases, names[v])
        }
        self.step = stated_step.first(self._scalars(variables))
        self._places = [(v, k) for v in chosen for k in range(len(labels[v]))]
        owners = [v for v, _ in self._places]
        self.names = [label for v in chosen for label in labels[v]]
        self.units = ["s" if v.kind in "mM" else v.unit for v in owners]
        self.binary = {j for j, v in enumerate(owners) if v.kind != "U"}
        self.numeric = [
            j
            for j in range(len(owners))
            if j in self.binary or cells.holds_values(self.column(j)[:20])
        ]
        place = {v: j for j, v in enumerate(owners)}
        clocks = {j: place[v.clock] for j, v in enumerate(owners) if v.clock in place}
        self.clocks = {j: j for j in clocks.values()} | clocks
        self.homes = [(rows[v], v.group) for v in owners]

        if others := [names[v] for v in reasons if v.size > 1]:
            request.notes.append(
                f"variables of another length or kind are not read: {some(others)}"
            )
        if turned := [names[v] for v in chosen if not v.clock and v.shape[0] != rows[v]]:
            request.notes.append(f"time is taken to run along the longer side of {some(turned)}")

    def column(self, j: int) -> list[Cell]:
        first = self._peek(*self._places[j], SAMPLE_ROWS)
        return [cell for cell in first if cell == cell and not cells.is_missing(cell)]

    def read(self, numbers: Sequence[int], raw: Sequence[int]) -> Body:
        found = {j: self._column(*self._places[j]) for j in [*numbers, *raw]}
        length = max(map(len, found.values()))
        rows, request = np.arange(1, length + 1), self._request
        values = np.full((length, len(numbers)), np.nan)
        labels = columns.labels(self.names)
        for i, j in enumerate(numbers):
            stored = _floats(found[j]) if j in self.binary else found[j].tolist()
            values[: len(stored), i] = conversion.numbers(
                stored, labels[j], rows, request.decimal or ".", request.missing
            )
        kept = [_cells(found[j]) for j in raw]
        return Body(values, [column + [""] * (length - len(column)) for column in kept], rows)

    def _column(self, variable: Variable, k: int) -> Array:
        if variable not in self._matrices:
            size = _bytes_to_load(variable)
            if reason := self._request.too_large(self._loaded + size):
                raise ValueError(f"{variable.name}, with what is read before it, {reason}")
            with refusing(f"{variable.name} is damaged, or packed in a way that is not read"):
                self._matrices[variable] = _matrix(variable)
            self._loaded += size
        return self._matrices[variable][:, k]

    def _peek(self, variable: Variable, k: int = 0, most: int | None = None) -> list[Cell]:
        """The first cells of a column; none if it cannot be read, since nobody may need it."""
        with suppress(ValueError):
            return _cells(self._column(variable, k)[:most])
        return []

    def _scalars(self, variables: Iterable[Variable]) -> Iterator[tuple[str, Cell]]:
        for v in variables:
            if v.size == 1 and v.kind in "iuf":
                yield from ((name, cell) for cell in self._peek(v) for name in (v.name, *v.aliases))

    def _listed_names(self, rows: Mapping[Variable, int]) -> dict[Variable, list[str]]:
        """For each matrix, the names asked for, if a list of text has one for each column."""
        texts = [v for v in rows if v.kind == "U"]
        return {
            variable: [*map(columns.tidy, names)]
            for variable, n in rows.items()
            for text in texts
            if rows[text] * n == variable.size
            and columns.matches(self._request.asked, names := self._peek(text))
        }


def _names(variables: Sequence[Variable], asked: Sequence[str]) -> list[str]:
    """Each variable's name; or its alias, where that is asked for or the name is shared."""
    shared = Counter(v.name for v in variables)
    names = [next(iter(v.aliases), v.name) if shared[v.name] > 1 else v.name for v in variables]
    aliases = [(i, alias) for i, v in enumerate(variables) for alias in (v.name, *v.aliases)]
    for term in asked:
        whole = re.sub(r"\[\d+\]$", "", term)  # the matrix, of which `term` may be one column
        if not (columns.named(term, names) or columns.named(whole, names)):
            for k in reversed(columns.named(whole, [alias for _, alias in aliases])):
                names[aliases[k][0]] = aliases[k][1]
    return names


def _reason_not_to_read(variable: Variable, request: Request) -> str | None:
    if isinstance(variable.values, str):
        return variable.values
    if variable.kind == "c":
        return "is complex"
    if variable.kind not in "biufmMU":
        return "does not hold numbers"
    if variable.size < 2:
        return "is a single value" if variable.size else "is empty"
    if len(variable.shape) > 2 and variable.clock is None:
        return f"has {len(variable.shape)} dimensions"
    if (width := variable.size // _rows(variable)) > _MOST_COLUMNS:
        return f"has {width} columns"
    return request.too_large(_bytes_to_load(variable))


def _bytes_to_load(variable: Variable) -> int:
    """Every number is widened to 8 bytes."""
    stored = variable.values
    return 0 if isinstance(stored, str) else stored.size * max(stored.dtype.itemsize, 8)


def _rows(variable: Variable) -> int:
    """Time runs along the side as long as the clock, or else the longest."""
    samples = variable.clock.size if variable.clock else 0
    return samples if samples in variable.shape else max(variable.shape, default=1)


def _matrix(variable: Variable) -> Array:
    """One row per sample."""
    rows, values = _rows(variable), variable.load().reshape(variable.shape or 1)
    return np.moveaxis(values, values.shape.index(rows), 0).reshape(rows, -1, order="F")


def _column_names(name: str, width: int) -> list[str]:
    return [name] if width == 1 else [f"{name}[{j}]" for j in range(width)]


def _lengths_to_read(
    rows: Mapping[Variable, int], labels: Mapping[Variable, list[str]], asked: Sequence[str]
) -> list[int]:
    """The length with most of the names asked for, and then any that add further names."""
    groups: dict[int, list[str]] = {}
    for variable, n in rows.items():
        groups.setdefault(n, []).extend(labels[variable])
    found = {n: {t for t in asked if columns.matches([t], names)} for n, names in groups.items()}
    first, *others = sorted(groups, key=lambda n: (len(found[n]), n), reverse=True)
    timed = {n for v, n in rows.items() if v.clock}
    return [first, *(n for n in others if found[n] - (set() if n in timed else found[first]))]


def _floats(column: Array) -> Array:
    """Numbers as they are, durations in seconds, and dates in seconds since 2000."""
    if column.dtype.kind == "M":
        column = column - np.datetime64("2000-01-01")
    return column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column.astype(float)


def _cells(column: Array) -> list[Cell]:
    return (column if column.dtype.kind in "OU" else _floats(column)).tolist()
