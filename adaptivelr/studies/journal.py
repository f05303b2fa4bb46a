"""The results file: a header, then one line of JSON for each finished trial.

Lines are only ever added, so a kill can spoil the last one and no other.
"""

import base64
import json
import os
import reprlib
import sys
from pathlib import Path
from typing import Any

import numpy as np

from .fingerprint import fingerprint
from .grid import Grid, Run
from .trial import Outcome, Trial

FORMAT, FORMAT_VERSION = "adaptivelr.study", 1


class Journal:
    """The file at `path`, which is created if absent, and refused if it is another study's.

    Attributes
    ----------
    outcomes : dict
        The trials that the file held when it was opened.
    """

    def __init__(self, path: str | os.PathLike[str], trial: Trial, grid: Grid) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path must be the name of a file, got {reprlib.repr(path)}")
        self._path = Path(path).resolve()
        self._name = repr(os.fspath(path))
        if not self._path.parent.is_dir():
            raise FileNotFoundError(f"path must lie in a folder that exists, got {self._name}")
        self.outcomes: dict[Run, Outcome] = {}
        header = _header(trial, grid)
        first = _line(header)
        whole = self._read(header, first, grid) if self._path.exists() else 0
        if not whole:
            self._path.write_bytes(first)
        elif whole < self._path.stat().st_size:
            os.truncate(self._path, whole)

    def add(self, run: Run, outcome: Outcome) -> None:
        """Append a finished trial."""
        metrics = {name: _encode(name, value) for name, value in outcome.metrics.items()}
        row = {"setting": run[0], "seed": run[1], "metrics": metrics, "error": outcome.error}
        with self._path.open("ab") as file:
            file.write(_line(row))

    def _read(self, header: dict[str, Any], first: bytes, grid: Grid) -> int:
        """Fill `outcomes`, and return the size in bytes of the lines that are whole."""
        with self._path.open("rb") as file:
            line = file.readline(len(first) + 2**24)
            if len(line) < len(first) and first.startswith(line):
                return 0
            self._check(line, header)
            whole = len(line)
            for line in file:
                if line.endswith(b"\n"):
                    whole += len(line)
                    self._take(line)
        strangers = sorted({seed for _, seed in self.outcomes} - set(grid.seeds))
        if strangers:
            raise self._foreign(f"it also has the seeds {reprlib.repr(strangers)}")
        return whole

    def _take(self, line: bytes) -> None:
        try:
            row = json.loads(line)
            metrics = {sys.intern(name): _decode(value) for name, value in row["metrics"].items()}
            self.outcomes[int(row["setting"]), int(row["seed"])] = Outcome(metrics, row["error"])
        except (AttributeError, KeyError, TypeError, ValueError):
            pass  # The line is damaged, so its trial counts as missing and runs again.

    def _check(self, line: bytes, ours: dict[str, Any]) -> None:
        expected = f"path must be an adaptivelr study file, got {self._name}"
        try:
            found = json.loads(line)
            version = int(found["version"])
            if found["format"] != FORMAT or not line.endswith(b"\n"):
                raise ValueError(found["format"])
            if version == FORMAT_VERSION:
                difference = _difference(found, ours)
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{expected}, which is damaged or of another kind") from error
        if version != FORMAT_VERSION:
            raise ValueError(
                f"{expected}, which has format version {version}; this release reads up to "
                f"version {FORMAT_VERSION}, so upgrade adaptivelr"
            )
        if difference:
            raise self._foreign(difference)

    def _foreign(self, difference: str) -> ValueError:
        return ValueError(
            f"path must be new or belong to this study, got {self._name}, which holds a "
            f"different study: {difference}. Give another path, or delete the file"
        )


def _header(trial: Trial, grid: Grid) -> dict[str, Any]:
    function = getattr(trial, "func", trial)
    return {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "trial": getattr(function, "__name__", type(function).__name__),
        "bound": fingerprint(trial, code=False),
        "grid": {
            name: {
                "labels": [reprlib.repr(label) for label in grid.labels[name]],
                "values": fingerprint(values, code=False),
            }
            for name, values in grid.values.items()
        },
        "python": sys.implementation.cache_tag,
        "code": fingerprint((trial, grid.values)),
    }


def _difference(found: dict[str, Any], ours: dict[str, Any]) -> str | None:
    """How the study of the header `found` differs from ours, if it does."""
    if found["trial"] != ours["trial"]:
        return f"its trial is {found['trial']!r}, not {ours['trial']!r}"
    if list(found["grid"]) != list(ours["grid"]):
        return f"its parameters are {list(found['grid'])}, not {list(ours['grid'])}"
    for name, parameter in found["grid"].items():
        if parameter["values"] != ours["grid"][name]["values"]:
            return f"its values of {name!r} differ, being [{', '.join(parameter['labels'])}]"
    if found["bound"] != ours["bound"]:
        return "its trial has other defaults or bound values"
    # Each release of Python compiles the same source differently.
    if found["python"] == ours["python"] and found["code"] != ours["code"]:
        return "the code of its trial, or of a function in its grid, was different"
    return None


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _encode(name: str, value: Any) -> Any:
    """`value` as JSON, with what JSON lacks wrapped in an object that names its type."""
    if type(value) in (type(None), bool, int, float, str):
        return value
    if type(value) is list:
        return [_encode(name, item) for item in value]
    if type(value) is tuple:
        return {"tuple": _encode(name, list(value))}
    if type(value) is dict:
        return {"dict": _encode(name, [list(item) for item in value.items()])}
    if type(value) is complex:
        return {"complex": [value.real, value.imag]}
    plain = type(value) is np.ndarray or isinstance(value, np.generic)
    if plain and value.dtype.kind in "biufcmMU":
        return {"array": [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    raise ValueError(
        "trial must return numbers, text, arrays, or lists, tuples and dicts of them for a "
        f"results file to hold, got {type(value).__name__} in {name!r}"
    )


def _decode(stored: Any) -> Any:
    match stored:
        case list():
            return [_decode(item) for item in stored]
        case {"tuple": items}:
            return tuple(_decode(items))
        case {"dict": items}:
            return dict(_decode(items))
        case {"complex": parts}:
            return complex(*parts)
        case {"array": [dtype, shape, data]}:
            return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()[()]
        case dict():
            raise ValueError(f"unknown type {list(stored)}")
    return stored
