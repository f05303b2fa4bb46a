"""A frozen controller's file."""

import os

from adaptivelr import archive, checks

from .margins import NAMES, Report
from .recursion import Coefficients, Memory
from .sheet import Sheet

FORMAT_VERSION = 1
_KIND = "frozen"


def write(path: str | os.PathLike[str], c: Coefficients, sheet: Sheet, memory: Memory) -> None:
    header = sheet._asdict()
    arrays = c._asdict() | header.pop("report")._asdict() | {"costs": header.pop("costs")}
    arrays |= {f"state.{name}": values for name, values in memory._asdict().items()}
    archive.write(path, _KIND, FORMAT_VERSION, header, arrays)


def read(path: str | os.PathLike[str]) -> tuple[Coefficients, Sheet, Memory]:
    """What `write` was given. The compiled step trusts the shapes, so all are checked."""
    with archive.reading(path, _KIND, FORMAT_VERSION) as (header, arrays):
        n, m, nd = (arrays[name].size for name in ("y0", "u0", "d0"))
        c = Coefficients.zeros(n, m, nd, arrays["state.x"].size, arrays["S"].size // max(n, 1))
        checks.assign("path", c._asdict(), arrays)
        memory = Memory.at_rest(c)
        checks.assign("path", {f"state.{k}": v for k, v in memory._asdict().items()}, arrays)
        frequencies, costs = arrays["frequencies"].ravel(), arrays["costs"].ravel()
        margins = arrays["margins"].reshape(len(NAMES), 3)
        sheet = Sheet(
            None if header["dt"] is None else checks.number("dt", header["dt"], above=0),
            checks.integer("nk", header["nk"]),
            checks.names("outputs", header["outputs"], n, "y"),
            checks.names("inputs", header["inputs"], m + nd, "u"),
            str(header["origin"]),
            Report(margins, frequencies, arrays["sensitivity"].reshape(len(frequencies), 3)),
            costs,
        )
    return c, sheet, memory
