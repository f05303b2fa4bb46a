"""A frozen controller's C, compiled and called from Python."""

import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr.checks import Array
from controllers import FrozenController

COMPILER = shutil.which(os.environ.get("CC", "gcc")) or shutil.which("cc")
STRICT = "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Wdouble-promotion", "-Werror"


def build(*sources: Path) -> ctypes.CDLL:
    """The library of these `sources`. A warning is an error."""
    library = sources[0].with_suffix(".so")
    subprocess.run(
        [COMPILER, *STRICT, "-O2", "-shared", "-fPIC", *sources, "-o", library], check=True
    )
    return ctypes.CDLL(str(library))


class Compiled:
    """`controller` as C, in a `folder` of its own, with the methods of the original."""

    def __init__(
        self, controller: FrozenController, folder: Path, precision: str = "double"
    ) -> None:
        _, source = controller.to_c(folder, "law", precision=precision)
        size = folder / "size.c"
        size.write_text('#include "law.h"\nconst int size = sizeof(law_state);\n')
        self._library, self._ninputs = build(source, size), controller.ninputs
        self._real = {"double": np.float64, "single": np.float32}[precision]
        self.state_bytes = ctypes.c_int.in_dll(self._library, "size").value
        self._state = ctypes.create_string_buffer(b"\xff" * self.state_bytes)
        self.reset()

    def reset(self) -> None:
        self._library.law_reset(self._state)

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        applied: ArrayLike | None = None,
        disturbance: ArrayLike | None = None,
    ) -> Array:
        if applied is not None:
            self._library.law_track(self._state, np.array(applied, self._real).ctypes)
        signals = [np.array(x, self._real) for x in (y, reference, disturbance) if x is not None]
        u = np.empty(self._ninputs, self._real)
        self._library.law_step(self._state, *(x.ctypes for x in (*signals, u)))
        return u.astype(float)
