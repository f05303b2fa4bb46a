"""HDF5 and NetCDF-4 files: each dataset is a variable."""

from collections.abc import Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ...checks import Array
from ..extras import refusing, require
from ..table import Request, Table
from .array_table import ArrayTable
from .variables import Stored, Variable, fields

# What NetCDF holds where no value was written, unless `_FillValue` names another mark.
_UNWRITTEN = 9.969209968386869e36


def read(file: BinaryIO, request: Request) -> Table:
    require("h5py", "matlab", "an HDF5 file")
    with refusing("the HDF5 file is cut short or damaged"):
        found = datasets(file, request)
        # MATLAB keeps the parts of its cells and objects under names that start with #.
        variables = [v for path in found if path[0] != "#" for v in _variables(path, found[path])]
    return ArrayTable(variables, request)


def datasets(file: BinaryIO, request: Request) -> dict[str, Any]:
    """Every dataset by its path, with none of its data read; None if they lie in another file."""
    import h5py

    found: dict[str, Any] = {}

    def visit(path: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            found[path] = None
        elif isinstance(link, h5py.HardLink) and isinstance(item := content[path], h5py.Dataset):
            found[path] = None if item.is_virtual or item.external else item

    content = request.opened.enter_context(h5py.File(file, "r"))
    content.visititems_links(visit)
    return found


def _variables(path: str, dataset: Any) -> Iterator[Variable]:
    from h5py import check_string_dtype

    if dataset is None:
        reason = "refers to data kept in another file, which is never opened"
    elif dataset.shape is None or "not a netCDF variable" in _text(dataset, "NAME"):
        reason = "is empty"
    elif check_string_dtype(dataset.dtype):
        texts = dataset.asstr(errors="replace")
        return fields(path, Stored(dataset.shape, dataset.dtype, lambda: texts[...]))
    elif dataset.dtype.kind == "O":
        reason = "does not hold numbers"
    else:
        unit = _text(dataset, "units").partition(" since ")[0]
        return fields(path, Stored(dataset.shape, dataset.dtype, partial(_values, dataset)), unit)
    return iter([Variable(path, reason, aliases=(path.rpartition("/")[2],))])


def _text(dataset: Any, attribute: str) -> str:
    value = dataset.attrs.get(attribute, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _values(dataset: Any) -> Array:
    """The numbers that a dataset stands for, by the CF conventions that NetCDF files follow."""
    raw, stated = dataset[...], dataset.attrs
    if raw.dtype.kind not in "iuf":
        return raw

    def stored(attribute: str, *default: float) -> Array:
        found = np.ravel(stated.get(attribute, ()))
        return found if found.size and found.dtype.kind in "iuf" else np.array(default)

    marks = np.append(stored("_FillValue", _UNWRITTEN), stored("missing_value"))
    missing = np.isin(raw, marks.astype(raw.dtype) if raw.dtype.kind == "f" else marks)
    if raw.dtype.kind == "i" and _text(dataset, "_Unsigned").lower() == "true":
        raw = raw.view(raw.dtype.str.replace("i", "u"))
    else:
        low, high = stored("valid_range", -np.inf, np.inf)
        missing |= (raw < stored("valid_min", low)[0]) | (raw > stored("valid_max", high)[0])
    values = raw.astype(float) * stored("scale_factor", 1)[0] + stored("add_offset", 0)[0]
    return np.where(missing, np.nan, values)
