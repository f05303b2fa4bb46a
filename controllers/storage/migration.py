"""The state of a version-1 checkpoint, as today's."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXModel, checks

from ..core import Core
from ..design.blueprint import Blueprint
from ..design.minimum_variance import MinimumVariance
from ..observer.history import FIRST_BLOCK
from ..observer.predictor import ESTIMATE_HORIZON, Predictor
from ..observer.sensors import SENSOR
from ..supervision.supervisor import Phase
from .state import get_state

Array = checks.Array

_LEAST_SQUARES = "factor", "counts", "plain", "best"


def from_version_1(given: Mapping[str, ArrayLike], core: Core) -> dict[str, Array]:
    """The state for `core` that has all that a version-1 regulator had learnt.

    The triangular factor carries over as it is. The law is designed anew from the model that was
    in force, and the input passes to it from the last one as it does after manual mode.
    """
    s = core.settings
    n, m, na, nb, nk = s.noutputs, s.ninputs, s.na or 0, s.nb or 1, s.nk
    d, state = na * n + nb * m, get_state(Core(s, core.key))
    numbers = "step", "startup", "dither_from", "suspicion", "energy", "manual", "alarmed"
    shapes = {f"supervisor.{name}": () for name in numbers} | {
        **{f"identifier.{k}": state[f"identifier.{k}"].shape for k in _LEAST_SQUARES},
        **{"history.past": (na * n + (nk + nb - 1) * m,), "history.u": (m,), "manual.u": (m,)},
        **{"history.row": (d + n,), "history.means": (d + n,), "history.counts": (2,)},
        **{"law.predictor": (n, d), "law.means": (d + n,), "law.noise": (n,)},
    }
    old = {name: np.zeros(shape) for name, shape in shapes.items()}
    checks.assign("state", old, given)
    same = [f"identifier.{name}" for name in _LEAST_SQUARES]
    same += [f"supervisor.{name}" for name in numbers if name != "energy"]
    state |= {name: old[name] for name in same}
    state |= {"dither.energy": old["supervisor.energy"]}

    samples, sound = old["history.counts"]
    y_past, u_past = np.split(old["history.past"], [na * n])
    y = y_past.reshape(na, n) if na else old["history.row"][None, d:]
    u = np.vstack([old["history.u"], u_past.reshape(-1, m)])
    top, ages = int(state["history.counts"][0]), np.arange(len(state["history.y"]))
    state["history.y"] = state["history.raw"] = y[np.clip(ages - top, 0, len(y) - 1)]
    state["history.v"] = u[np.clip(ages - top, 0, len(u) - 1)]
    state["history.counts"][2] = samples and max(samples, FIRST_BLOCK)
    memory = len(state["identifier.recent"])
    recent = np.hstack([state[name][top : top + memory] for name in ("history.v", "history.y")])
    state["identifier.recent"] = recent[::-1]
    state["identifier.known"][memory - int(min(samples, memory)) :] = 1.0
    state["supervisor.distrusted"] = old["supervisor.step"] + max(na - sound, 0)
    # The inputs' spread in the data stands in for how far they went.
    factor = old["identifier.factor"][:, 1 + na * n :][:, :m]
    first = old["identifier.factor"][0, 0] or 1.0
    spread = np.linalg.norm(factor[1:], axis=0) / max(old["identifier.counts"][1], 1.0) ** 0.5
    away = np.abs(factor[0] / first - s.u0) + 3 * spread
    state["input.tried"] = np.maximum(away, np.abs(u - s.u0).max(axis=0)) * (samples > 0)

    state["input.manual"] = old["manual.u"]
    same_law = isinstance(s.design, MinimumVariance) or not old["supervisor.startup"]
    if not (old["supervisor.manual"] or same_law):
        state["input.manual"], state["supervisor.manual"] = old["history.u"], np.array(0.999)
    if old["law.noise"].any() and samples > max(na, nk + nb - 1):
        theta, means = old["law.predictor"], old["history.means"] - old["law.means"]
        state["history.load"] = means[d:] - theta @ means[:d]
    sensors = state["history.sensors"].view(SENSOR)[:, 0]
    sensors["count"] = samples if old["law.noise"].any() else min(samples, 1)
    sensors["error"] = old["law.noise"]
    sensors["reading"] = sensors["low"] = sensors["high"] = y[0]
    if old["supervisor.startup"]:
        state["supervisor.phase"] = np.array(float(Phase.ADAPTIVE))
        state["supervisor.since"] = old["supervisor.startup"]
        state["supervisor.alarmed"] = np.array(0.0)
        model = Predictor.from_model(_model(old, na, nb, nk), ESTIMATE_HORIZON)
        blueprint = Blueprint(model, y[0], s.u0, core.command.excitation.scale, 1.0, 1.0)
        state["blueprint.law"] = blueprint.packed(len(state["blueprint.law"]))
    return state


def _model(old: dict[str, Array], na: int, nb: int, nk: int) -> ARXModel:
    theta, means = old["law.predictor"], old["law.means"]
    n, d = theta.shape
    A, B = -theta[:, : na * n].reshape(n, na, n), theta[:, na * n :].reshape(n, nb, -1)
    offset = means[d:] - theta @ means[:d]
    return ARXModel(
        A.swapaxes(0, 1), B.swapaxes(0, 1), nk, offset=offset, noise_cov=old["law.noise"]
    )
