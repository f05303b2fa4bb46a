"""The file formats. Each is a module of `rows` or `arrays`, whose `read` gives a `Table`.

To add one, write its module, and enter its first bytes in `_READERS`.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from . import packed
from .arrays import hdf5, matlab, npz, parquet, tdms
from .rows import text, workbook
from .table import Request, Table

_Reader = Callable[[BinaryIO, Request], Table]

_READERS: dict[bytes, _Reader] = {
    b"MATLAB 5": matlab.read,
    b"MATLAB 7": matlab.read,
    b"\x93NUMPY": npz.read,
    b"PAR1\x15": parquet.read,
    b"\x89HDF": hdf5.read,
    b"TDSm": tdms.read,
}
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old or locked workbook; save it as .xlsx or CSV",
    b"MDF     ": "an ASAM MDF measurement, which is not read; export it as CSV or .mat",
    b"CDF\x01": "a classic NetCDF file, which is not read; save it as NetCDF-4",
    b"CDF\x02": "a classic NetCDF file, which is not read; save it as NetCDF-4",
    b"ARROW1": "in Arrow's Feather format, which is not read; save it as Parquet",
    b"SQLite format": "an SQLite database; export the table as CSV",
    b"%PDF-": "a PDF document; export the data as CSV",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
}
_QUIET_SECONDS = 1.0
# A file may unpack to this many bytes, or to this many times its size.
_LEAST_ROOM, _MOST_RATIO = 200 * 10**6, 100


@contextmanager
def opened(path: Path, request: Request, progress: bool) -> Iterator[Table]:
    """The table in a file, whose first bytes tell its format."""
    from tqdm import tqdm

    if path.exists() and not path.is_file():
        raise ValueError("the log must be a file, got a folder, a pipe or a device")
    with ExitStack() as stack:
        most_bytes = max(_LEAST_ROOM, _MOST_RATIO * path.stat().st_size)
        request = replace(request, opened=stack, most_bytes=most_bytes)
        file = stack.enter_context(packed.unpacked(path, request))
        size = Path(file.name).stat().st_size
        read = _reader(file)
        if request.sheet is not None and read is not workbook.read:
            raise ValueError(
                f"`sheet=` needs an .xlsx workbook, got {request.sheet!r} for another file"
            )
        bar = tqdm(
            desc="reading",
            total=size,
            unit="B",
            unit_scale=True,
            delay=_QUIET_SECONDS,
            leave=False,
            disable=not progress,
        )
        stack.enter_context(bar)
        yield read(file, replace(request, advance=lambda: bar.update(file.tell() - bar.n)))


def _reader(file: BinaryIO) -> _Reader:
    start = file.read(32)
    members = packed.members(file) if start.startswith(packed.ZIP) else None
    file.seek(0)
    if members is not None:
        return npz.read if npz.holds(members) else workbook.read
    for signature, what in _REFUSED.items():
        if start.startswith(signature):
            raise ValueError(f"the file is {what}")
    if matlab.is_version_4(start):
        return matlab.read
    return next((read for key, read in _READERS.items() if start.startswith(key)), text.read)
