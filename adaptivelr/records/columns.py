"""The columns of a signal: picked by name, and with NaN for what is missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..checks import Array


def by_name(name: str, signal: Any, names: Sequence[str]) -> Any:
    """The columns `names` of a DataFrame that has them all; anything else as it is.

    Other columns go by position, unless one of them has the name of another position.
    """
    labels = getattr(signal, "columns", None)
    if labels is None:
        return signal
    if set(names) <= set(labels):
        signal = signal[list(names)]
    elif any(got in names and got != due for got, due in zip(labels, names, strict=False)):
        absent = [label for label in names if label not in labels]
        raise ValueError(f"{name} must have the columns {list(names)}, got none named {absent}")
    nullable = [label for label, dtype in signal.dtypes.items() if hasattr(dtype, "numpy_dtype")]
    return signal.astype(dict.fromkeys(nullable, float)) if nullable else signal


def with_holes(name: str, values: Array) -> Array:
    """`values`, if every entry is finite or NaN, which marks a missing value."""
    if (values > checks.LARGEST).any() or (values < -checks.LARGEST).any():
        checks.finite(name, np.where(np.isnan(values), 0.0, values))
    return values
