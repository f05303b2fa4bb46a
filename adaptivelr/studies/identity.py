"""What tells one study from another, as the header of its results file records it."""

import dis
import inspect
import reprlib
import sys
import types
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from .. import __version__
from .fingerprint import Digester, FirstDigester, Scalar, bytecode, closure, fingerprint, in_toolbox
from .grid import Grid
from .trial import Trial

#: A list or dict with more entries than this gets one digest, instead of one for each entry.
_MOST_ENTRIES = 64
_DATA = Scalar | np.generic | np.ndarray | list | tuple | set | dict


class DifferenceError(Exception):
    """Says how the study in a file differs from this one."""


class Identity:
    """The digests of a study's trial and grid.

    The variables that their functions close over are kept apart, under names such as
    ``config['gain']``. Some are settings, but others are logs, counters or caches. Those show
    themselves by changing while the study runs, and are then no longer compared.

    Attributes
    ----------
    header : dict
        The digests, as JSON.
    """

    def __init__(self, trial: Trial, grid: Grid) -> None:
        self._trial, self._grid = trial, grid
        self._survey = survey = _Survey(code=False)
        function = getattr(trial, "func", trial)
        self.header: dict[str, Any] = {
            "trial": getattr(function, "__name__", type(function).__name__),
            "bound": survey.digest(trial),
            "grid": {
                name: {
                    "labels": [reprlib.repr(label) for label in grid.labels[name]],
                    "values": survey.digest(values),
                }
                for name, values in grid.values.items()
            },
            "variables": survey.variables,
            "release": __version__,
            "python": sys.implementation.cache_tag,
            "code": fingerprint(survey.bodies),
            "globals": _global_digests(function),
        }

    def changed(self) -> set[str]:
        """The logs, counters and caches that are no longer as they were."""
        before, after = self._survey, _Survey(code=False)
        if before.loose:
            for value in self._trial, *self._grid.values.values():
                after.digest(value)
        return {
            name for name in before.loose if after.variables.get(name) != before.variables[name]
        }

    def check(self, found: dict[str, Any], changed: Collection[str]) -> list[str]:
        """Raise `DifferenceError` if the header `found` is another study's; else give any doubts.

        `changed` names the variables which that study has been seen to change.
        """
        ours = self.header
        if found["trial"] != ours["trial"]:
            raise DifferenceError(f"its trial is {found['trial']!r}, not {ours['trial']!r}")
        if list(found["grid"]) != list(ours["grid"]):
            raise DifferenceError(
                f"its parameters are {list(found['grid'])}, not {list(ours['grid'])}"
            )
        doubts = []
        if found["version"] == 1:
            ours, partial = self._first_header()
            doubts += ["it does not record the lists and dicts in closures"] * partial
        for difference, value in self._mismatches(found, ours, changed):
            probe = Digester(code=False)
            probe.digest(value)
            if not probe.met_toolbox or found.get("release") == __version__:
                raise DifferenceError(difference)
            doubts.append("another release wrote it, so objects of the toolbox cannot be compared")
        if found["python"] == ours["python"]:
            names = _differing(found.get("globals", {}), ours["globals"], changed=())
            doubts += [f"the global {name} was different" for name in names]
        return list(dict.fromkeys(doubts))

    def _mismatches(
        self, found: dict[str, Any], ours: dict[str, Any], changed: Collection[str]
    ) -> Iterator[tuple[str, Any]]:
        """Each digest that differs, in words, and the value that it is ours of."""
        for name, theirs in found["grid"].items():
            own, values = ours["grid"][name], self._grid.values[name]
            if theirs["values"] != own["values"]:
                text = f"its values of {name!r} differ, being [{', '.join(theirs['labels'])}]"
                # Whatever a release does to the values, it leaves their number and their names.
                named = self._grid.labels[name] is not values
                alike = theirs["labels"] == own["labels"] or not named
                yield text, values if alike and len(theirs["labels"]) == len(values) else None
        if found["bound"] != ours["bound"]:
            yield "its trial has other defaults or bound values", self._trial
        for name in _differing(found.get("variables", {}), ours["variables"], changed):
            yield f"the variable {name} in a closure was different", self._survey.values[name]
        # Each release of Python compiles the same source differently.
        if found["python"] == ours["python"] and found["code"] != ours["code"]:
            first = found["version"] == 1
            covered = (self._trial, self._grid.values) if first else self._survey.holders
            yield "the code of its trial, or of a function in its grid, was different", covered

    def _first_header(self) -> tuple[dict[str, Any], bool]:
        """`header` with the digests of version 1, and whether those leave something out."""
        plain = FirstDigester(code=False)
        grid = {
            name: self.header["grid"][name] | {"values": plain.digest(values)}
            for name, values in self._grid.values.items()
        }
        code = FirstDigester(code=True).digest((self._trial, self._grid.values))
        digests = {"grid": grid, "bound": plain.digest(self._trial), "code": code}
        return self.header | digests, plain.passed_over


