"""Parquet files."""

from functools import partial
from typing import Any, BinaryIO

from ...checks import Array
from ..extras import refusing, require
from ..table import Request, Table
from . import frames
from .array_table import ArrayTable
from .variables import Stored

_DAMAGED = "the Parquet file is cut short or damaged"


def read(file: BinaryIO, request: Request) -> Table:
    require("pyarrow", "parquet", "a Parquet file")
    from pyarrow.parquet import ParquetFile

    with refusing(_DAMAGED):
        content = ParquetFile(file)
        schema, rows = content.schema_arrow, content.metadata.num_rows
    if reason := request.too_large(8 * rows):
        raise ValueError(f"each column of the file {reason}")
    with refusing(_DAMAGED):
        index = content.read([], use_pandas_metadata=True).to_pandas().index
        indexed = (schema.pandas_metadata or {}).get("index_columns", ())
        stored = [name for name in schema.names if name not in indexed]
        blank = schema.empty_table().to_pandas().items()
        columns = [
            (key, Stored((rows,), frames.values(none).dtype, partial(_load, content, name)))
            for name, (key, none) in zip(stored, blank, strict=True)
        ]
    return ArrayTable(frames.variables(index, columns), request)


def _load(content: Any, name: str) -> Array:
    return frames.values(content.read([name]).column(name).to_pandas())
