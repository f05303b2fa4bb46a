"""Logged files, read as instruments and people save them.

The data go one way:

1. `formats` opens the file as a `table.Table`, with a reader from `rows` or from `arrays`.
2. `signals` picks the inputs, the outputs and their time stamps from the table.
3. `timing` puts those on a regular grid.

Messages name an argument as `name=value` in backticks, which the command rewrites as its flag.
"""

from .log import Log, read_log

__all__ = ["Log", "read_log"]
