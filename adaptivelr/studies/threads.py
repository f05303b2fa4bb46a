"""One BLAS thread per trial.

Workers then do not fight over cores, and sums are taken in the same order on every executor.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_lock = threading.Lock()
_users = 0
_original_limits: Any = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread. Several threads may be inside at once.

    Some libraries keep one limit for the process, which only the last thread to leave may
    restore. Others keep one for each thread, which every thread has to set.
    """
    global _users, _original_limits
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which the scan must find.

    with ExitStack() as leaving:
        with _lock:
            libraries = _libraries(len(sys.modules))
            if not _users:
                _original_limits = libraries.limit(limits=1)
            _users += 1
            leaving.callback(_leave)
            leaving.enter_context(libraries.limit(limits=1))
        yield


def _leave() -> None:
    global _users
    with _lock:
        _users -= 1
        if not _users:
            # Only leaving a `with` block also lets another thread set the limits afterwards.
            with _original_limits:
                pass


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """The loaded thread pools. The scan is slow, so it is repeated only after new imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
