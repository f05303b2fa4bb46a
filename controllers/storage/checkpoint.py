"""The regulator's checkpoint file: its arguments, its state and its events."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple
from typing import Any

import numpy as np

from adaptivelr import ARXModel, WeightedNuclearNorm, archive, checks

from ..actuation.dither import DiminishingDither
from ..design.linear_quadratic import LinearQuadratic
from ..design.minimum_variance import MinimumVariance
from ..design.predictive.design import Predictive
from ..pid import PID
from ..supervision.events import Event

FORMAT_VERSION = 3

_MODEL = ("A", "B", "nk", "dt", "offset", "noise_cov", "inputs", "outputs")
#: The objects that an argument may be, and the attributes that their constructors take.
_PARTS: dict[type, tuple[str, ...]] = {
    ARXModel: _MODEL,
    DiminishingDither: ("amplitude", "decay", "clock"),
    LinearQuadratic: ("Q", "R", "moves"),
    MinimumVariance: ("input_weight",),
    PID: ("kp", "ti", "td", "dt", "u0", "u_min", "u_max"),
    Predictive: ("Q", "R", "moves", "horizon", "y_min", "y_max"),
    WeightedNuclearNorm: ("schedule", "epsilon"),
}
#: Those of which the regulator reads only the numbers, so that a subclass is no different.
_DATA = ARXModel, DiminishingDither
#: Stands for an argument that is or holds code, which `load` has to be given again.
_CODE = {"type": "code"}


def write(
    path: str | os.PathLike[str],
    arguments: Mapping[str, Any],
    key: int,
    state: Mapping[str, checks.Array],
    events: list[Event],
) -> None:
    header = {
        "arguments": {name: _encode(value) for name, value in arguments.items()},
        "dither_key": key,
        "events": [astuple(event) for event in events],
    }
    archive.write(path, "regulator", FORMAT_VERSION, header, state)


@contextmanager
def reading(
    path: str | os.PathLike[str], code: Mapping[str, Any]
) -> Iterator[tuple[dict[str, Any], int, dict[str, checks.Array], list[Event]]]:
    """Give what `write` was given. `code` has the arguments that no file can hold, or None."""
    with archive.reading(path, "regulator", FORMAT_VERSION) as (header, state):
        arguments = {}
        for name, value in header["arguments"].items():
            if value == _CODE and code[name] is None:
                raise ValueError(
                    f"{name} must be given to load again, since a file cannot hold code; got None"
                )
            arguments[name] = code[name] if value == _CODE else _decode(value)
        if code["fallback"] is not None:
            arguments["fallback"] = code["fallback"]
        events = [Event(*event) for event in header["events"]]
        yield arguments, header["dither_key"], state, events


def _encode(value: Any) -> Any:
    """`value` for JSON. Any object but the toolbox's own, a subclass of one included, is code."""
    kind = next((kind for kind in _DATA if isinstance(value, kind)), type(value))
    if kind in _PARTS:
        parts = {name: _encode(getattr(value, name)) for name in _PARTS[kind]}
        return _CODE if _CODE in parts.values() else {"type": kind.__name__, **parts}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return value if isinstance(value, float | int | str | list | tuple | None) else _CODE


def _decode(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    kind = {kind.__name__: kind for kind in _PARTS}[value["type"]]
    return kind(**{name: value[name] for name in _PARTS[kind] if name in value})
