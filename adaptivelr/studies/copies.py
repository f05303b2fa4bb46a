"""Copies for each trial, so that none sees what another did, in this thread or in any other."""

import copy
import functools
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

#: A longer list or dict in a closure is taken for data, and is not searched.
_MOST_SEARCHED = 256


def own_copy(value: Any) -> Any:
    """A deep copy of `value`, or `value` itself if it holds a lock, a file or the like."""
    memo: dict[int, Any] = {}
    try:
        twin = copy.deepcopy(value, memo)
        # deepcopy shares functions, but those of a python-control block hold its working memory.
        for system in [part for part in memo.values() if _is_system(part)]:
            for name in "updfcn", "outfcn":
                setattr(system, name, _with_own_closure(getattr(system, name), memo))
    except (TypeError, RuntimeError, copy.Error):
        return value
    return twin


class Isolated:
    """A trial, each call of which has its own copy of the plants and controllers in its closure.

    Only those that are there at the start are copied. The rest of the closure stays shared, since
    a trial may keep a log there, even one of its controllers.
    """

    def __init__(self, trial: Callable[..., Any]) -> None:
        self._trial = trial
        survey = _Twins(lambda stateful: None, _is_short)
        survey.of(trial.func if type(trial) is functools.partial else trial)
        self._private = {i: value for i, (value, twin) in survey.pairs.items() if twin is not value}

    def __reduce__(self) -> tuple[Any, ...]:
        return Isolated, (self._trial,)  # Another process has other ids.

    def __call__(self, /, **arguments: Any) -> Any:
        twins = _Twins(own_copy, lambda value: id(value) in self._private)
        try:
            return _own_trial(self._trial, twins)(**arguments)
        finally:
            twins.write_back()


class _Twins:
    """Stand-ins for the functions, variables, lists and dicts on the way to something stateful."""

    def __init__(self, replace: Callable[[Any], Any], is_searched: Callable[[Any], bool]) -> None:
        self._replace, self._is_searched = replace, is_searched
        self.pairs: dict[int, tuple[Any, Any]] = {}
        self._given: list[tuple[Any, Any, dict[Any, Any]]] = []

    def of(self, value: Any) -> Any:
        """`value` itself, unless it is or holds something that is replaced."""
        if id(value) not in self.pairs:
            self.pairs[id(value)] = value, value  # Until it is done, for one that holds itself.
            self.pairs[id(value)] = value, self._twin(value)
        return self.pairs[id(value)][1]

    def write_back(self) -> None:
        """Do to each variable, list and dict what has since been done to its stand-in."""
        originals = {id(twin): value for value, twin in self.pairs.values()}
        for holder, twin, given in self._given:
            now = _parts(twin)
            new = {k: part for k, part in now.items() if k not in given or given[k] is not part}
            lost = given.keys() - now.keys()
            if type(holder) is dict:
                holder.update(new)
                for key in lost:
                    holder.pop(key, None)
            elif type(holder) is list and (lost or new.keys() & given.keys()):
                holder[:] = [originals.get(id(part), part) for part in twin]
            elif type(holder) is list:
                holder.extend(new.values())  # Other threads may have added to it meanwhile.
            elif new:
                holder.cell_contents = new[0]

    def _twin(self, value: Any) -> Any:
        if not self._is_searched(value):
            return value
        if _is_system(value) or callable(getattr(type(value), "step", None)):
            return self._replace(value)
        parts = _parts(value)
        given = {key: self.of(part) for key, part in parts.items()}
        if all(given[key] is part for key, part in parts.items()):
            return value
        twin = _with_parts(value, given)
        self._given.append((value, twin, given))
        return twin


def _own_trial(trial: Any, twins: _Twins) -> Any:
    if type(trial) is functools.partial:
        args, keywords = own_copy((trial.args, trial.keywords))
        return functools.partial(_own_trial(trial.func, twins), *args, **keywords)
    return twins.of(trial) if isinstance(trial, types.FunctionType) else own_copy(trial)


def _parts(holder: Any) -> dict[Any, Any]:
    """The cells of a function's closure, the content of a cell, or the entries of a container."""
    if isinstance(holder, types.FunctionType):
        return dict(enumerate(holder.__closure__ or ()))
    if isinstance(holder, types.CellType):
        with suppress(ValueError):  # The cell is empty.
            return {0: holder.cell_contents}
    if type(holder) in (list, tuple):
        return dict(enumerate(holder))
    return holder.copy() if type(holder) is dict else {}


def _with_parts(holder: Any, parts: dict[Any, Any]) -> Any:
    if isinstance(holder, types.FunctionType):
        twin = types.FunctionType(
            holder.__code__, holder.__globals__, None, holder.__defaults__, tuple(parts.values())
        )
        twin.__kwdefaults__ = holder.__kwdefaults__
        return twin
    if isinstance(holder, types.CellType):
        return types.CellType(*parts.values())
    return parts.copy() if type(holder) is dict else type(holder)(parts.values())


def _with_own_closure(function: Any, memo: dict[int, Any]) -> Any:
    """`function` with deep copies of what it closes over. Unchanged cells stay shared."""
    if not isinstance(function, types.FunctionType) or not function.__closure__:
        return function
    cells = _parts(function)
    for i, cell in cells.items():
        for held in _parts(cell).values():
            twin = held if isinstance(held, types.ModuleType) else copy.deepcopy(held, memo)
            cells[i] = cell if twin is held else types.CellType(twin)
    unchanged = all(cells[i] is cell for i, cell in enumerate(function.__closure__))
    return function if unchanged else _with_parts(function, cells)


def _is_short(value: Any) -> bool:
    return type(value) not in (list, tuple, dict) or len(value) <= _MOST_SEARCHED


def _is_system(value: Any) -> bool:
    control = sys.modules.get("control")
    return isinstance(value, getattr(control, "NonlinearIOSystem", ()))
