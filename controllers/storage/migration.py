"""The state of an earlier release's checkpoint, as today's.

The identifier's data carry over as they are. The law is designed anew from the model that was in
force, and the input passes to it from the last one as it does after manual mode.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXModel, checks

from ..actuation.actuator import AFTER_MANUAL
from ..core import Core
from ..design.blueprint import Blueprint
from ..design.minimum_variance import MinimumVariance
from ..observer.predictor import ESTIMATE_HORIZON, Predictor
from ..observer.sensors import SENSOR
from ..supervision.events import Phase
from .state import get_state

Array = checks.Array
State = dict[str, Array]

#: The entries of version 2 that have only changed their names.
_RENAMED = {
    **{f"history.{x}": f"history.{x}" for x in ("y", "v", "raw", "lost", "wanted")},
    **{f"history.{x}": f"observer.{x}" for x in ("load", "doubt")},
    **{
        f"dither.{x}": f"excitation.{x}" for x in ("amplitude", "value", "energy", "hold", "waited")
    },
    **{f"supervisor.{x}": f"core.{x}" for x in ("startup", "zeros_due")},
    "supervisor.phase": "supervisor.phase",
    **{f"supervisor.{x}": f"change.{x}" for x in ("surprise", "suspicion")},
    **{f"supervisor.{x}": f"schedule.{x}" for x in ("news", "enough")},
    **{f"input.{x}": f"region.{x}" for x in ("tried", "reach")},
    "supervisor.excuse_due": "schedule.excuse",
    "supervisor.conditions": "log.lasting",
    "dither.last": "actuator.dither",
    "input.answered": "excitation.answered",
}
#: The columns that version 2 kept for each sensor.
_SENSOR_2 = (
    *("reading", "count", "low", "high", "resolution", "change", "error", "calmest", "stuck"),
    *("withheld", "away", "absence", "flat", "bias", "unexplained", "verdict"),
)
_LEAST_SQUARES = "factor", "counts", "plain", "best"


def migrated(given: Mapping[str, ArrayLike], core: Core) -> Mapping[str, ArrayLike]:
    """The state for `core` that has all of a `given` one, of any version."""
    if "supervisor.step" not in given:
        return given
    state = get_state(Core(core.settings, core.key, core.adapt))
    old = (_from_version_1 if "history.past" in given else _from_version_2)(given, state, core)

    step, startup, manual = (old[f"supervisor.{x}"] for x in ("step", "startup", "manual"))
    top, m = int(state["history.top"]), core.settings.ninputs
    state["history.count"] = step + 1
    state["schedule.rows"] = step + 1 - old.get("supervisor.since", 0) * (startup == 0)
    if state["supervisor.phase"] == Phase.ADAPTIVE:
        state["schedule.missing"] = np.array(0.0)
        state["excitation.full_until"] = old["supervisor.dither_from"]
        state["excitation.startup"] = startup
    else:
        state["excitation.full_until"] += step
    state["observer.unread"] = np.array(float(step < 0))
    state["observer.seen"] = state["history.y"][top]
    state["actuator.manual"] = np.array(float(manual == 1))
    state["actuator.source"] = state["history.v"][top, :m] - state["actuator.dither"]
    # These laws are as they were, and to blend them in would only make them late.
    same = isinstance(core.settings.design, MinimumVariance) or not startup
    state["actuator.share"] = np.array(float(manual % 1 if same else 1))
    state["actuator.fading"] = np.array(1 / AFTER_MANUAL)
    return state


def _read(given: Mapping[str, ArrayLike], shapes: Mapping[str, tuple[int, ...]]) -> State:
    old = {name: np.zeros(shape) for name, shape in shapes.items()}
    checks.assign("state", old, given)
    return old


def _from_version_2(given: Mapping[str, ArrayLike], state: State, core: Core) -> State:
    """Fill in `state`, and return the old entries."""
    s, names = core.settings, _RENAMED | {x: x for x in state if x.startswith("identifier.")}
    shapes = {old: state[new].shape for old, new in names.items()}
    shapes |= {f"supervisor.{x}": () for x in ("step", "since", "dither_from", "manual")}
    shapes |= {
        f"blueprint.{x}": np.shape(given.get("blueprint.law", 0)) for x in ("law", "good_law")
    }
    old = _read(given, shapes | {"history.counts": (3,), "history.sensors": (s.noutputs, 16)})
    state |= {new: old[name] for name, new in names.items()}
    state["history.top"], state["history.pending"], _ = old["history.counts"]
    sensors = state["observer.sensors"].view(SENSOR)[:, 0]
    for name, column in zip(_SENSOR_2[:-1], old["history.sensors"].T, strict=False):
        if name in (SENSOR.names or ()):
            sensors[name] = column
    if old["supervisor.phase"] != Phase.INITIAL_MODEL:
        for name, new in ("law", "law"), ("good_law", "spare"):
            numbers, size = old[f"blueprint.{name}"], len(state["blueprint.law"])
            state[f"blueprint.{new}"] = (
                _blueprint(numbers, core).packed(size) if numbers[0] else np.zeros(size)
            )
    return old


def _blueprint(numbers: Array, core: Core) -> Blueprint:
    n, m = core.settings.noutputs, core.settings.ninputs
    rank, surprise, _, *orders, horizon = numbers[:7].tolist()
    r, na, nb, nk, nv = map(int, (rank, *orders, m + core.settings.ndisturbances))
    shapes = [(r, na * n + nb * nv), (n, r), *[(n,)] * 3, *[(nv, nv)] * 2, (n,), (nv,), (m,)]
    parts = np.split(numbers[7:], np.cumsum([np.prod(shape) for shape in shapes]))
    *model, y, v, scale = (x.reshape(shape) for x, shape in zip(parts, shapes, strict=False))
    return Blueprint(Predictor(na, nb, nk, horizon, *model), y, v, scale, surprise)


def _from_version_1(given: Mapping[str, ArrayLike], state: State, core: Core) -> State:
    """Fill in `state`, and return the old entries."""
    s = core.settings
    n, m, na, nb, nk = s.noutputs, s.ninputs, s.na or 0, s.nb or 1, s.nk
    d, same = na * n + nb * m, [f"identifier.{name}" for name in _LEAST_SQUARES]
    numbers = "step", "startup", "dither_from", "energy", "manual"
    shapes = {f"supervisor.{name}": () for name in numbers} | {
        **{name: state[name].shape for name in same},
        **{"history.past": (na * n + (nk + nb - 1) * m,), "history.u": (m,)},
        **{"history.row": (d + n,), "history.means": (d + n,), "history.counts": (2,)},
        **{"law.predictor": (n, d), "law.means": (d + n,), "law.noise": (n,)},
    }
    old = _read(given, shapes)
    state |= {name: old[name] for name in same}
    state |= {
        "excitation.energy": old["supervisor.energy"],
        "core.startup": old["supervisor.startup"],
    }

    samples, sound = old["history.counts"]
    y_past, u_past = np.split(old["history.past"], [na * n])
    y = y_past.reshape(na, n) if na else old["history.row"][None, d:]
    u = np.vstack([old["history.u"], u_past.reshape(-1, m)])
    top, ages = int(state["history.top"]), np.arange(len(state["history.y"]))
    state["history.y"] = state["history.raw"] = y[np.clip(ages - top, 0, len(y) - 1)]
    state["history.v"] = u[np.clip(ages - top, 0, len(u) - 1)]
    state["history.lost"][top + len(y) :] = 1.0
    memory = len(state["identifier.recent"])
    recent = np.hstack([state[name][top : top + memory] for name in ("history.v", "history.y")])
    state["identifier.recent"] = recent[::-1]
    state["identifier.known"][memory - int(min(samples, memory)) :] = 1.0
    state["observer.distrusted"] = old["supervisor.step"] + 1 + max(na - sound, 0)
    # The inputs' spread in the data stands in for how far they went.
    factor = old["identifier.factor"][:, 1 + na * n :][:, :m]
    first = old["identifier.factor"][0, 0] or 1.0
    spread = np.linalg.norm(factor[1:], axis=0) / max(old["identifier.counts"][1], 1.0) ** 0.5
    state["region.tried"] = (np.abs(factor[0] / first - s.u0) + 3 * spread) * (samples > 0)

    if old["law.noise"].any() and samples > max(na, nk + nb - 1):
        theta, means = old["law.predictor"], old["history.means"] - old["law.means"]
        state["observer.load"] = means[d:] - theta @ means[:d]
    sensors = state["observer.sensors"].view(SENSOR)[:, 0]
    sensors["count"] = samples if old["law.noise"].any() else min(samples, 1)
    sensors["error"] = old["law.noise"]
    sensors["reading"] = sensors["low"] = sensors["high"] = y[0]
    if old["supervisor.startup"]:
        state["supervisor.phase"] = np.array(float(Phase.ADAPTIVE))
        model = Predictor.from_model(_model(old, na, nb, nk), ESTIMATE_HORIZON)
        blueprint = Blueprint(model, y[0], s.u0, core.excitation.scale)
        state["blueprint.law"] = blueprint.packed(len(state["blueprint.law"]))
    return old


def _model(old: State, na: int, nb: int, nk: int) -> ARXModel:
    theta, means = old["law.predictor"], old["law.means"]
    n, d = theta.shape
    A, B = -theta[:, : na * n].reshape(n, na, n), theta[:, na * n :].reshape(n, nb, -1)
    offset = means[d:] - theta @ means[:d]
    return ARXModel(
        A.swapaxes(0, 1), B.swapaxes(0, 1), nk, offset=offset, noise_cov=old["law.noise"]
    )
