"""A quick way through lines of text that hold nothing odd, as most of a long log does."""

from collections.abc import Sequence

import numpy as np

from ...checks import LARGEST, Array
from ..parsing import cells
from .layout import Layout


def read(
    lines: list[str],
    separator: str,
    decimal: str,
    layout: Layout,
    wanted: Sequence[int],
    stamped: Sequence[int],
) -> tuple[Array, list[list[str]]] | None:
    """The `wanted` columns as numbers and the `stamped` ones as text; None if a line needs care."""
    if separator in (" ", ".", decimal) or separator.join(map(str, layout.header)) in lines:
        return None
    if {line.count(separator) for line in lines} != {layout.width - 1} or '"' in "".join(lines):
        return None
    lead = min(layout.numeric, default=0)
    reach = max([lead, *stamped]) + 1
    fronts = [line.split(separator, reach) for line in lines]
    if not all(cells.starts_with_digit(front[lead]) for front in fronts):
        return None
    if decimal == ",":
        lines = [line.replace(".", "?").replace(",", ".") for line in lines]
    try:
        values = np.loadtxt(lines, delimiter=separator, comments=None, usecols=wanted, ndmin=2)
    except ValueError:
        return None
    if (np.abs(values) > LARGEST).any():
        return None
    return values, [[front[j] for front in fronts] for j in stamped]
