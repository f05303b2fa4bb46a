"""Phrases for notes and messages."""

from collections.abc import Sequence

from ..checks import Array

_LONGEST_QUOTE = 60


def count(number: int, noun: str) -> str:
    """``1 row`` or ``3 rows``."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def some(items: Sequence[object] | Array, most: int = 5) -> str:
    """The first few items, and how many follow."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def rows(numbers: Sequence[object] | Array) -> str:
    """``row 4`` or ``rows 4, 9``."""
    return f"row{'s' * (len(numbers) != 1)} {some(numbers)}"


def quote(cell: object) -> str:
    """A cell's text, in quotes and cut short."""
    text = str(cell).strip()
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")
