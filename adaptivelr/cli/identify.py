"""From the flags to a validated model."""

import argparse
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import Array
from ..identification.arx.fit import fit_arx
from ..identification.excitation import vague_gains
from ..identification.process.fit import fit_process
from ..identification.subspace import fit_statespace
from ..logs import Log, read_log, wording
from ..models.arx import ARXModel
from ..models.process import ProcessModel
from ..models.statespace import StateSpaceModel
from ..records.forms import as_records
from ..validation.scoring import Validation, score
from .arguments import READING, with_flags
from .dynamics import dynamics
from .outcome import Outcome
from .reasons import reasons

_HOLDOUT = 0.3
# More rows than these would add to the time and the memory, and not to the verdict.
_ENOUGH_TO_SCORE = 100_000
_ENOUGH_TO_COMPARE = 20_000  # Training rows that are scored beside them.
_SETTLING = 1000  # Rows before the scored ones, in which a model finds its state.


def identify(options: argparse.Namespace) -> Outcome:
    """Read, fit and validate."""
    log = _read(options.file, options)
    other = options.validate and _read(options.validate, options)
    notes = list(log.notes)
    if other:
        _check_alike(log, other, options.validate)
        notes += [f"{options.validate.name}: {note}" for note in other.notes]

    complete = _complete_rows(log)
    held = 0 if other else _held_back(len(complete), options.holdout)
    fitted, cut = len(complete) - held, complete[-held] if held else len(log.y)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            model = _fit(replace(log, u=log.u.iloc[:cut], y=log.y.iloc[:cut]), options)
        except ValueError as error:
            rows = wording.count(fitted, "row")
            raise ValueError(f"cannot fit {rows} of {options.file}: {error}") from error
        count = min(fitted, _ENOUGH_TO_COMPARE if other or held else _ENOUGH_TO_SCORE)
        first = complete[fitted - count] if count < fitted else 0
        training = _score(model, log, slice(first, cut), count, options)
        validation, kind = training, "training"
        if other:
            count, kind = len(_complete_rows(other)), "other log"
            validation = _score(model, other, slice(0, None), count, options)
        elif held:
            count, kind = held, "held back"
            validation = _score(model, log, slice(cut, None), count, options)
    if not isinstance(model, ProcessModel) and not (
        model.rank if isinstance(model, ARXModel) else model.order
    ):
        size = "rank" if isinstance(model, ARXModel) else "order"
        notes.append(f"the {size} is 0: no earlier row helps to predict the outputs")
    found = dynamics(model)
    notes += [*found.notes, *reasons(validation, training), *validation.notes]
    cautions = dict.fromkeys(str(warning.message) for warning in caught)
    if not isinstance(model, ProcessModel) and found.undetermined.any():
        cautions[vague_gains(model, found.undetermined)] = None
    return Outcome(
        file=options.file,
        time_unit=log.time_unit,
        shift=options.shift,
        model=model,
        dynamics=found,
        validation=validation,
        training=training,
        fitted=fitted,
        scored=count,
        scored_on=kind,
        notes=tuple(with_flags(note, options.shift) for note in notes if note not in cautions),
        warnings=tuple(with_flags(caution, options.shift) for caution in cautions),
    )


def _fit(log: Log, options: argparse.Namespace) -> ARXModel | StateSpaceModel:
    feedthrough, progress = {"yes": True, "no": False}.get(options.feedthrough), not options.quiet
    if options.model == "process":
        return fit_process(
            log.u, log.y, options.order, log.dt, feedthrough=feedthrough, progress=progress
        )
    if options.model == "statespace":
        return fit_statespace(log.u, log.y, options.order, feedthrough, log.dt)
    orders = options.na, options.nb, options.nk
    rank: Any = "auto" if options.rank is None else options.rank
    return fit_arx(log.u, log.y, *orders, log.dt, rank, progress=progress)


def _score(
    model: ARXModel | StateSpaceModel,
    log: Log,
    rows: slice,
    count: int,
    options: argparse.Namespace,
) -> Validation:
    """The model on these `rows` of `log`, of which `count` are complete."""
    history = min(rows.start, max(_SETTLING, model._history[1]))
    rows = slice(rows.start - history, rows.stop)
    records = as_records(log.u.iloc[rows], log.y.iloc[rows], model.inputs, model.outputs)
    try:
        return score(model, records, options.horizon, history=history)
    except ValueError as error:
        remedy = "; change --holdout" if rows.stop is None and not options.validate else ""
        scored = wording.count(count, "row")
        raise ValueError(f"cannot score the model on {scored}: {error}{remedy}") from error


def _read(path: Path, options: argparse.Namespace) -> Log:
    settings = {name: getattr(options, name) for name in READING}
    inputs, outputs = ",".join(options.inputs), ",".join(options.outputs)
    try:
        log = read_log(path, inputs, outputs, progress=not options.quiet, **settings)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    if abs(options.shift) >= len(log.u):
        raise ValueError(f"--shift must be less than the {len(log.u)} rows, got {options.shift}")
    return replace(log, u=log.u.shift(-options.shift)) if options.shift else log


def _check_alike(log: Log, other: Log, path: Path) -> None:
    if not math.isclose(log.dt, other.dt, rel_tol=0.02):
        raise ValueError(f"{path} must have the sample time {log.dt:g}, got {other.dt:g}")


def _complete_rows(log: Log) -> Array:
    return np.flatnonzero(log.u.notna().all(axis=1) & log.y.notna().all(axis=1))


def _held_back(rows: int, share: float | None) -> int:
    if share is None:
        return min(round(_HOLDOUT * rows), _ENOUGH_TO_SCORE)
    return math.ceil(round(share * rows, 6))
