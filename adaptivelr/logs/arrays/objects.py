"""MATLAB's `timeseries` and `Simulink.SimulationOutput`, as the structs that they amount to."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...checks import Array


def plain(value: Any) -> Any:
    """A struct as a dict, a struct array or a cell array as a list, and one text as a str.

    An object of another class stays as it is, as does one that lacks the usual properties.
    """
    if convert := _CLASSES.get(getattr(value, "classname", "")):
        with suppress(AttributeError, IndexError, KeyError, TypeError, ValueError):
            return convert(value.properties)
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and not type(value).__name__.startswith("MatlabOpaque"):
        items = [{key: plain(item[key]) for key in value.dtype.names} for item in value.ravel("F")]
    elif value.dtype.kind == "O":
        items = [plain(item) for item in value.ravel("F")]
    elif value.dtype.kind in "UT":
        items = value.ravel().tolist() or [""]
    else:
        return value
    return items[0] if len(items) == 1 else items


def _timeseries(stored: Mapping[str, Any]) -> dict[str, Any]:
    timing, name = stored["TimeInfo"].properties, plain(stored.get("Name"))
    if np.size(stored.get("Data_", ())):
        data, time_first = stored["Data_"], stored.get("IsTimeFirst_", True)
    else:  # Simulink streams a signal into a storage of its own.
        storage = stored["Storage_"].properties
        data, time_first = storage["Data"], storage["IsTimeStorageFirst"]
    if not np.all(time_first):
        data = np.moveaxis(data, -1, 0)
    return {
        "Time": _times(stored, timing, len(data)),
        "Data": data,
        "Name": name if isinstance(name, str) and name != "unnamed" else "",
        "TimeUnits": str(plain(timing.get("Units", "seconds"))),
    }


def _times(stored: Mapping[str, Any], timing: Mapping[str, Any], samples: int) -> Array:
    """The stamps, or for even ones only their start and increment, are in one of two places."""
    for times in stored.get("Time_", ()), timing.get("Time_", ()):
        if np.size(times):
            return np.ravel(times)
    return timing["Start_"].item() + timing["Increment_"].item() * np.arange(samples)


_CLASSES: dict[str, Callable[[Mapping[str, Any]], Any]] = {
    "timeseries": _timeseries,
    "Simulink.SimulationOutput": lambda stored: plain(stored["Data"]),
}
