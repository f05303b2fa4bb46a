"""Text files: their encoding, and which kind of text they hold."""

import codecs
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

from ..table import SAMPLE_ROWS, Request, Table
from . import delimited, lvm, serial
from .body import CellTable

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "utf-8-sig", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp1258", "cp874", "cp932", "cp936", "cp949", "cp950", "cp850", "mac-roman"),
)
_HEAD_BYTES = 1 << 16
_LONGEST_LINE = 10**7
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html)", re.IGNORECASE)


def read(file: BinaryIO, request: Request) -> Table:
    """The table in a text file. The names asked for settle its code page."""
    encoding = request.encoding or _encoding(file.read(_HEAD_BYTES), request.asked, request.notes)
    file.seek(0)
    rest = (line.rstrip("\n").lstrip("\ufeff") for line in _decoded(file, encoding))
    head = list(itertools.islice(rest, SAMPLE_ROWS))
    lines = itertools.chain(head, rest)
    if head and _MARKUP.match(head[0]):
        raise ValueError("the file is XML or HTML; save it as CSV or .xlsx")
    if lvm.holds(head):
        return lvm.table(head, lines, request)
    if serial.holds(head):
        return serial.table(head, lines, request)
    rows = delimited.Rows(head, lines, request.separator)
    return CellTable(rows, rows.separator, request)


def _encoding(head: bytes, asked: Sequence[str], notes: list[str]) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > 0.4 * len(head) > 10 * head[1 - offset :: 2].count(0):
            return encoding
    if len(_CONTROL.findall(head[:1024])) > 16:
        raise ValueError(
            "the file is not text, nor in a binary format that is read; save it as CSV"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        words = [word for name in asked for word in re.split(r"[*?,]", name.casefold())]
        texts = {page: head.decode(page, "replace").casefold() for page in _CODE_PAGES}
        found = {page: sum(word in text for word in words) for page, text in texts.items()}
        page = (
            "utf-8-sig" if head.startswith(codecs.BOM_UTF8) else max(found, key=found.__getitem__)
        )
        if page != "utf-8-sig":
            notes.append(f"the file is not UTF-8 and is read with `encoding={page!r}`")
        return page
    return "utf-8-sig"


def _decoded(file: BinaryIO, encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(file, encoding, errors="replace")
    while line := text.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"the file has a line of over {_LONGEST_LINE:,} characters")
        yield line
    text.detach()  # the file is the caller's to close
