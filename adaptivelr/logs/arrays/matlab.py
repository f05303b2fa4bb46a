"""MATLAB .mat files of every version."""

import re
import struct
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, BinaryIO

from ..extras import refusing, require
from ..parsing import columns
from ..table import Request, Table
from . import hdf5, mat_sizes, modelica, structs
from .array_table import ArrayTable
from .mat_sizes import OBJECTS
from .variables import Variable

_DAMAGED = "the file is cut short or damaged: not a sound .mat file; save it again with -v7"


def is_version_4(start: bytes) -> bool:
    """Whether these bytes begin a version 4 matrix: type, rows, columns, complex, name's length."""
    if len(start) < 20:
        return False
    headers = (struct.unpack(f"{order}5I", start[:20]) for order in "<>")
    return any(kind < 1053 and imag < 2 and 1 < name < 256 for kind, _, _, imag, name in headers)


def read(file: BinaryIO, request: Request) -> Table:
    from scipy.io import loadmat

    if _is_hdf5(file):
        return _version_7_3(file, request)
    with refusing(_DAMAGED):
        names, left_out = _affordable(mat_sizes.of_version_5(file), request)
        is_result = modelica.MARK in loadmat(file, variable_names=[modelica.MARK])
        contents = loadmat(file, chars_as_strings=not is_result, variable_names=names)
    if is_result and not left_out:
        return modelica.table(contents, request)
    if OBJECTS in contents:
        try:
            contents = _with_objects(file, names, "MATLAB's timeseries, tables and timetables")
        except (ImportError, ValueError) as error:
            # The plain arrays of a file stay readable where its objects are not.
            if isinstance(error, ImportError) and not structs.holds_arrays(contents):
                raise
            request.notes.append("MATLAB objects are not read; they need adaptivelr[matlab]")
    return _table(contents, left_out, request)


def _version_7_3(file: BinaryIO, request: Request) -> Table:
    """With MATLAB's classes; or as plain HDF5, where mat-io would read too much, or fails."""
    what = "a .mat file saved with -v7.3"
    _mat_io(what)
    with refusing(_DAMAGED):
        datasets = hdf5.datasets(file, request)
    if all(dataset is not None for dataset in datasets.values()):
        names, left_out = _affordable(mat_sizes.of_version_7_3(datasets), request)
        if OBJECTS not in left_out:
            try:
                contents = _with_objects(file, names, what)
            except ValueError:
                pass  # Other programs may leave out the attributes that tell the classes.
            else:
                return _table(contents, left_out, request)
    return hdf5.read(file, request)


def _is_hdf5(file: BinaryIO) -> bool:
    start = file.read(516)
    file.seek(0)
    return start.startswith(b"MATLAB 7.3") or start[512:] == b"\x89HDF"


def _affordable(
    sizes: Mapping[str, int], request: Request
) -> tuple[list[str] | None, dict[str, str]]:
    """The variables to load, or None for all; and for each of the others, why not.

    A struct cannot be read in part. So whole variables are taken while there is room: first those
    that are asked for, and then the smallest.
    """
    asked = {name for name in sizes if columns.matches(request.asked, [name])}
    total, left_out = 0, {}
    for name in sorted(sizes, key=lambda name: (name not in asked, sizes[name])):
        if reason := request.too_large(total + sizes[name]):
            left_out[name] = reason
        else:
            total += sizes[name]
    return [name for name in sizes if name not in left_out] if left_out else None, left_out


def _mat_io(what: str) -> Any:
    import pandas as pd

    # Importing mat-io turns this option on for the whole process. Since pandas 3 it is on anyway.
    option, is_old = "future.infer_string", pd.__version__.startswith("2.")
    with pd.option_context(option, pd.get_option(option)) if is_old else nullcontext():
        return require("matio", "matlab", what)


def _with_objects(file: BinaryIO, names: list[str] | None, what: str) -> dict[str, Any]:
    matio = _mat_io(what)
    with refusing(_DAMAGED):
        return matio.load_from_mat(file.name, variable_names=names)


def _is_nested(variable: Variable) -> bool:
    """Whether it is text or part of a struct array or a cell. Plain arrays are numbered first."""
    paths = (variable.name, *variable.aliases)
    return variable.kind in "U " or any(re.search(r"\(\d+\)", path) for path in paths)


def _table(contents: dict[str, Any], left_out: Mapping[str, str], request: Request) -> Table:
    variables = sorted(structs.variables(contents), key=_is_nested)
    # These mark Simulink's structures, its solver's times and a timeseries.
    paths = [name for variable in variables for name in (variable.name, *variable.aliases)]
    simulated = any(re.search("_signals|(tout|_TimeUnits)$", path) for path in paths)
    for name, reason in left_out.items():
        label = "the content of cells and objects" if name == OBJECTS else name
        request.notes.append(f"{label} is not read: it {reason}")
        variables.insert(0, Variable(label, reason))
    return ArrayTable(variables, request, simulated)
