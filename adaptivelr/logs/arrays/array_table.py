"""Named arrays, as binary formats hold them, set side by side as a table."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...checks import Array
from ..parsing import cells, columns, conversion
from ..parsing.cells import Cell
from ..rows.layout import SAMPLE_ROWS
from ..signals import time_column
from ..table import Body, Request, Table
from ..timing import stated_step
from ..wording import some


@dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file, or a reason why something there is not one."""

    name: str
    values: Array | str
    unit: str = ""
    clock: "Variable | None" = None  # its time stamps, where the format tells them
    aliases: tuple[str, ...] = ()  # other names that select it


class ArrayTable(Table):
    """The variables of one length: that of the names asked for, or else the longest.

    Variables of other lengths join them if they are asked for, each with its own time stamps.
    """

    def __init__(
        self, variables: Sequence[Variable], request: Request, simulated: bool = False
    ) -> None:
        self._request, self.simulated = request, simulated
        names = dict(zip(variables, _names(variables, request.asked), strict=True))
        reasons = {v: reason for v in variables if (reason := _reason_not_to_read(v))}
        matrices = {v: _matrix(v) for v in variables if v not in reasons}
        if not any(matrix.dtype.kind not in "OU" for matrix in matrices.values()):
            found = some([f"{names[v]} {reason}" for v, reason in reasons.items()], 3)
            raise ValueError(f"the file holds no real vector or matrix{found and ': '}{found}")
        labels = {v: _column_names(names[v], matrix) for v, matrix in matrices.items()}
        labels |= _listed_names(matrices, request.asked)
        lengths = _lengths_to_read(matrices, labels, request.asked)
        chosen = [v for v in matrices if len(matrices[v]) in lengths]
        reasons |= {
            v: f"has {len(matrix)} rows, where the others have {lengths[0]}"
            for v, matrix in matrices.items()
            if len(matrix) not in lengths
        }
        self.unread = {names[v]: reason for v, reason in reasons.items()}
        self.step = stated_step.first(_scalars(variables))
        owners = [v for v in chosen for _ in labels[v]]
        self._columns = [column for v in chosen for column in matrices[v].T]
        self.names = [label for v in chosen for label in labels[v]]
        self.units = ["s" if matrices[v].dtype.kind in "mM" else v.unit for v in owners]
        self.numeric = [j for j in range(len(owners)) if self._is_numeric(j)]
        places = {v: j for j, v in enumerate(owners)}
        self.clocks = {j: places[v.clock] for j, v in enumerate(owners) if v.clock in places}
        if len(lengths) > 1:
            self.clocks = {**self._clocks_by_length(), **self.clocks}

        if others := [names[v] for v in reasons if np.size(v.values) > 1]:
            request.notes.append(
                f"variables of another length or kind are not read: {some(others)}"
            )
        if turned := [names[v] for v in chosen if _is_turned(v, matrices[v])]:
            request.notes.append(f"time is taken to run along the longer side of {some(turned)}")

    def column(self, j: int) -> list[Cell]:
        first = _cells(self._columns[j][:SAMPLE_ROWS])
        return [cell for cell in first if cell == cell and not cells.is_missing(cell)]

    def read(self, numbers: Sequence[int], raw: Sequence[int]) -> Body:
        length = max(len(self._columns[j]) for j in [*numbers, *raw])
        rows, request = np.arange(1, length + 1), self._request
        values = np.full((length, len(numbers)), np.nan)
        labels = columns.labels(self.names)
        for i, j in enumerate(numbers):
            column = self._columns[j]
            stored = column.tolist() if column.dtype.kind in "OU" else _floats(column)
            values[: len(column), i] = conversion.numbers(
                stored, labels[j], rows, request.decimal or ".", request.missing
            )
        kept = [_cells(self._columns[j]) for j in raw]
        return Body(values, [column + [""] * (length - len(column)) for column in kept], rows)

    def _is_numeric(self, j: int) -> bool:
        return self._columns[j].dtype.kind not in "OU" or cells.holds_values(self.column(j)[:20])

    def _clocks_by_length(self) -> dict[int, int]:
        """For each column, a time column that is as long; -1 if there is none."""
        timed = [j for j in self.numeric if time_column.may_be_time(self, j)]
        by_length = {len(self._columns[j]): j for j in reversed(timed)}
        return {j: by_length.get(len(column), -1) for j, column in enumerate(self._columns)}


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


