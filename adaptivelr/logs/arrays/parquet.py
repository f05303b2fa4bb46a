"""Parquet files."""

from typing import BinaryIO

from ..extras import refusing, require
from ..table import Request, Table
from . import frames
from .array_table import ArrayTable


def read(file: BinaryIO, request: Request) -> Table:
    import pandas as pd

    require("pyarrow", "parquet", "a Parquet file")
    with refusing("the Parquet file is cut short or damaged"):
        frame = pd.read_parquet(file, engine="pyarrow")
    return ArrayTable(frames.variables(frame), request)
