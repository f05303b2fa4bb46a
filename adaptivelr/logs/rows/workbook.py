"""Excel's .xlsx workbooks."""

import datetime
import itertools
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from ..extras import refusing, require
from ..parsing import columns
from ..parsing.cells import Cell, Row, is_number
from ..table import SAMPLE_ROWS, Request, Table
from ..wording import some
from .body import CellTable

_ROWS_TO_JUDGE = 60
# A lone cell beyond so many empty columns is a stray one, and no part of the table.
_WIDEST_BREAK = 50
# Excel shows a time past 24 hours as a day of January 1900, unless it is formatted as elapsed.
_DAY_ZERO, _FIRST_DATE = datetime.datetime(1899, 12, 31), datetime.datetime(1900, 3, 1)


def holds(members: Sequence[str]) -> bool:
    """Whether a zip archive with these members is an Office file."""
    return "[Content_Types].xml" in members


def read(file: BinaryIO, request: Request) -> Table:
    openpyxl = require("openpyxl", "excel", "a workbook")
    with zipfile.ZipFile(file) as archive:
        if reason := request.too_large(sum(part.file_size for part in archive.infolist())):
            raise ValueError(f"the workbook {reason}")
    with refusing("the file is an Office file but not a sound .xlsx workbook; save it as one"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    for page in book.worksheets:
        page.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    return CellTable(_rows(book[_title(book, request)], SAMPLE_ROWS), None, request)


def _title(book: Any, request: Request) -> str:
    """The sheet that is asked for, or else the one that holds the columns asked for."""
    titles = [page.title for page in book.worksheets]
    if request.sheet is not None:
        chosen = [title for title in titles if title.casefold() == request.sheet.casefold()]
        if not chosen:
            raise ValueError(f"`sheet=` must be one of {some(titles, 20)}, got {request.sheet!r}")
        return chosen[0]
    if len(titles) == 1:
        return titles[0]
    merits = {title: _merit(book[title], request.asked) for title in titles}
    chosen = [title for title in titles if merits[title] == max(merits.values())]
    if len(chosen) > 1 and merits[chosen[0]][0]:
        raise ValueError(f"the sheets {some(chosen, 20)} all hold data; name one with `sheet=`")
    request.notes.append(f"of {len(titles)} sheets, `sheet={chosen[0]!r}` is read")
    return chosen[0]


def _merit(page: Any, asked: Sequence[str]) -> tuple[bool, int]:
    """Whether the sheet holds a table of numbers, and how many of the names it has."""
    head = [cells for _, cells in itertools.islice(_rows(page, _ROWS_TO_JUDGE), _ROWS_TO_JUDGE)]
    table = sum(sum(map(is_number, cells)) > 1 for cells in head) > 2
    return table, max((columns.matches(asked, cells) for cells in head), default=0)


def _rows(page: Any, judged: int) -> Iterator[Row]:
    """The rows down to the last with a value, as wide as the table in the first `judged`."""
    try:
        width, last = _width(page, judged), 0
        for number, values in enumerate(page.iter_rows(max_col=width, values_only=True), 1):
            if values.count(None) < len(values):
                for empty in range(last + 1, number):
                    yield empty, [""] * width
                yield (last := number), [*map(_cell, values)]
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise ValueError(f"the sheet {page.title!r} is damaged; save the workbook again") from error


def _width(page: Any, judged: int) -> int:
    used: Counter[int] = Counter()
    for values in page.iter_rows(max_row=judged, values_only=True):
        filled = (j for j, value in enumerate(values, 1) if value is not None)
        used.update(itertools.islice(filled, len(values) - values.count(None)))
    width = 1
    for j in sorted(used):
        if used[j] > 1 or j - width <= _WIDEST_BREAK:
            width = j
    return width


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.datetime) and value < _FIRST_DATE:
        value -= _DAY_ZERO
    if isinstance(value, datetime.timedelta):
        return str(datetime.timedelta(seconds=value.total_seconds()))
    return "" if value is None else str(value)
