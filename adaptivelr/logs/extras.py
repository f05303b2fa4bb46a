"""Libraries that only some formats need, and the errors that libraries raise."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def require(module: str, extra: str, what: str) -> Any:
    """The module, or an error that names the extra which brings it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of what the library itself imports
            return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f"reading {what} needs {module}: install adaptivelr[{extra}]") from error


@contextmanager
def refusing(problem: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a `ValueError`, and mute it."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts not read
            yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(problem) from error
