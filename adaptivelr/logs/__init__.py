"""Logged files, read as people save them.

The data go one way: a source (`text`, `workbook`, `matlab`) gives rows of cells, `layout` finds
the table among them, `body` turns its rows into numbers, and `clock` puts those on a regular grid.

Messages name an argument as `name=value` in backticks, which the command rewrites as its flag.
"""

from .log import Log, read_log

__all__ = ["Log", "read_log"]
