"""The command: `arguments` parses it, `identify` does the work, `summary` and `report` show it."""

from .command import main

__all__ = ["main"]
