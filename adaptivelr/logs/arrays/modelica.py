"""The result files of Dymola and OpenModelica, which are .mat files of a fixed structure.

Row i of `name` is a variable. Row i of `dataInfo` gives its matrix (`data_1` for parameters,
`data_2` for signals) and its column there, counted from 1 and negative for a change of sign.
`Aclass` says whether all matrices are stored transposed. Version 1.0 has only `names` and `data`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...checks import Array
from ..extras import refusing
from ..table import Request, Table
from .array_table import ArrayTable
from .variables import Variable

#: The variable that marks a result.
MARK = "Aclass"


def table(contents: Mapping[str, Any], request: Request) -> Table:
    """The signals of a result, whose text was loaded as matrices of single characters."""
    with refusing("the Modelica file holds no sound trajectory; was the simulation cut short?"):
        variables = _variables(contents)
    return ArrayTable(variables, request, simulated=True)


def _variables(contents: Mapping[str, Any]) -> list[Variable]:
    transposed = "binTrans" in _lines(contents[MARK]) + _lines(contents[MARK].T)
    parts = {
        key: value.T if transposed else value
        for key, value in contents.items()
        if isinstance(value, np.ndarray)
    }
    if "dataInfo" in parts:
        names, data = _lines(parts["name"]), parts["data_2"]
        places = parts["dataInfo"][:, :2].astype(int).tolist()
    else:
        names, data = _lines(parts["names"]), parts["data"]
        places = [[2, j] for j in range(1, len(names) + 1)]
    time = Variable("Time", data[:, 0], "s")
    variables = [time]
    for name, (matrix, column) in zip(names, places, strict=True):
        if matrix == 1:
            variables.append(Variable(name, "is a parameter, which does not change in the run"))
        elif matrix == 2 and name.lower() != "time":
            values = data[:, abs(column) - 1]
            variables.append(Variable(name, values if column > 0 else -values, clock=time))
    return variables


def _lines(characters: Array) -> list[str]:
    return ["".join(row).strip("\0 ") for row in characters.tolist()]
