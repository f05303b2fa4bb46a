"""The signals in MATLAB's structs, struct arrays and cell arrays.

Simulink logs `time` and `signals(i).values`, named by `label`. dSPACE ControlDesk logs `X(i).Data`
and `Y(j).Data`, named by `Name` and tied by `XIndex`. Both are cases of one pattern: a struct with
a field of data and a label, timed by a field of its own or of a struct around it.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import Array
from ..table import Group
from . import frames
from .objects import plain
from .variables import Variable, timed_by

_DATA = ("values", "data")
_LABELS = ("label", "name", "title")
_PLACES = ("path", "blockname")
_TIMES = ("time", "tout")
_OBJECT = "is a MATLAB object{}; save its data and its time as plain arrays"


def variables(contents: Mapping[str, Any]) -> list[Variable]:
    """All that a file holds. A path joins its fields with `_`, which a `.` also selects."""
    named = {name: value for name, value in contents.items() if not name.startswith("__")}
    return [v for name, value in named.items() for v in _walk(name, plain(value), ())]


def holds_arrays(contents: Mapping[str, Any]) -> bool:
    return any(variable.size > 1 for variable in variables(contents))


def _walk(path: str, value: Any, group: Group) -> list[Variable]:
    if isinstance(value, dict):
        return _struct(path, value, (*group, path))
    if isinstance(value, list):
        return _elements(path, value, group)
    if hasattr(value, "iloc"):
        columns = [(key, frames.values(column)) for key, column in value.items()]
        return frames.variables(value.index, columns, f"{path}_", (*group, path))
    if isinstance(value, str):
        return [Variable(path, "is text")]
    if isinstance(value, np.ndarray) and value.dtype.kind not in "OV":
        return [Variable(path, value, group=group)]
    if hasattr(value, "toarray"):
        return [Variable(path, "is a sparse matrix")]
    kind = getattr(value, "classname", "")
    return [Variable(path, _OBJECT.format(kind and f" of class {kind}"))]


def _elements(path: str, items: list[Any], group: Group) -> list[Variable]:
    """One element per signal; or else one per sample, as `log(k).u = u` in a loop leaves."""
    if all(isinstance(item, str) for item in items):
        return [Variable(path, np.array(items, dtype=object), group=group)]
    if all(isinstance(item, np.ndarray) and item.size == 1 for item in items):
        return _walk(path, np.array([item.item() for item in items]), group)
    if all(isinstance(item, dict) for item in items) and not any(map(_has_vector, items)):
        return _walk(path, {key: [item.get(key, "") for item in items] for key in items[0]}, group)
    return [v for i, item in enumerate(items, 1) for v in _walk(f"{path}({i})", item, group)]


def _has_vector(fields: Mapping[str, Any]) -> bool:
    return any(isinstance(v, dict | list) or np.size(v) > 1 for v in fields.values())


def _struct(path: str, fields: Mapping[str, Any], group: Group) -> list[Variable]:
    parts = {key: _walk(f"{path}_{key}", value, group) for key, value in fields.items()}
    for key, part in parts.items():
        if len(part) == 1 and isinstance(fields[key], np.ndarray | list):
            parts[key] = [replace(part[0], aliases=(*part[0].aliases, key))]
    times = [key for key in fields if key == "t" or key.lower() in _TIMES]
    if unit := _text(fields, ("timeunits",)):
        parts |= {key: [replace(v, unit=unit) for v in parts[key]] for key in times}
    data = [key for key, value in fields.items() if _is_signal(value) and key not in times]
    named = [key for key in data if key.lower() in _DATA] or (data if len(data) == 1 else [])
    if named:
        parts[named[0]] = [_labelled(parts[named[0]][0], path, fields)]
    if "signals" in parts and len(signals := _signals(parts["signals"])) == 1:
        # A To Workspace block's one signal goes by the name of the variable too.
        parts["signals"] = [
            replace(v, aliases=(*v.aliases, path)) if v in signals else v for v in parts["signals"]
        ]
    if "X" in parts and "Y" in parts and isinstance(fields["X"], dict | list):
        parts["Y"] = _timed_by_x(parts["X"], f"{path}_Y", fields["Y"], group)
    found = [variable for part in parts.values() for variable in part]
    clocks = [v for key in times for v in _signals(parts[key]) if _is_clock(np.squeeze(v.load()))]
    return timed_by(clocks[0], found) if clocks else found


def _is_signal(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size > 1 and value.dtype.kind in "biufc"


def _is_clock(values: Array) -> bool:
    """Whether a vector rises throughout, bar a reset or two."""
    return values.ndim == 1 and bool(np.mean(values[1:] < values[:-1]) < 0.1)


def _signals(found: list[Variable]) -> list[Variable]:
    return [variable for variable in found if _is_signal(variable.values)]


def _text(fields: Mapping[str, Any], keys: tuple[str, ...]) -> str:
    texts = {key.lower(): value for key, value in fields.items() if isinstance(value, str)}
    return next((text for key in keys if (text := texts.get(key, "").strip("<> "))), "")


def _labelled(data: Variable, path: str, fields: Mapping[str, Any]) -> Variable:
    """The data of a struct under its label. Its path and its block's name select it too."""
    label, place = (_text(fields, keys).replace('"', "") for keys in (_LABELS, _PLACES))
    block = place.rpartition("/")[2]
    owner = re.sub(r"_[^_]*$", "", path)
    # Where labels clash the first alias stands in, so it tells them apart.
    qualified = [f"{block}/{label}"] * bool(block) + [f"{owner}_{label}"] if label else []
    aliases = [*qualified, data.name, *data.aliases, block, label.rpartition("/")[2]]
    aliases += [path, path.removeprefix(f"{owner}_")] * ("TimeUnits" in fields)
    aliases += [f"{place}/{label}"] * bool(place and label)
    unit = _text(fields, ("unit", "units"))
    return replace(data, name=label or data.name, unit=unit, aliases=tuple(filter(None, aliases)))


def _timed_by_x(axes: list[Variable], path: str, traces: Any, group: Group) -> list[Variable]:
    """dSPACE's traces, each with the axis that its `XIndex` names, or else one as long."""
    clocks = [v for v in axes if any(n.endswith("_Data") for n in (v.name, *v.aliases))]
    found = []
    for i, trace in enumerate(traces if isinstance(traces, list) else [traces], 1):
        part = _walk(f"{path}({i})" if isinstance(traces, list) else path, trace, group)
        stated = np.ravel(trace.get("XIndex", []) if isinstance(trace, dict) else [])
        own = [clock for k, clock in enumerate(clocks, 1) if k in stated]
        for clock in _signals(own or clocks):
            part = timed_by(clock, part)
        found += part
    return found
