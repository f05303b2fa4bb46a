"""Rows of cells from an .xlsx workbook."""

import datetime
import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from . import columns
from .cells import Cell, Row, is_number
from .wording import some

_ROWS_TO_JUDGE = 60


def read(
    file: BinaryIO, asked: Sequence[str], sheet: str | None, notes: list[str]
) -> Iterator[Row]:
    """The rows of `sheet`, or else of the one sheet that holds the columns `asked` for."""
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("reading a workbook needs openpyxl: install adaptivelr[excel]") from error

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts not read
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    except Exception as error:  # openpyxl lets through whatever a damaged part raises
        raise ValueError(
            "the file is an archive but not a sound .xlsx workbook; save it as .xlsx or CSV"
        ) from error
    titles = [page.title for page in book.worksheets]
    if sheet is not None:
        chosen = [title for title in titles if title.casefold() == sheet.casefold()]
        if not chosen:
            raise ValueError(f"`sheet=` must be one of {some(titles, 20)}, got {sheet!r}")
    else:
        merits = {title: _merit(book[title], asked) for title in titles}
        chosen = [title for title in titles if merits[title] == max(merits.values())]
        if len(chosen) > 1 and merits[chosen[0]][0]:
            raise ValueError(f"the sheets {some(chosen, 20)} all hold data; name one with `sheet=`")
        if len(titles) > 1:
            notes.append(f"of {len(titles)} sheets, `sheet={chosen[0]!r}` is read")
    return _rows(book[chosen[0]])


def _merit(page: Any, asked: Sequence[str]) -> tuple[bool, int]:
    """Whether the sheet holds a table of numbers, and how many of the names it has."""
    head = [cells for _, cells in itertools.islice(_rows(page), _ROWS_TO_JUDGE)]
    table = sum(sum(map(is_number, cells)) > 1 for cells in head) > 2
    return table, max((columns.matches(asked, cells) for cells in head), default=0)


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    width = 0
    try:
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            width = max(width, len(values))
            yield number, [*map(_cell, values), *[""] * (width - len(values))]
    except Exception as error:
        raise ValueError(f"the sheet {page.title!r} is damaged; save the workbook again") from error


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return str(datetime.timedelta(seconds=value.total_seconds()))
    return "" if value is None else str(value)
