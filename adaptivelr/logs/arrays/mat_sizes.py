"""How large each variable of a .mat file is once it is unpacked, found without unpacking it.

A version 5 file is a header of 128 bytes and a row of elements. Each element starts with its type
and its size in bytes. That of a variable holds elements for its flags, its sides and its name.
"""

import io
import struct
import zlib
from collections import Counter
from collections.abc import Mapping
from typing import Any, BinaryIO

#: SciPy's name for the part in which MATLAB keeps the content of objects, such as tables.
OBJECTS = "__function_workspace__"
_NAME, _COMPRESSED, _UTF8 = 1, 15, 16


def of_version_5(file: BinaryIO) -> dict[str, int]:
    """The bytes of each variable. Version 4 is never packed, and gives none."""
    header, sizes = file.read(128), {}
    order = "<" if header.endswith(b"IM") else ">"
    while header.startswith(b"MATLAB 5") and (tag := file.read(8)):
        kind, size = struct.unpack(f"{order}2I", tag)
        end, start = file.tell() + size, file.read(min(size, 2048))
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(start, 1024)
            size, start = struct.unpack_from(f"{order}I", start, 4)[0], start[8:]
        sizes[_name(io.BytesIO(start), order) or OBJECTS] = size
        file.seek(end)
    file.seek(0)
    return sizes


def of_version_7_3(datasets: Mapping[str, Any]) -> dict[str, int]:
    """The bytes of each variable, and under `OBJECTS` those of all cells and objects."""
    sizes = Counter[str]()
    for path, dataset in datasets.items():
        sizes[OBJECTS if path[0] == "#" else path.partition("/")[0]] += dataset.nbytes
    return sizes


def _name(elements: BinaryIO, order: str) -> str:
    while True:
        # An element of up to 4 bytes has its size in the upper half of its type.
        size, kind = divmod(struct.unpack(f"{order}I", elements.read(4))[0], 1 << 16)
        if size:
            data = elements.read(4)
        else:
            (size,) = struct.unpack(f"{order}I", elements.read(4))
            data = elements.read(size + -size % 8)
        if kind in (_NAME, _UTF8):
            return data[:size].decode("latin-1")
