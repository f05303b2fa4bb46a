"""Recovery of a process pool after a worker's death, for which Python has no public way."""

from collections.abc import Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any


def replacement(pool: Any) -> ProcessPoolExecutor:
    """A new pool with the settings of `pool`."""
    return ProcessPoolExecutor(
        pool._max_workers,
        pool._mp_context,
        pool._initializer,
        pool._initargs,
        max_tasks_per_child=pool._max_tasks_per_child,
    )


def fail_if_dead(pool: Any, awaited: Iterable[Future[Any]]) -> None:
    """If `pool` has lost a worker, stop the others and fail each of the `awaited` futures.

    A pool means to do this itself. But it forgets work that it accepts just as it breaks, and it
    waits for ever for the rest of a result whose sender died.
    """
    workers = list((pool._processes or {}).values())
    if not (workers and (pool._broken or any(worker.exitcode for worker in workers))):
        return
    for worker in workers:
        worker.kill()
    pool._result_queue._writer.close()  # The pool's thread then reads the end of the pipe.
    pool._executor_manager_thread.join()
    for future in awaited:
        if not future.done():
            future.set_exception(BrokenProcessPool("A process in the pool died"))
