"""Runs a study and builds its table."""

from __future__ import annotations

import inspect
import numbers
import os
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .copies import Isolated
from .dispatch import Dispatcher
from .grid import Grid, Run
from .journal import Journal
from .threads import one_blas_thread
from .trial import Outcome, Trial, attempt

if TYPE_CHECKING:
    import distributed
    import pandas as pd


def run_study(
    trial: Trial,
    grid: Mapping[str, Iterable[Any]],
    seeds: Iterable[int] = range(20),
    executor: Executor | distributed.Client | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    retry_errors: bool = False,
    progress: bool = True,
) -> pd.DataFrame:
    """Run `trial` for every combination of parameters and every seed.

    Each trial runs with one BLAS thread on its own copy of the parameters, so a trial that
    takes its randomness from its seed gives the same table on any executor.

    Parameters
    ----------
    trial : callable
        ``trial(seed=..., **parameters)`` returns a dict of metrics.
    grid : dict
        For each parameter, a list of values of any type. With a dict in place of the list, the
        trial receives the dict's values and the table shows its keys.
    seeds : iterable of int
        Every setting sees the same seeds, so comparisons are paired.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the trials run; it is left open. None runs them here, one after another.
    path : str or path, optional
        A results file. Each finished trial is written at once, and a rerun does only what is
        missing. A rerun may add seeds; a file of any other study raises `ValueError`.
    retry_errors : bool
        Also rerun the trials that the file records with an error.
    progress : bool
        Show a progress bar.

    Returns
    -------
    pandas.DataFrame
        One row per trial, in the order of the grid: the parameters, ``seed``, the metrics and
        ``error``. That is None, or the text of the exception that the trial raised, or says that
        the trial killed its worker process.

    Warns
    -----
    UserWarning
        If every trial failed, or if the executor lost some, as one that is shut down does. A lost
        trial has an ``error`` that starts with "not finished", and stays out of the file. Also if
        the file may be another study's, for example because a global variable has changed.

    Examples
    --------
    >>> def trial(seed, gain):
    ...     return {"cost": (gain - 2) ** 2 + seed}
    >>> run_study(trial, {"gain": [1, 2]}, seeds=[0, 1], progress=False)
       gain  seed  cost error
    0     1     0     1  None
    1     1     1     2  None
    2     2     0     0  None
    3     2     1     1  None
    """
    from tqdm.auto import tqdm

    plan, dispatcher = Grid(grid, seeds), Dispatcher(executor)
    _check_call(trial, plan)
    dispatcher.check_sendable({"trial": trial, "grid": plan.values})
    journal = None if path is None else Journal(path, trial, plan)
    known = journal.outcomes if journal else {}
    outcomes = {run: o for run, o in known.items() if not (retry_errors and o.error)}
    missing = (run for run in plan.runs() if run not in outcomes)
    isolated = Isolated(trial)
    jobs = ((run, partial(attempt, isolated, plan.arguments(run))) for run in missing)
    failed = sum(outcome.error is not None for outcome in outcomes.values())
    with (
        tqdm(total=len(plan), initial=len(outcomes), unit="trial", disable=not progress) as bar,
        one_blas_thread(),
        closing(journal) if journal else nullcontext(),
        closing(dispatcher.outcomes(jobs)) as arrivals,
    ):
        for run, outcome in arrivals:
            if journal and outcome.finished:
                journal.add(run, outcome)
            outcomes[run] = outcome
            if outcome.error is not None:
                failed += 1
                bar.set_postfix(failed=failed, refresh=False)
            bar.update()
    _warn_of_losses(outcomes, saved=journal is not None)
    return _table(plan, [outcomes[run] for run in plan.runs()])


def _check_call(trial: Trial, plan: Grid) -> None:
    if not callable(trial):
        raise ValueError(f"trial must be a function, got {reprlib.repr(trial)}")
    try:
        signature = inspect.signature(trial, follow_wrapped=False)
    except (TypeError, ValueError):  # A compiled function may not tell.
        return
    names = ["seed", *plan.values]
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"trial must take the keyword arguments {names}, "
            f"got one that takes {list(signature.parameters)} ({error})"
        ) from None


def _warn_of_losses(outcomes: Mapping[Run, Outcome], saved: bool) -> None:
    lost = [outcome for outcome in outcomes.values() if not outcome.finished]
    if lost:
        remedy = "run the study again to finish them" if saved else "a path would let you resume"
        message = f"{len(lost)} of {len(outcomes)} trials were lost; {remedy} ({lost[0].error})"
        warnings.warn(message, stacklevel=3)
    elif all(outcome.error for outcome in outcomes.values()):
        warnings.warn(f"every trial failed ({outcomes[min(outcomes)].error})", stacklevel=3)


def _table(plan: Grid, rows: list[Outcome]) -> pd.DataFrame:
    import pandas as pd

    positions = np.array(plan.settings, int).repeat(len(plan.seeds), axis=0)
    columns = {
        name: _column(labels).take(positions[:, i]).reset_index(drop=True)
        for i, (name, labels) in enumerate(plan.labels.items())
    }
    columns["seed"] = pd.Series(plan.seeds * len(plan.settings))
    for name in dict.fromkeys(name for row in rows for name in row.metrics):
        columns[name] = pd.Series([row.metrics.get(name, np.nan) for row in rows])
    columns["error"] = pd.Series([row.error for row in rows], dtype=object)
    return pd.DataFrame(columns)


def _column(labels: list[Any]) -> pd.Series:
    """Numbers or text in their own dtype, and anything else, such as None, as it was given."""
    import pandas as pd

    if any(all(isinstance(v, kind) for v in labels) for kind in (numbers.Number | np.bool_, str)):
        return pd.Series(labels)
    return pd.Series(np.fromiter(labels, object), dtype=object)
