"""References and disturbances, which may come with a row for each coming sample."""

from typing import Any

from adaptivelr import checks

Array = checks.Array


def signal_rows(name: str, value: Any, size: int, allow_nonfinite: bool = False) -> Array:
    """A value for each channel, or a row of them per sample, as rows."""
    values = checks.array(name, value)
    if values.ndim == 2 or (size == 1 and values.ndim == 1):
        values = checks.rows(name, values, size).copy()
        if not len(values):
            raise ValueError(f"{name} must have at least one row, got shape {values.shape}")
        return values if allow_nonfinite else checks.finite(name, values)
    return checks.vector(name, values, size, allow_nonfinite=allow_nonfinite)[None]
