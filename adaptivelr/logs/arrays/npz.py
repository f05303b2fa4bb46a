"""NumPy's .npz and .npy files. Pickled objects in them are never loaded."""

import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, BinaryIO

from numpy.lib import format as npy

from ...checks import Array
from ..extras import refusing
from ..table import Request, Table
from .array_table import ArrayTable
from .variables import Stored, Variable, fields

_Opener = Callable[[], IO[bytes]]


def holds(members: Sequence[str]) -> bool:
    """Whether a zip archive with these members is an .npz file."""
    return all(name.endswith(".npy") for name in members)


def read(file: BinaryIO, request: Request) -> Table:
    with refusing("the NumPy file is cut short or damaged"):
        members: dict[str, _Opener] = {"data": partial(io.FileIO, file.name)}
        if file.read(len(npy.MAGIC_PREFIX)) != npy.MAGIC_PREFIX:
            archive = zipfile.ZipFile(file)
            names = filter(lambda name: name.endswith(".npy"), archive.namelist())
            members = {name.removesuffix(".npy"): partial(archive.open, name) for name in names}
        variables = [v for name, member in members.items() for v in _variables(name, member)]
    return ArrayTable(variables, request)


def _variables(name: str, member: _Opener) -> Iterator[Variable]:
    with member() as stream:
        major, _ = npy.read_magic(stream)
        header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, _, dtype = header(stream)
    if major == 3 and dtype.names:  # It differs from version 2 only in that its names are UTF-8.
        dtype.names = tuple(field.encode("latin-1").decode() for field in dtype.names)
    if dtype.hasobject:
        return iter([Variable(name, "holds pickled objects, which are never loaded")])
    return fields(name, Stored(shape, dtype, partial(_load, member)))


def _load(member: _Opener) -> Array:
    with member() as stream:
        return npy.read_array(stream, allow_pickle=False)