class _Survey(Digester):
    """Digests values without the variables of closures or the code, and collects those.

    Attributes
    ----------
    variables, values : dict
        The digest and the value of each variable, and of each entry of one. A value comes with
        the objects of the toolbox that it was found in.
    loose : set of str
        Those that a trial may change without becoming another: numbers, text, and which
        entries a list, set or dict has.
    bodies : list
        The code of each function, in the order met.
    holders : list
        The objects of the toolbox in which some of that code was found.
    """

    def __init__(self, code: bool) -> None:
        super().__init__(code)
        self.variables: dict[str, str] = {}
        self.values: dict[str, Any] = {}
        self.loose: set[str] = set()
        self.bodies: list[types.CodeType] = []
        self.holders: list[Any] = []
        self._uses = Counter[str]()
        self._inside: list[Any] = []

    def digest(self, value: Any) -> str:
        outside = self._inside
        self._inside = outside or [value] * in_toolbox(value)
        digest = super().digest(value)
        self._inside = outside
        return digest

    def _enclosed(self, function: types.FunctionType) -> list[Any]:
        if not in_toolbox(function):
            self.bodies.append(bytecode(function))
            self.holders += self._inside
        for name, value in closure(function):
            self._uses[name] += 1
            self._note(name if self._uses[name] == 1 else f"{name} ({self._uses[name]})", value)
        return []

    def _note(self, name: str, value: Any) -> None:
        if id(value) in self._ancestors:
            return
        rest = value
        if isinstance(value, list | dict) and len(value) <= _MOST_ENTRIES:
            entries = dict(value if isinstance(value, dict) else enumerate(value))
            if all(isinstance(key, Scalar) for key in entries):
                self._ancestors.append(id(value))
                for key in sorted(entries, key=repr):
                    self._note(f"{name}[{key!r}]", entries[key])
                self._ancestors.pop()
                rest = set(entries)
        if isinstance(value, dict):
            # A list that grows is a log, but a dict that gains a key may still hold settings.
            self.variables[name], self.values[name] = "dict", self._inside
            name += ".keys()"
        self.variables[name], self.values[name] = self.digest(rest), (rest, self._inside)
        if isinstance(rest, Scalar | np.generic | list | set | dict):
            self.loose.add(name)


def _differing(theirs: dict[str, str], ours: dict[str, str], changed: Collection[str]) -> list[str]:
    """The names on both sides whose digests differ, except those `changed` and their entries."""
    entries = tuple(f"{name}[" for name in changed)
    names = (name for name in ours if theirs.get(name, ours[name]) != ours[name])
    return [name for name in names if name not in changed and not name.startswith(entries)]


def _global_digests(function: Any) -> dict[str, str]:
    """A digest of the data and the toolbox's objects that `function` reads from its module.

    The functions of that module which it calls count too, and so does what they read.
    """
    scope, digests = getattr(function, "__globals__", {}), {}
    bodies = [function.__code__] if isinstance(function, types.FunctionType) else []
    for body in bodies:
        bodies += [part for part in body.co_consts if isinstance(part, types.CodeType)]
        for step in dis.get_instructions(body):
            name = step.argval
            if step.opname != "LOAD_GLOBAL" or name in digests or name not in scope:
                continue
            value = scope[name]
            if isinstance(value, types.FunctionType) and value.__globals__ is scope:
                bodies.append(value.__code__)
            elif inspect.isfunction(value) or not (isinstance(value, _DATA) or in_toolbox(value)):
                continue
            digests[name] = fingerprint(value)
    return digests