def _reason_not_to_read(variable: Variable) -> str | None:
    values = variable.values
    if isinstance(values, str):
        return values
    if values.dtype.kind == "c":
        return "is complex"
    if values.dtype.kind not in "biufmMOU":
        return "does not hold numbers"
    if values.size < 2:
        return "is a single value" if values.size else "is empty"
    if values.squeeze().ndim > 2 and variable.clock is None:
        return f"has {values.ndim} dimensions"
    return None


def _matrix(variable: Variable) -> Array:
    """One row per sample. Time runs along the side as long as the clock, or else the longer."""
    values = np.asarray(variable.values).squeeze()
    samples = np.size(variable.clock.values) if variable.clock else 0
    axis = values.shape.index(samples if samples in values.shape else max(values.shape))
    return np.moveaxis(values, axis, 0).reshape(values.shape[axis], -1, order="F")


def _is_turned(variable: Variable, matrix: Array) -> bool:
    guessed = variable.clock is None and matrix.shape[1] > 1
    return guessed and len(np.squeeze(variable.values)) != len(matrix)


def _column_names(name: str, matrix: Array) -> list[str]:
    return [name] if matrix.shape[1] == 1 else [f"{name}[{j}]" for j in range(matrix.shape[1])]


def _listed_names(
    matrices: Mapping[Variable, Array], asked: Sequence[str]
) -> dict[Variable, list[str]]:
    """For each matrix, the names asked for, if a list of text has one for each of its columns."""
    lists = [m[:, 0].tolist() for m in matrices.values() if m.dtype.kind in "OU"]
    return {
        variable: [*map(columns.tidy, names)]
        for variable, matrix in matrices.items()
        for names in lists
        if len(names) == matrix.shape[1] and columns.matches(asked, names)
    }


def _lengths_to_read(
    matrices: Mapping[Variable, Array], labels: Mapping[Variable, list[str]], asked: Sequence[str]
) -> list[int]:
    """The length with most of the names asked for, and then any that add further names."""
    groups: dict[int, list[str]] = {}
    for variable, matrix in matrices.items():
        groups.setdefault(len(matrix), []).extend(labels[variable])
    found = {n: {t for t in asked if columns.matches([t], names)} for n, names in groups.items()}
    first, *others = sorted(groups, key=lambda n: (len(found[n]), n), reverse=True)
    timed = {len(matrix) for v, matrix in matrices.items() if v.clock}
    return [first, *(n for n in others if found[n] - (set() if n in timed else found[first]))]


def _scalars(variables: Sequence[Variable]) -> Iterator[tuple[str, Cell]]:
    for v in variables:
        if not isinstance(v.values, str) and v.values.size == 1 and v.values.dtype.kind in "iuf":
            yield from ((name, float(v.values.item())) for name in (v.name, *v.aliases))


def _floats(column: Array) -> Array:
    """Numbers as they are, durations in seconds, and dates in seconds since 2000."""
    if column.dtype.kind == "M":
        column = column - np.datetime64("2000-01-01")
    return column / np.timedelta64(1, "s") if column.dtype.kind == "m" else column.astype(float)


def _cells(column: Array) -> list[Cell]:
    return (column if column.dtype.kind in "OU" else _floats(column)).tolist()


def timed_by(clock: Variable, variables: Sequence[Variable]) -> list[Variable]:
    """`variables`, with `clock` for those that have none and have a side as long as it."""
    samples = np.size(clock.values)
    return [
        replace(v, clock=clock)
        if v is not clock and v.clock is None and samples in np.shape(v.values)
        else v
        for v in variables
    ]
