"""Plain HDF5 files: each dataset is a variable."""

from typing import Any, BinaryIO

from ..extras import refusing, require
from ..table import Request, Table
from . import npz
from .array_table import ArrayTable, Variable


def read(file: BinaryIO, request: Request) -> Table:
    h5py = require("h5py", "matlab", "an HDF5 file")
    variables: list[Variable] = []

    def visit(path: str, item: Any) -> None:
        # MATLAB keeps the parts of its cells and objects under names that start with #.
        if isinstance(item, h5py.Dataset) and not path.startswith("#"):
            if item.is_virtual or item.external or item.dtype.hasobject:
                variables.append(Variable(path, "is text, or refers to data kept elsewhere"))
            else:
                variables.extend(npz.fields(path, item[...]))

    with refusing("the HDF5 file is cut short or damaged"), h5py.File(file, "r") as content:
        content.visititems(visit)
    return ArrayTable(variables, request)
