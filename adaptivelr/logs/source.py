"""A file of any supported kind, opened as rows of cells."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import matlab, text, workbook
from .cells import Row

_QUIET_SECONDS = 1.0


@dataclass(frozen=True)
class Source:
    rows: Iterator[Row]
    separator: str | None  # None unless the file is text
    reached: Callable[[int], object]  # tells the progress bar the number of the last row read


@contextmanager
def opened(
    path: Path,
    asked: Sequence[str],
    *,
    encoding: str | None,
    separator: str | None,
    sheet: str | None,
    progress: bool,
    notes: list[str],
) -> Iterator[Source]:
    """The rows of the file, whose first bytes tell its kind."""
    from tqdm import tqdm

    if path.exists() and not path.is_file():
        raise ValueError("the log must be a file, got a folder, a pipe or a device")
    with path.open("rb") as file:
        start = file.read(8)
        file.seek(0)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("the file is an old or locked workbook; save it as .xlsx or CSV")
        if start.startswith(b"PK\x03\x04"):
            rows, separator = workbook.read(file, asked, sheet, notes), None
        elif sheet is not None:
            raise ValueError(f"`sheet=` needs an .xlsx workbook, got {sheet!r} for another file")
        elif start[:8] in (b"MATLAB 5", b"MATLAB 7") or (path.suffix == ".mat" and 0 in start):
            rows, separator = matlab.read(file, asked, notes), None
        else:
            rows = lines = text.read(file, asked, encoding, separator, notes)
            separator = lines.separator
        size, unit = (path.stat().st_size, "B") if separator else (None, " rows")
        with tqdm(
            desc="reading",
            total=size,
            unit=unit,
            unit_scale=True,
            delay=_QUIET_SECONDS,
            leave=False,
            disable=not progress,
        ) as bar:
            yield Source(
                rows, separator, lambda row: bar.update((file.tell() if size else row) - bar.n)
            )
