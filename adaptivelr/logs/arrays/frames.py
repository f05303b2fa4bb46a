"""The columns of a DataFrame, as libraries give a Parquet file or a MATLAB table."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...checks import Array
from ..table import Group
from .variables import Stored, Variable, timed_by


def variables(
    index: Any, columns: Iterable[tuple[Any, Array | Stored]], prefix: str = "", group: Group = ()
) -> list[Variable]:
    """The index, if it has a name or holds times, and then the columns."""
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    kept = [(k.name or "time", values(k)) for k in levels if k.name or k.dtype.kind in "mMf"]
    found = [
        Variable(_name(key), column, aliases=(prefix + _name(key),), group=group)
        for key, column in [*kept, *columns]
    ]
    stamped = [v for v in found if v.kind in "mM"]
    return timed_by(stamped[0], found) if len(stamped) == 1 else found


def _name(key: object) -> str:
    return "_".join(map(str, key)) if isinstance(key, tuple) else str(key)


def values(column: Any) -> Array:
    """Numbers as floats, dates in UTC, and anything else as text."""
    import pandas as pd

    kind = column.dtype.kind
    if kind == "M":
        return pd.DatetimeIndex(pd.to_datetime(column, utc=True)).tz_localize(None).to_numpy()
    if kind == "m":
        return pd.TimedeltaIndex(column).to_numpy()
    if kind in "biuf":
        return column.to_numpy(float, na_value=np.nan)
    if isinstance(column.dtype, pd.CategoricalDtype):  # Each text is kept once.
        return np.array([*map(str, column.array.categories), ""], object)[column.array.codes]
    return np.where(pd.isna(column), "", np.array([str(cell) for cell in column], dtype=object))
