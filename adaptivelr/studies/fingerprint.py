"""A digest of an object's contents that is the same in every process.

Neither `repr` nor pickle gives one: they show addresses, the order of sets and what is shared.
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


def fingerprint(value: Any, *, code: bool = True) -> str:
    """A digest of `value`: of a function, its name, bound values and, with `code`, bytecode."""
    return _digest(value, code, ())


def _digest(value: Any, code: bool, ancestors: tuple[int, ...]) -> str:
    if id(value) in ancestors:
        return "cycle"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bytes):
        text = value
    elif isinstance(value, types.NoneType | int | float | complex | str):
        text = _SERIAL_NUMBER.sub("sys", repr(value)).encode()
    else:
        inside = (*ancestors, id(value))
        digests = [_digest(part, code, inside) for part in _parts(value, code)]
        unordered = isinstance(value, set | frozenset)
        text = f"{type(value).__name__}{sorted(digests) if unordered else digests}".encode()
    return hashlib.sha256(text).hexdigest()[:16]


def _parts(value: Any, code: bool) -> Any:
    """The values that make up `value`."""
    if isinstance(value, list | tuple | set | frozenset):
        return value
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: _digest(item[0], code, ()))
    if isinstance(value, np.ndarray):
        data = value.tolist() if value.dtype.hasobject else value.tobytes()
        return str(value.dtype), value.shape, data
    if isinstance(value, type | types.ModuleType):
        return (value.__name__,)
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_names, value.co_consts
    if isinstance(value, types.FunctionType):
        return _function_parts(value, code)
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
    state = [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
    return state, inspect.getattr_static(value, "__call__", None)


def _function_parts(function: types.FunctionType, code: bool) -> list[Any]:
    parts: list[Any] = [function.__name__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        # A list, set or dict in a closure is more often a log or a cache than a setting.
        with suppress(ValueError):  # The cell is empty.
            if not isinstance(cell.cell_contents, list | set | dict):
                parts.append(cell.cell_contents)
    if code:
        body = function.__code__
        constants = (None if c is function.__doc__ else c for c in body.co_consts)
        parts.append(body.replace(co_consts=tuple(constants)))
    return parts
