"""One trial, as a worker runs it."""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .copies import own_copy
from .threads import one_blas_thread

Trial = Callable[..., Mapping[str, Any]]


class Outcome(NamedTuple):
    """What a trial returned, or why it did not."""

    metrics: dict[str, Any]
    error: str | None = None
    #: False if the executor lost the trial, which says nothing about the trial itself.
    finished: bool = True


def attempt(trial: Trial, arguments: dict[str, Any]) -> Outcome:
    """Call `trial` on copies of its `arguments`, as another process would."""
    try:
        own = {name: own_copy(value) for name, value in arguments.items()}
        with one_blas_thread():
            return Outcome(_metrics(trial(**own), own))
    except (Exception, SystemExit) as error:
        return Outcome({}, error_text(error))


def error_text(error: BaseException) -> str:
    """The kind of an `error` and its message."""
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _metrics(returned: Any, arguments: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(returned, Mapping) or not all(isinstance(name, str) for name in returned):
        raise ValueError(f"trial must return a dict of named metrics, got {reprlib.repr(returned)}")
    metrics = {}
    for name, value in returned.items():
        if name in arguments and np.array_equal(value, arguments[name]):
            continue
        if name in arguments or name == "error":
            raise ValueError(f"trial must give its metrics names of their own, got {name!r}")
        scalar = isinstance(value, np.generic | np.ndarray) and value.ndim == 0
        metrics[name] = value.item() if scalar and value.dtype.kind in "biufcU" else value
    return metrics
