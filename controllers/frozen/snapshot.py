"""All that is read from a regulator, to freeze its law or to find its margins."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from adaptivelr import ARXModel, StateSpaceModel, checks

from ..design.feedback import Feedback

if TYPE_CHECKING:
    from ..regulator import SelfTuningRegulator

Array = checks.Array


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The law in force, the model to judge it on, and where the loop is now.

    Attributes
    ----------
    model, fitted
        The regulator's model, and the one that it came from, which may know its uncertainty.
    y, v : arrays
        The last outputs, and the last inputs and measured disturbances, newest first.
    load : (noutputs,) array
        The load estimate.
    constant : (ninputs,) array
        The law's input when its signals are at their centre.
    limits : (3, ninputs) array
        The lower, the upper and the rate limits.
    Q, moves : arrays
        The weights on the tracking error, or their diagonal, and on a move of the input.
    origin : str
        The design and the data, in words.
    """

    feedback: Feedback
    model: ARXModel
    fitted: ARXModel | StateSpaceModel
    y: Array
    v: Array
    load: Array
    constant: Array
    limits: Array
    Q: Array
    moves: Array
    origin: str
    samples: int
    dt: float | None
    nk: int


def snapshot(regulator: SelfTuningRegulator) -> Snapshot:
    """Read `regulator`, which stays as it is."""
    core = regulator._core
    feedback, history, s = core.law or core.supervisor.spare, core.history, core.settings
    if feedback is None:
        raise ValueError(
            f"the regulator must have a designed law, but its status is {regulator.status}; let it "
            "run until it hands over, or give it an initial_model"
        )
    model = regulator.model
    fitted = (regulator._given or model) if model is s.initial_model else model
    rows = slice(history.top, history.top + max(feedback.ny, feedback.nv) + 1)
    y, v, load = history.y[rows].copy(), history.v[rows].copy(), core.observer.load.copy()
    if not history.count:
        y[:], load[:] = _rest(model, v[0])
    Q, moves = feedback.costs.Q, feedback.costs.moves
    design = repr(s.design) if " at 0x" not in repr(s.design) else type(s.design).__name__
    source = f"learnt from {history.count} samples" if feedback.model.estimated else "given"
    orders = f"na={model.na}, nb={model.nb}, nk={model.nk}, rank {model.rank}"
    limits = np.array([s.limits.lower, s.limits.upper, s.limits.rate])
    origin = f"{design}, on a model that was {source} ({orders})"
    constant = feedback._constant[: s.ninputs]
    dt = regulator.dt or (None if s.initial_model is None else model.dt)
    facts = origin, history.count, dt, s.nk
    return Snapshot(feedback, model, fitted, y, v, load, constant, limits, Q, moves, *facts)


def _rest(model: ARXModel, v: Array) -> tuple[Array, Array]:
    """The outputs at which `model` rests under `v`, and the load that an integrator then needs."""
    leak, drive = np.eye(model.noutputs) + model.A.sum(axis=0), model.B.sum(axis=0) @ v
    y = np.linalg.lstsq(leak, drive + model.offset)[0]
    return y, leak @ y - drive - model.offset
