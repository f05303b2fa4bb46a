"""Where the classes of earlier releases are now, since a pickle names the module of its class."""

import importlib
import sys
from types import ModuleType
from typing import Any

_MOVED = {
    "arx": "",
    "arx.combinations": ".identification.structure.combinations",
    "arx.estimate": ".identification.streaming.estimate",
    "arx.estimator": ".identification.streaming.estimator",
    "arx.figures": "",
    "arx.identifier": "",
    "arx.layout": ".identification.structure.layout",
    "arx.minimal": "",
    "arx.model": "",
    "arx.origin": ".models.origin",
    "arx.prior": ".identification.structure.prior",
    "arx.realisation": "",
    "arx.record": ".identification.streaming.record",
    "arx.search": ".identification.streaming.search",
    "arx.statespace_model": "",
    "arx.stream": ".identification.streaming.stream",
    "fitting": "",
    "fitting.cautions": "",
    "fitting.correlation": ".validation.correlation",
    "fitting.excitation": "",
    "fitting.fit": "",
    "fitting.subspace_fit": "",
    "fitting.validation": "",
    "statespace": "",
    "statespace.filtering": ".linalg.filtering",
    "statespace.source": ".linalg.source",
    "statespace.subspace": ".linalg.subspace",
}


class _Forward(ModuleType):
    """An old module, which looks its names up in the new one, or else among the public names."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        new = _MOVED[self.__name__.removeprefix(f"{__package__}.")]
        return getattr(importlib.import_module(f"{__package__}{new}"), name)


def register() -> None:
    """Make the old modules importable. Nothing loads until a name is looked up."""
    for name in (f"{__package__}.{old}" for old in _MOVED):
        sys.modules[name] = _Forward(name)
