"""A digest of an object's contents that is the same in every process.

Neither `repr` nor pickle gives one: they show addresses, the order of sets and what is shared.
Classes and functions count by their names, without the modules that hold them.

An object counts by what pickle would store. If that includes something accidental, such as the
state of an unseeded generator, its class can define ``__fingerprint__()`` to return what counts.
"""

import copyreg
import functools
import hashlib
import inspect
import re
import types
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

# python-control numbers its unnamed systems in the order in which they are made.
_SERIAL_NUMBER = re.compile(r"\bsys\[\d+\]")
_TOOLBOX = ("adaptivelr", "controllers", "plants")

Scalar = int | float | complex | str | None


def fingerprint(value: Any) -> str:
    """A digest of `value`: of a function, its name, bound values and bytecode."""
    return Digester(code=True).digest(value)


def in_toolbox(value: Any) -> bool:
    """Whether `value` is a function of our three packages, or its class or a base of that is."""
    definitions = [value] if isinstance(value, types.FunctionType) else type(value).__mro__
    return any(str(each.__module__).partition(".")[0] in _TOOLBOX for each in definitions)


def closure(function: types.FunctionType) -> Iterator[tuple[str, Any]]:
    """The name and the value of each variable that `function` takes from an enclosing one."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The cell is empty.
            yield name, cell.cell_contents


def bytecode(function: types.FunctionType) -> types.CodeType:
    """The code of `function`, without its docstring."""
    body = function.__code__
    constants = (None if c is function.__doc__ else c for c in body.co_consts)
    return body.replace(co_consts=tuple(constants))


class FirstDigester:
    """The digests in results files of version 1, so what it gives must never change.

    Attributes
    ----------
    met_toolbox : bool
        Whether it has met one of our objects or functions, which may differ between releases.
    passed_over : bool
        Whether it has left out a list, set or dict that a function closes over.
    """

    def __init__(self, code: bool) -> None:
        self._code = code
        self._ancestors: list[int] = []
        self.met_toolbox = self.passed_over = False

    def digest(self, value: Any) -> str:
        """Sixteen hexadecimal digits. Functions count by their bytecode only with `code`."""
        if id(value) in self._ancestors:
            return "cycle"
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, bytes):
            text = value
        elif isinstance(value, Scalar):
            text = _SERIAL_NUMBER.sub("sys", repr(value)).encode()
        else:
            self.met_toolbox |= in_toolbox(value)
            self._ancestors.append(id(value))
            digests = [self.digest(part) for part in self._parts(value)]
            self._ancestors.pop()
            unordered = isinstance(value, set | frozenset)
            text = f"{type(value).__name__}{sorted(digests) if unordered else digests}".encode()
        return hashlib.sha256(text).hexdigest()[:16]

    def _parts(self, value: Any) -> Any:
        """The values that make up `value`."""
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, dict):
            keys = type(self)(self._code)
            return sorted(value.copy().items(), key=lambda item: keys.digest(item[0]))
        if isinstance(value, np.ndarray):
            data = value.tolist() if value.dtype.hasobject else value.tobytes()
            return str(value.dtype), value.shape, data
        if isinstance(value, type | types.ModuleType):
            return (value.__name__,)
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_names, value.co_consts
        if isinstance(value, types.FunctionType):
            bound = value.__defaults__, value.__kwdefaults__, *self._enclosed(value)
            return value.__name__, *bound, *([bytecode(value)] if self._code else [])
        if isinstance(value, types.MethodType):
            return value.__func__, value.__self__
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if hasattr(value, "py_func"):  # A numba kernel pickles with a random identity.
            return (value.py_func,)
        reducer = copyreg.dispatch_table.get(type(value))
        try:
            recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # It holds a lock, a file or the like, so its type has to do.
            return ()
        if isinstance(recipe, str):
            return (recipe,)
        state = [self._stored(value, part) for part in recipe[1:]]
        return state, inspect.getattr_static(value, "__call__", None)

    def _enclosed(self, function: types.FunctionType) -> list[Any]:
        """What counts of the variables that `function` closes over."""
        values = [value for _, value in closure(function)]
        kept = [value for value in values if not isinstance(value, list | set | dict)]
        self.passed_over |= len(kept) < len(values)
        return kept

    def _stored(self, owner: Any, part: Any) -> Any:
        """What counts of a `part` of what pickle stores for `owner`."""
        return list(part) if isinstance(part, Iterator) else part


class Digester(FirstDigester):
    """Also sees all of a closure, and passes over what differs from one call to the next."""

    def _parts(self, value: Any) -> Any:
        if hasattr(type(value), "__fingerprint__"):
            with suppress(TypeError):  # It holds something that cannot be copied.
                return (value.__fingerprint__(),)
        if value is np.random.mtrand._rand:  # SciPy's distributions hold this global generator.
            return ()
        if isinstance(value, np.ma.MaskedArray):
            return value.data, np.ma.getmaskarray(value)
        if isinstance(value, type) and "<locals>" in value.__qualname__:
            # A function makes such a class anew at each call, with other values in it.
            members = vars(value).items()
            plain = {k: v for k, v in members if not k.startswith("__") or inspect.isfunction(v)}
            return value.__name__, value.__bases__, plain
        if isinstance(value, functools._lru_cache_wrapper):
            return (value.__wrapped__,)
        return super()._parts(value)

    def _enclosed(self, function: types.FunctionType) -> list[Any]:
        return [value for _, value in closure(function)]

    def _stored(self, owner: Any, part: Any) -> Any:
        if isinstance(part, dict):
            return {key: value for key, value in part.items() if not _is_cache(owner, key)}
        return super()._stored(owner, part)


def _is_cache(owner: Any, name: Any) -> bool:
    """Whether the attribute `name` appears merely because `owner` has been used."""
    member = inspect.getattr_static(type(owner), str(name), None)
    # A python-control system notes there the parameters of its latest evaluation.
    return isinstance(member, functools.cached_property) or name == "_current_params"
