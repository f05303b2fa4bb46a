"""Whether a file writes 1.5 or 1,5."""

import re
from collections import Counter
from collections.abc import Sequence

from ...checks import Array
from ..wording import quote
from .cells import Cell, number

_UNMARKED = re.compile(r"\s*-?[1-9]\d{0,2}\s*")


def find(
    columns: Sequence[Sequence[Cell]],
    names: Sequence[str],
    rows: Sequence[int] | Array,
    separator: str | None,
    notes: list[str],
) -> str | None:
    """The decimal mark that these columns show, or None if they hold no mark yet.

    A cell such as 12,5 or 0.125 reads one way only, and the majority of those decides. Cells such
    as 1,234 read both ways. With nothing else to go by their mark is taken as the decimal one,
    unless it may well group thousands, as in a column that also holds 844.
    """
    votes: Counter[str] = Counter()
    unclear: dict[tuple[int, str], int] = {}
    for j, column in enumerate(columns):
        for i, cell in enumerate(column):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                marks = [mark for mark in ".," if number(cell, mark) is not None]
                if len(marks) == 1:
                    votes[marks[0]] += 1
                elif marks:
                    unclear.setdefault((j, "." if "." in cell else ","), i)
    if votes or not unclear:
        return votes.most_common(1)[0][0] if votes else None
    marks = sorted({mark for _, mark in unclear})
    if marks == ["."] and separator in (",", " "):
        return "."
    for (j, _), i in unclear.items():
        place = f"row {rows[i]}, column {names[j]}: {quote(columns[j][i])}"
        unmarked = any(not isinstance(c, str) or _UNMARKED.fullmatch(c) for c in columns[j])
        if unmarked or len(marks) > 1 or separator == ",":
            raise ValueError(
                f"{place} may have a decimal mark or a thousands mark; "
                "give `decimal='.'` or `decimal=','`"
            )
    if marks == [","]:
        notes.append(f"{place} is read with a decimal comma; if not, give `decimal='.'`")
    return marks[0]
