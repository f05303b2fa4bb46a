"""Lines of text cut into cells, by their separator and their quotes."""

import csv
import itertools
import re
import statistics
from collections import deque
from collections.abc import Iterator, Sequence

from ..parsing.cells import Row, is_value

# Separators other than " ", which stands for any run of white space. On a tie the first wins.
_MARKED = "\t;|,"
_MOST_LINES_IN_A_CELL = 50
# Between white space, a date with its time of day is one cell, and so is a name with its unit.
_SPACED_CELL = re.compile(
    r'"([^"]*)"|((?:(?:\d\d? [^\W\d]{3,9} \d{4}|\d+[-/.]\w+[-/.]\d+) )?\d+:\d\d\S*(?: [AP]M\b)?'
    r"|(?i:date +time)\b|\S+(?: [(\[][^\d()\[\]][^()\[\]]*[)\]])?)"
)
_NEEDS_CARE = re.compile(r'[":(\[Tt]')


def typical(head: Sequence[str]) -> list[str]:
    """Some of the first lines, from far enough down to be data."""
    filled = [line for line in head if line.strip()]
    return filled[len(filled) // 2 :][-40:]


class Rows(Iterator[Row]):
    """Lines cut into cells. The next lines can also be looked at uncut, and passed over."""

    def __init__(self, head: Sequence[str], lines: Iterator[str], separator: str | None) -> None:
        """`lines` are all the lines, and `head` is a copy of the first ones."""
        late = typical(head)
        self.separator, self.lines_read = separator or _separator(late), 0
        widths = [len(_split(line, self.separator) or ()) for line in late]
        self._lines, self._width, self._ahead = lines, statistics.mode(widths or [0]), deque[str]()

    def __next__(self) -> Row:
        line = self._ahead.popleft() if self._ahead else next(self._lines)
        number = self.lines_read = self.lines_read + 1
        cells = _split(line, self.separator)
        if cells is None:
            ahead = self.peek(_MOST_LINES_IN_A_CELL)
            cells, extra = _continued(line, ahead, self.separator, self._width)
            self.skip(extra)
        elif self.separator == " " and len(cells) > self._width:
            cells = _aligned(line, self._width) or cells
        return number, cells  # type: ignore[return-value]

    def peek(self, count: int) -> list[str]:
        """The next `count` lines, or as many as are left."""
        self._ahead += itertools.islice(self._lines, max(count - len(self._ahead), 0))
        return list(itertools.islice(self._ahead, count))

    def skip(self, count: int) -> None:
        """Pass over `count` lines that `peek` gave."""
        for _ in range(count):
            self._ahead.popleft()
        self.lines_read += count


def _separator(lines: Sequence[str]) -> str:
    """A visible mark or a tab if it cuts the lines into values; else white space, if that does."""
    mark = max(_MARKED, key=lambda separator: _merit(lines, separator))
    rows = [_split(line, mark) or [] for line in lines]
    lumped = sum(any(map(_is_several_numbers, row)) for row in rows) > len(rows) / 2
    padded = mark == "\t" and len({*map(len, rows)}) > 1 == len({len(s.split()) for s in lines})
    if padded:
        return " "
    if _merit(lines, mark) > len(lines) and not lumped:
        return mark
    return max(mark, " ", key=lambda separator: _merit(lines, separator))


def _is_several_numbers(cell: str) -> bool:
    return len(cell.split()) > 1 and not is_value(cell) and all(map(is_value, cell.split()))


def _merit(lines: Sequence[str], separator: str) -> float:
    """How many values this separator cuts out of the lines; stray pieces break a tie."""
    rows = [_split(line, separator) or line.split(separator) for line in lines]
    cells = [cell for row in rows if len(row) > 1 for cell in row if cell.strip()]
    return sum(1 if is_value(cell) else -0.01 for cell in cells)


def _split(line: str, separator: str) -> list[str] | None:
    """The cells of a line, or None if it ends inside quotes."""
    if separator == " ":
        if _NEEDS_CARE.search(line):
            return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
        return line.split()
    if '"' not in line:
        return line.split(separator)
    reader = csv.reader([line, ""], delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return cells if reader.line_num == 1 else None


def _continued(
    line: str, ahead: Sequence[str], separator: str, width: int
) -> tuple[list[str], int]:
    """A row with a line break in a quoted cell, and how many more lines it takes.

    A quote that would swallow whole rows is a stray one, and stays as text.
    """
    for extra in range(1, len(ahead) + 1):
        cells = _split("\n".join([line, *ahead[:extra]]), separator)
        if cells is not None:
            if all(cell.count(separator) < width - 1 for cell in cells if "\n" in cell):
                return cells, extra
            break
    return line.split(separator), 0


def _aligned(line: str, width: int) -> list[str] | None:
    """Cells that hold single spaces, where wider spaces set them apart."""
    cells = re.split(r"\s{2,}|\t", line.lstrip("#% ").rstrip())
    return cells if len(cells) == width else None
