"""MATLAB .mat files of every version."""

import re
import struct
from contextlib import nullcontext
from typing import Any, BinaryIO

import numpy as np

from ..extras import refusing, require
from ..table import Request, Table
from . import hdf5, modelica, structs
from .array_table import ArrayTable, Variable

_DAMAGED = "the file is cut short or damaged: not a sound .mat file; save it again with -v7"
# SciPy's name for the part in which MATLAB keeps the content of objects, such as tables.
_OBJECTS = "__function_workspace__"


def is_version_4(start: bytes) -> bool:
    """Whether these bytes begin a version 4 matrix: type, rows, columns, complex, name's length."""
    if len(start) < 20:
        return False
    headers = (struct.unpack(f"{order}5I", start[:20]) for order in "<>")
    return any(kind < 1053 and imag < 2 and 1 < name < 256 for kind, _, _, imag, name in headers)


def read(file: BinaryIO, request: Request) -> Table:
    from scipy.io import loadmat

    if _is_hdf5(file):
        try:
            contents = _with_objects(file, "a .mat file saved with -v7.3")
        except ValueError:
            # Programs other than MATLAB may leave out the attributes that tell the classes.
            with refusing(_DAMAGED):
                return hdf5.read(file, request)
        return _table(contents, request)
    with refusing(_DAMAGED):
        is_result = modelica.holds(file)
        contents = loadmat(file, chars_as_strings=not is_result)
    if is_result:
        return modelica.table(contents, request)
    if _OBJECTS in contents:
        return _table_with_objects(file, contents, request)
    return _table(contents, request)


def _is_hdf5(file: BinaryIO) -> bool:
    start = file.read(516)
    file.seek(0)
    return start.startswith(b"MATLAB 7.3") or start[512:] == b"\x89HDF"


def _with_objects(file: BinaryIO, what: str) -> dict[str, Any]:
    import pandas as pd

    # Importing mat-io turns this option on for the whole process. Since pandas 3 it is on anyway.
    option, is_old = "future.infer_string", pd.__version__.startswith("2.")
    with pd.option_context(option, pd.get_option(option)) if is_old else nullcontext():
        matio = require("matio", "matlab", what)
    with refusing(_DAMAGED):
        return matio.load_from_mat(file.name)


def _table_with_objects(file: BinaryIO, plain: dict[str, Any], request: Request) -> Table:
    """The plain arrays of a file stay readable where its objects are not."""
    try:
        contents = _with_objects(file, "MATLAB's tables and timetables")
    except (ImportError, ValueError) as error:
        if isinstance(error, ImportError) and not structs.holds_arrays(plain):
            raise
        request.notes.append("MATLAB objects are not read; tables need adaptivelr[matlab]")
        contents = plain
    return _table(contents, request)


def _is_nested(variable: Variable) -> bool:
    """Whether it is text or part of a struct array or a cell. Plain arrays are numbered first."""
    is_text = np.asarray(variable.values).dtype.kind in "OU"
    return is_text or any(
        re.search(r"\(\d+\)", path) for path in (variable.name, *variable.aliases)
    )


def _table(contents: dict[str, Any], request: Request) -> Table:
    variables = sorted(structs.variables(contents), key=_is_nested)
    # Simulink's structures have this field, and its solver's times have this name.
    paths = [name for variable in variables for name in (variable.name, *variable.aliases)]
    simulated = any("_signals" in path or path.endswith("tout") for path in paths)
    return ArrayTable(variables, request, simulated)
