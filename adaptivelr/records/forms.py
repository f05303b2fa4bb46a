"""The forms in which data may be given, and their way into `Records`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array
from .clock import ages, clock_of
from .columns import by_name, with_holes
from .records import Records


def as_records(
    u: Any, y: Any, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None
) -> Records:
    """The data that the fits and `validate` accept.

    Given a model's `inputs` and `outputs`, the channels must match them: by name, or in number.
    """
    parts = [_record(*pair, inputs, outputs) for pair in _pairs(u, y)]
    if len(parts) == 1:
        return parts[0]
    first = parts[0]
    parts[1:] = [_like(first, part, i) for i, part in enumerate(parts[1:], 1)]
    u, y, age = (np.concatenate([getattr(p, name) for p in parts]) for name in ("u", "y", "age"))
    return Records(u, y, age, None, first.dt, first.inputs, first.outputs, first.in_seconds)


def labelled_records(
    u: Any, y: Any, dt: float | None, inputs: Sequence[str] | None, outputs: Sequence[str] | None
) -> tuple[Records, dict[str, Any]]:
    """The data of a fit, and the sample time and the names that its model is to have."""
    records = as_records(u, y)
    n, m = records.y.shape[1], records.u.shape[1]
    labels: dict[str, Any] = {
        "dt": (records.dt or 1.0) if dt is None else checks.number("dt", dt, above=0),
        "inputs": checks.names("inputs", records.inputs if inputs is None else inputs, m, "u"),
        "outputs": checks.names("outputs", records.outputs if outputs is None else outputs, n, "y"),
    }
    for name, signal, group in ("u", records.u, "inputs"), ("y", records.y, "outputs"):
        if empty := np.array(labels[group])[np.isnan(signal).all(axis=0)].tolist():
            raise ValueError(f"{name} must have values in every channel, got none in {empty}")
    return records, labels


def joined(name: str, signal: Any, length: int) -> Array:
    """A further signal that goes with `length` rows of records, in one array."""
    pieces = signal if _is_list_of_records(signal) else [signal]
    values = np.concatenate([with_holes(name, checks.rows(name, piece)) for piece in pieces])
    if len(values) != length or not values.size:
        raise ValueError(f"{name} must have shape ({length}, channels), got {values.shape}")
    return values


def _pairs(u: Any, y: Any) -> list[tuple[Any, Any]]:
    """The inputs and the outputs of each record."""
    if y is not None:
        if not (_is_list_of_records(u) or _is_list_of_records(y)):
            return [(u, y)]
        counts = [len(signal) if isinstance(signal, list | tuple) else 1 for signal in (u, y)]
        if counts[0] != counts[1] or not all(isinstance(s, list | tuple) for s in (u, y)):
            raise ValueError(
                f"u and y must be lists of as many records, got {counts[0]} and {counts[1]}"
            )
        return list(zip(u, y, strict=True))
    pairs = []
    for record in u if isinstance(u, list | tuple) and u else [u]:
        if hasattr(record, "ntraces"):
            pairs += _traces(record)
        elif isinstance(record, list | tuple) and len(record) == 2:
            pairs.append((record[0], record[1]))
        elif hasattr(record, "u") and hasattr(record, "y"):
            pairs.append((record.u, record.y))
        else:
            raise ValueError(
                "y must be given, unless u is a TimeResponseData or a list of (u, y) records, "
                f"got no y and a u that holds {type(record).__name__}"
            )
    return pairs


def _is_list_of_records(signal: Any) -> bool:
    """Tell a list of records from a list of rows.

    A record is a table, or a vector that is longer than the list or unlike the others in length.
    """
    if not isinstance(signal, list | tuple) or not signal:
        return False
    first = signal[0]
    if getattr(first, "ndim", 0) == 1:
        return len(first) > len(signal) or len({np.size(part) for part in signal}) > 1
    if isinstance(first, list) and first:
        return isinstance(first[0], list)
    return getattr(first, "ndim", 0) == 2


def _traces(response: Any) -> list[tuple[Any, Any]]:
    """The traces of a python-control `TimeResponseData`, which has one column per sample."""
    import pandas as pd

    if response.u is None or not response.ninputs:
        raise ValueError("u must be a response that holds its inputs, got one without")
    signals = (response.u, response.input_labels), (response.y, response.output_labels)
    u, y = (
        [
            pd.DataFrame(trace.T, np.asarray(response.t, float), labels)
            for trace in np.asarray(values).reshape(len(values), -1, len(response.t)).swapaxes(0, 1)
        ]
        for values, labels in signals
    )
    return list(zip(u, y, strict=True))


def _record(u: Any, y: Any, inputs: Sequence[str] | None, outputs: Sequence[str] | None) -> Records:
    if inputs is not None and outputs is not None:
        u, y = by_name("u", u, inputs), by_name("y", y, outputs)
    values = _values("u", u, inputs), _values("y", y, outputs)
    shapes = values[0].shape, values[1].shape
    if shapes[0][0] != shapes[1][0]:
        hint = "; if time runs along a row, transpose" * (max(shapes[0]) == max(shapes[1]))
        raise ValueError(
            f"u and y must have one row per sample, got shapes {shapes[0]} and {shapes[1]}{hint}"
        )
    indexes = [signal.index for signal in (u, y) if hasattr(signal, "iloc")]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        raise ValueError(
            "u and y must have the same index, got two that differ; "
            "to pair the rows by position, pass u.to_numpy()"
        )
    clock = clock_of(shapes[0][0], u, y)
    return Records(
        *values, ages(clock.starts), clock.time, clock.dt, _names(u), _names(y), clock.in_seconds
    )


def _values(name: str, signal: Any, names: Sequence[str] | None) -> Array:
    if hasattr(signal, "iloc"):
        kinds = signal.dtypes.items() if signal.ndim == 2 else [(signal.name, signal.dtype)]
        if wrong := [label for label, dtype in kinds if dtype.kind in "mMc"]:
            raise ValueError(f"{name} must hold real numbers, got other values in columns {wrong}")
        try:
            signal = signal.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must hold real numbers, got text: {error}") from None
    values = checks.rows(name, signal, None if names is None else len(names))
    if not values.size or (names is None and values.shape[1] > 4 * max(len(values), 5)):
        hint = f"; it looks transposed, so try {name}.T" * bool(values.size)
        raise ValueError(f"{name} must have one row per sample, got shape {values.shape}{hint}")
    return with_holes(name, values)


def _names(signal: Any) -> tuple[str, ...] | None:
    labels = tuple(getattr(signal, "columns", [getattr(signal, "name", None)]))
    return labels if all(isinstance(label, str) for label in labels) else None


def _like(first: Records, part: Records, i: int) -> Records:
    """Record `i`, with its channels in the order of the `first`."""
    if first.dt and part.dt and not math.isclose(first.dt, part.dt, rel_tol=0.02):
        raise ValueError(f"records must share a sample time, got {first.dt:g} and {part.dt:g}")
    signals = []
    for name, like, wanted, values, found in (
        ("u", first.u, first.inputs, part.u, part.inputs),
        ("y", first.y, first.outputs, part.y, part.outputs),
    ):
        if values.shape[1] != like.shape[1] or (wanted and found and set(wanted) != set(found)):
            raise ValueError(
                f"{name} must have the channels of the first record, {wanted or like.shape[1]}, "
                f"got {found or values.shape[1]} in record {i}"
            )
        if wanted and found and wanted != found:
            values = values[:, [found.index(label) for label in wanted]]
        signals.append(values)
    return Records(signals[0], signals[1], part.age, None, part.dt, first.inputs, first.outputs)
