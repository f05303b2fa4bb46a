"""Hands trials to an executor, a few at a time."""

from __future__ import annotations

import pickle
import queue
import sys
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent import futures
from typing import Any

from .grid import Run
from .trial import Outcome, error_text

Job = tuple[Run, Callable[[], Outcome]]

#: Trials in flight: enough that no worker waits, and no more however long the study is.
PER_WORKER, AT_LEAST = 4, 32


class Dispatcher:
    """Runs jobs on an `executor`, a Dask client, or in this thread for None."""

    def __init__(self, executor: Any) -> None:
        distributed = sys.modules.get("distributed")
        if distributed and isinstance(executor, distributed.Client):
            workers = sum(executor.nthreads().values())
            executor = executor.get_executor(pure=False)
        elif executor is None or isinstance(executor, futures.Executor):
            workers = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", 0)
        else:
            raise ValueError(
                "executor must be None, a concurrent.futures.Executor or a Dask Client, "
                f"got {executor!r}"
            )
        self._executor = executor
        self._most = max(PER_WORKER * workers, AT_LEAST)

    def check_sendable(self, cargo: Mapping[str, Any]) -> None:
        """Refuse now, by name, what a process pool would fail to send with every trial."""
        if not isinstance(self._executor, futures.ProcessPoolExecutor):
            return
        for name, value in cargo.items():
            try:
                pickle.dumps(value)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise ValueError(
                    f"{name} must survive pickle to reach a process pool, got {error_text(error)}. "
                    "Define functions at the top level of a module, and send a python-control "
                    "system as arrays or as an ARXModel"
                ) from error

    def outcomes(self, jobs: Iterable[Job]) -> Generator[tuple[Run, Outcome], None, None]:
        """Each job's outcome as it arrives. Closing the generator cancels what has not begun."""
        if self._executor is None:
            yield from ((run, job()) for run, job in jobs)
            return
        in_flight: dict[futures.Future[Outcome], Run] = {}
        # `futures.wait` would sleep for ever on a future that a pool cancels as it shuts down.
        done: queue.SimpleQueue[futures.Future[Outcome]] = queue.SimpleQueue()

        def arrival() -> tuple[Run, Outcome]:
            future = done.get()
            error = futures.CancelledError() if future.cancelled() else future.exception()
            return in_flight.pop(future), future.result() if error is None else _lost(error)

        try:
            for run, job in jobs:
                try:
                    future = self._executor.submit(job)
                except Exception as error:
                    yield run, _lost(error)
                    continue
                in_flight[future] = run
                future.add_done_callback(done.put)
                while len(in_flight) >= self._most or not done.empty():
                    yield arrival()
            while in_flight:
                yield arrival()
        finally:
            for future in in_flight:
                future.cancel()


def _lost(error: BaseException) -> Outcome:
    if isinstance(error, KeyboardInterrupt):
        raise error
    return Outcome({}, f"not finished: {error_text(error)}", finished=False)
