"""A frozen controller's data sheet: what is known of it beside its coefficients."""

from typing import NamedTuple

from adaptivelr import checks

from .margins import Report


class Sheet(NamedTuple):
    """`inputs` names the measured disturbances too, last. `costs` is as in `reduction.Reduced`."""

    dt: float | None
    nk: int
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    origin: str
    report: Report
    costs: checks.Array
