"""Rows of cells from the variables of a MATLAB .mat file."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from ..checks import Array
from . import columns
from .cells import Row
from .wording import some

_BLOCK_ROWS = 4096


def read(file: BinaryIO, asked: Sequence[str], notes: list[str]) -> Iterator[Row]:
    """The variables side by side, with their names in row 0.

    Of variables that differ in length, those with the names `asked` for count, else the longest.
    """
    from scipy.io import loadmat

    try:
        contents = loadmat(file, simplify_cells=True)
    except NotImplementedError as error:
        raise ValueError("the file is in MATLAB's format 7.3; save it with -v7") from error
    except Exception as error:  # scipy lets through whatever a damaged part raises
        raise ValueError("the file is not a sound .mat file; save it again with -v7") from error

    variables = dict(_flatten(contents))
    tables: dict[int, dict[str, Array]] = {}
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.ndim in (1, 2):
            matrix = value.reshape(len(value), value.size // max(len(value), 1))
            if 0 < len(matrix) < matrix.shape[1]:
                matrix = matrix.T
            tables.setdefault(len(matrix), {})[name] = matrix
    tables.pop(0, None)
    if not tables:
        raise ValueError(
            "the file holds no real vector or matrix; save tables, timetables and iddata "
            "objects as plain arrays"
        )
    table = tables[max(tables, key=lambda n: (columns.matches(asked, _names(tables[n])), n))]
    if others := [name for name in variables if name not in table]:
        notes.append(f"variables of another length or kind are not read: {some(others)}")
    if turned := [name for name in table if len(variables[name]) != len(table[name])]:
        notes.append(f"time is taken to run along the longer side of {some(turned)}")
    return _rows(table)


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}_")
        elif not name.startswith("__"):
            yield prefix + name, value


def _names(table: Mapping[str, Array]) -> list[str]:
    return [
        name if matrix.shape[1] == 1 else f"{name}[{j}]"
        for name, matrix in table.items()
        for j in range(matrix.shape[1])
    ]


def _rows(table: Mapping[str, Array]) -> Iterator[Row]:
    yield 0, [*_names(table)]
    for start in range(0, len(next(iter(table.values()))), _BLOCK_ROWS):
        block = np.hstack([m[start : start + _BLOCK_ROWS] for m in table.values()], dtype=float)
        yield from enumerate(block.tolist(), start + 1)
