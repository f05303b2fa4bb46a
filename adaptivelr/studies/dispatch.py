"""Hands trials to an executor, a few at a time, and outlives the death of a worker."""

from __future__ import annotations

import functools
import itertools
import pickle
import queue
import sys
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from .grid import Run
from .pools import fail_if_dead, replacement
from .trial import Outcome, error_text

Job = tuple[Run, Callable[[], Outcome]]
Arrivals = Generator[tuple[Run, Outcome], None, None]
#: Futures as they end. `futures.wait` would miss one that a pool cancels as it shuts down.
Done = queue.SimpleQueue[futures.Future[Any]]

#: Trials in flight: enough that no worker waits, and no more however long the study is.
PER_WORKER, AT_LEAST = 4, 32
#: After this many seconds without an outcome, a process pool's workers are checked for a death.
_PATIENCE = 0.2

_KILLED = Outcome({}, "worker died: the trial ended its process, by a crash or for lack of memory")


class Dispatcher:
    """Runs jobs on an `executor`, a Dask client, or in this thread for None."""

    def __init__(self, executor: Any) -> None:
        distributed = sys.modules.get("distributed")
        self._on_dask = isinstance(executor, getattr(distributed, "Client", ()))
        if self._on_dask:
            workers = sum(executor.nthreads().values())
            executor = executor.get_executor(pure=False)
        elif executor is None or isinstance(executor, futures.Executor):
            workers = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", 0)
        else:
            raise ValueError(
                "executor must be None, a concurrent.futures.Executor or a Dask Client, "
                f"got {executor!r}"
            )
        self._executor = self._given = executor
        self._workers = max(workers, 1)
        self._can_renew = isinstance(executor, futures.ProcessPoolExecutor)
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

    def outcomes(self, jobs: Iterable[Job]) -> Arrivals:
        """Each job's outcome as it arrives. Closing the generator cancels what has not begun."""
        if self._executor is None:
            yield from ((run, job()) for run, job in jobs)
            return
        fresh, stranded = iter(jobs), deque[Job]()
        try:
            yield from self._side_by_side(fresh, stranded)
            while stranded:
                yield from self._find_killer(stranded)
                again = iter(list(stranded))
                stranded.clear()
                yield from self._side_by_side(itertools.chain(again, fresh), stranded)
                stranded.extend(again)
        finally:
            self._discard_pool()

    def _side_by_side(self, jobs: Iterator[Job], stranded: deque[Job]) -> Arrivals:
        """Run `jobs` until a worker dies. Those that go down with it are added to `stranded`."""
        in_flight: dict[futures.Future[Outcome], Job] = {}
        done = Done()
        fallen: list[Job] = []

        def arrival() -> Arrivals:
            future = self._next_done(done, in_flight)
            job = in_flight.pop(future)
            error = futures.CancelledError() if future.cancelled() else future.exception()
            if self._is_death(error):
                fallen.append(job)
            else:
                yield job[0], future.result() if error is None else _lost(error)

        try:
            while not fallen and (job := next(jobs, None)):
                in_flight[self._submit(job[1], done)] = job
                while len(in_flight) >= self._most or not done.empty():
                    yield from arrival()
            while in_flight:
                yield from arrival()
        finally:
            for future in in_flight:
                future.cancel()
        stranded.extend(fallen)

    def _next_done(self, done: Done, awaited: Iterable[futures.Future[Any]]) -> futures.Future[Any]:
        while True:
            try:
                return done.get(timeout=_PATIENCE)
            except queue.Empty:
                if isinstance(self._executor, futures.ProcessPoolExecutor):
                    fail_if_dead(self._executor, awaited)

    def _find_killer(self, stranded: deque[Job]) -> Arrivals:
        """Run the jobs that may have been running one at a time, until one kills its worker."""
        if self._on_dask and len(stranded) == 1:  # It has been there at several deaths.
            yield stranded.pop()[0], _KILLED
            return
        self._renew_pool(stranded[0])
        for _ in range(min(self._workers, len(stranded))):
            run, work = job = stranded.popleft()
            if self._on_dask:
                work = functools.partial(_once_on_dask, work, uuid.uuid4().hex)
            fallen = deque[Job]()
            yield from self._side_by_side(iter([(run, work)]), fallen)
            if fallen:
                yield run, _KILLED
                self._renew_pool(job)
                return

    def _submit(self, work: Callable[[], Any], done: Done) -> futures.Future[Any]:
        """A future that reports to `done`, and also carries a refusal to take the `work`."""
        try:
            future = self._executor.submit(work)
        except Exception as error:
            future = futures.Future()
            future.set_exception(error)
        future.add_done_callback(done.put)
        return future

    def _is_death(self, error: BaseException | None) -> bool:
        """Whether `error` says that a worker has died, and its work may be tried again."""
        if isinstance(error, BrokenProcessPool):
            return self._can_renew
        # Dask's KilledWorker. With no failures allowed, its user wants nothing to run twice.
        return bool(getattr(error, "allowed_failures", 0))

    def _renew_pool(self, job: Job) -> None:
        """Replace a process pool, which never mends, by one like it. Dask replaces its workers."""
        if not self._can_renew:
            return
        self._discard_pool()
        self._executor, done = replacement(self._given), Done()
        # If a worker dies of merely starting, or of loading a job, no trial is to blame.
        probe = self._submit(functools.partial(callable, job[1]), done)
        self._can_renew = self._next_done(done, [probe]).exception() is None

    def _discard_pool(self) -> None:
        if self._executor is not self._given:
            self._executor.shutdown(wait=False, cancel_futures=True)


def _once_on_dask(work: Callable[[], Outcome], name: str) -> Outcome:
    """Do `work`, unless this is Dask's next try after it has killed a worker."""
    from distributed import Event

    begun = Event(name)
    outcome = _KILLED
    if not begun.is_set():
        begun.set()
        outcome = work()
    begun.clear()
    return outcome


def _lost(error: BaseException) -> Outcome:
    if isinstance(error, KeyboardInterrupt):
        raise error
    return Outcome({}, f"not finished: {error_text(error)}", finished=False)
