"""All that a regulator remembers, as named arrays of fixed shapes."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

from ..core import Core
from ..design.blueprint import Blueprint

Array = checks.Array

_LAWS = "law", "spare"
_BLOCKS = (
    *("history", "observer", "schedule", "change", "supervisor", "ledger", "guard", "target"),
    *("log", "excitation", "actuator", "region"),
)


def get_state(core: Core) -> dict[str, Array]:
    """A copy of every number in `core`. A law is stored as its blueprint."""
    state = _flat(_blocks(core)) | _flat(_optional(core))
    s, factors = core.settings, core.learner.identifier.bounds.factors
    entries = 2 * factors + state["identifier.factor"].size
    if s.initial_model is not None:
        entries = max(entries, s.initial_model.gamma.size + s.initial_model.sigma.size)
    size = Blueprint.size(s.noutputs, s.ninputs + s.ndisturbances, entries)
    for name in _LAWS:
        law = getattr(core.supervisor, name)
        state[f"blueprint.{name}"] = law.blueprint.packed(size) if law else np.zeros(size)
    return state


def set_state(core: Core, state: Mapping[str, ArrayLike]) -> None:
    """Make `core` continue from `state`. If that is refused, nothing has changed."""
    arrays, blocks = get_state(core), _blocks(core)
    laws = {arrays[f"blueprint.{name}"].tobytes(): getattr(core.supervisor, name) for name in _LAWS}
    for name, block in _optional(core).items():
        own = _flat({name: block})
        if all(key in state and np.shape(state[key]) == x.shape for key, x in own.items()):
            blocks[name] = block
        else:  # The state is from a regulator with another fallback, or with none.
            arrays = {key: x for key, x in arrays.items() if key not in own}
    checks.assign("state", arrays, state)
    grouped: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, values in arrays.items():
        block, key = name.split(".", 1)
        grouped[block][key] = values
    for numbers in grouped["blueprint"].values():
        if numbers.tobytes() not in laws:
            law = core.designed(Blueprint.unpacked(numbers)) if numbers[0] else None
            laws[numbers.tobytes()] = law
    for name, block in blocks.items():
        block.set_state(grouped[name])
    core.resume(*(laws[grouped["blueprint"][name].tobytes()] for name in _LAWS))


def _blocks(core: Core) -> dict[str, Any]:
    return {"core": core, "identifier": core.learner} | {x: getattr(core, x) for x in _BLOCKS}


def _optional(core: Core) -> dict[str, Any]:
    if core.fallback is None:
        return {}
    own = {"controller": core.fallback.controller} if core.settings.stores_fallback else {}
    return {"fallback": core.fallback} | own


def _flat(blocks: Mapping[str, Any]) -> dict[str, Array]:
    return {
        f"{name}.{key}": values
        for name, block in blocks.items()
        for key, values in block.get_state().items()
    }
