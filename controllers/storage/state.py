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

_LAWS = "law", "good_law"


def get_state(core: Core) -> dict[str, Array]:
    """A copy of every number in `core`. A law is stored as its blueprint."""
    s, factors = core.settings, core.identifier.bounds.factors
    if s.initial_model is not None:
        factors = max(factors, s.initial_model.gamma.size + s.initial_model.sigma.size)
    size = Blueprint.size(s.noutputs, s.ninputs, s.ninputs + s.ndisturbances, factors)
    state = {
        f"{name}.{key}": values
        for name, part in _parts(core).items()
        for key, values in part.get_state().items()
    }
    for name in _LAWS:
        law = getattr(core, name)
        state[f"blueprint.{name}"] = law.blueprint.packed(size) if law else np.zeros(size)
    return state


def set_state(core: Core, state: Mapping[str, ArrayLike]) -> None:
    """Make `core` continue from `state`. If that is refused, nothing has changed."""
    s, arrays = core.settings, get_state(core)
    laws = {arrays[f"blueprint.{name}"].tobytes(): getattr(core, name) for name in _LAWS}
    checks.assign("state", arrays, state)
    grouped: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, values in arrays.items():
        part, key = name.split(".", 1)
        grouped[part][key] = values
    for numbers in grouped["blueprint"].values():
        if numbers.tobytes() not in laws:
            sizes = s.noutputs, s.ninputs, s.ninputs + s.ndisturbances
            stored = Blueprint.unpacked(numbers, *sizes) if numbers[0] else None
            laws[numbers.tobytes()] = stored and core.designed(stored)
    for name, part in _parts(core).items():
        part.set_state(grouped[name])
    core.law, core.good_law = (laws[grouped["blueprint"][name].tobytes()] for name in _LAWS)


def _parts(core: Core) -> dict[str, Any]:
    return {
        "identifier": core.identifier,
        "supervisor": core.supervisor,
        "history": core.history,
        "dither": core.command.excitation,
        "input": core.command,
    }
