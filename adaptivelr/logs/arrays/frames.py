"""The columns of a DataFrame, as libraries give a Parquet file or a MATLAB table."""

from typing import Any

import numpy as np

from ...checks import Array
from .array_table import Variable, timed_by


def variables(frame: Any, prefix: str = "") -> list[Variable]:
    """The index, if it has a name or holds times, and then the columns."""
    index = frame.index
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    kept = [(k.name or "time", k) for k in levels if k.name or k.dtype.kind in "mMf"]
    found = [
        Variable(_name(key), _values(column), aliases=(prefix + _name(key),))
        for key, column in [*kept, *frame.items()]
    ]
    stamped = [v for v in found if np.asarray(v.values).dtype.kind in "mM"]
    return timed_by(stamped[0], found) if len(stamped) == 1 else found


def _name(key: object) -> str:
    return "_".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _values(column: Any) -> Array:
    import pandas as pd

    kind = column.dtype.kind
    if kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).to_numpy()
    if kind == "m":
        return pd.TimedeltaIndex(column).to_numpy()
    if kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    return np.where(pd.isna(column), "", np.array([str(cell) for cell in column], dtype=object))
