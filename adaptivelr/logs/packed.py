"""A file packed with gzip, bzip2 or xz, or alone in a zip archive."""

import importlib
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, BinaryIO

from .arrays import npz
from .extras import refusing
from .rows import workbook
from .table import Request
from .wording import some

ZIP = b"PK\x03\x04"
_STREAMS = {rb"\x1f\x8b": "gzip", rb"BZh\d1AY&SY": "bz2", rb"\xfd7zXZ": "lzma"}


@contextmanager
def unpacked(path: Path, request: Request) -> Iterator[BinaryIO]:
    """The file itself, or else a temporary copy of what is packed in it."""
    with path.open("rb") as file:
        stream = _content(file)
        if stream is None:
            file.seek(0)
            yield file
            return
        with stream, tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "log")
            with copy.open("wb") as target:
                while block := _next_block(stream):
                    if reason := request.too_large(target.tell() + len(block)):
                        raise ValueError(f"the file {reason}")
                    target.write(block)
            with copy.open("rb") as content:
                yield content


def members(file: BinaryIO) -> list[str]:
    """The names of the files in a zip archive, bar those that macOS adds."""
    with refusing("the file is cut short or damaged: not a sound .xlsx, .npz or zip archive"):
        names = zipfile.ZipFile(file).namelist()
    return [name for name in names if not re.search(r"/$|^__MACOSX/|\.DS_Store$", name)]


def _next_block(stream: IO[bytes]) -> bytes:
    with refusing("the packed file is cut short or damaged"):
        return stream.read(1 << 20)


def _content(file: BinaryIO) -> IO[bytes] | None:
    start = file.read(16)
    file.seek(0)
    for signature, module in _STREAMS.items():
        if re.match(signature, start):
            return importlib.import_module(module).open(file)
    if not start.startswith(ZIP):
        return None
    names = members(file)
    if npz.holds(names) or workbook.holds(names):
        return None
    if "mimetype" in names:
        raise ValueError("the file is an OpenDocument file; save it as .xlsx or CSV")
    if len(names) != 1:
        raise ValueError(
            f"the file is a zip archive of {len(names)} files ({some(names)}); unpack the log"
        )
    with refusing("the zip archive is locked or damaged; unpack the log"):
        return zipfile.ZipFile(file).open(names[0])
