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
        # A text that many rows share is then unpacked only once.
        content = ParquetFile(file, read_dictionary=range(ParquetFile(file).metadata.num_columns))
        schema, rows = content.schema_arrow, content.metadata.num_rows
    if reason := request.too_large(8 * rows):
        raise ValueError(f"each column of the file {reason}")
    with refusing(_DAMAGED):
        index = content.read([], use_pandas_metadata=True).to_pandas().index
        indexed = (schema.pandas_metadata or {}).get("index_columns", ())
        stored = [name for name in schema.names if name not in indexed]
        blank = schema.empty_table().to_pandas().items()
        columns = [
            (
                key,
                Stored((rows,), frames.values(none).dtype, partial(_load, content, name, request)),
            )
            for name, (key, none) in zip(stored, blank, strict=True)
        ]
    return ArrayTable(frames.variables(index, columns), request)


def _load(content: Any, name: str, request: Request) -> Array:
    """A column. Its texts or lists may take far more than its rows suggest."""
    groups = map(content.metadata.row_group, range(content.num_row_groups))
    leaves = [j for j, path in enumerate(content.reader.column_paths) if path[0] == name]
    parts = [group.column(j) for group in groups for j in leaves]
    size = sum(max(part.total_uncompressed_size, 8 * part.num_values) for part in parts)
    if reason := request.too_large(size):
        raise ValueError(f"{name} {reason}")
    return frames.values(content.read([name]).column(name).to_pandas())
