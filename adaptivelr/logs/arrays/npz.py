"""NumPy's .npz and .npy files. Pickled objects in them are never loaded."""

from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np

from ...checks import Array
from ..extras import refusing
from ..table import Request, Table
from .array_table import ArrayTable, Variable


def holds(members: Sequence[str]) -> bool:
    """Whether a zip archive with these members is an .npz file."""
    return all(name.endswith(".npy") for name in members)


def read(file: BinaryIO, request: Request) -> Table:
    with refusing("the NumPy file is damaged, or holds pickled objects, which are never loaded"):
        content = np.load(file, allow_pickle=False)
        if isinstance(content, np.ndarray):
            variables = list(fields("data", content))
        else:
            variables = [variable for name in content for variable in _member(content, name)]
    return ArrayTable(variables, request)


def _member(archive: Any, name: str) -> Iterator[Variable]:
    try:
        yield from fields(name, archive[name])
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        yield Variable(name, "holds pickled objects, which are never loaded")


def fields(name: str, values: Array) -> Iterator[Variable]:
    """An array, or each field of a structured one. The last part of a path selects it too."""
    for field in values.dtype.names or ():
        yield Variable(field, _decoded(values[field]), aliases=(f"{name}/{field}",))
    if not values.dtype.names:
        yield Variable(name, _decoded(values), aliases=(name.rpartition("/")[2],))


def _decoded(values: Array) -> Array:
    return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values
