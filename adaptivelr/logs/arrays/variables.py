"""What a binary format finds in a file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...checks import Array
from ..table import Group


@dataclass(frozen=True)
class Stored:
    """An array that stays in its file until it is needed."""

    shape: tuple[int, ...]
    dtype: np.dtype
    load: Callable[[], Array]

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(frozen=True, eq=False)
class Variable:
    """An array in a file, or a reason why something there is not one."""

    name: str
    values: Array | Stored | str
    unit: str = ""
    clock: "Variable | None" = None  # its time stamps, where the format tells them
    aliases: tuple[str, ...] = ()  # other names that select it
    group: Group = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The sides, bar those of length 1."""
        return tuple(side for side in getattr(self.values, "shape", ()) if side != 1)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def kind(self) -> str:
        """NumPy's letter for the type, with U for any text; a space if it is no array."""
        if isinstance(self.values, str):
            return " "
        return "U" if self.values.dtype.kind in "OS" else self.values.dtype.kind

    def load(self) -> Array:
        values = self.values.load() if isinstance(self.values, Stored) else np.asarray(self.values)
        return np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values


def fields(path: str, stored: Stored, unit: str = "") -> Iterator[Variable]:
    """An array, or each field of a structured one. The last part of a path selects it too."""
    *group, name = path.split("/")
    if not stored.dtype.names:
        yield Variable(path, stored, unit, aliases=(name,), group=tuple(group))
    for i, field in enumerate(stored.dtype.names or ()):
        kind = stored.dtype[i]
        part = Stored(stored.shape + kind.shape, kind.base, partial(_field, stored, i))
        yield Variable(field, part, aliases=(f"{path}/{field}",), group=(*group, name))


def _field(stored: Stored, i: int) -> Array:
    values = stored.load()
    return values[list(values.dtype.names or ())[i]].copy()


def timed_by(clock: Variable, variables: Sequence[Variable]) -> list[Variable]:
    """`variables`, with `clock` for those that have none and have a side as long as it."""
    return [
        replace(v, clock=clock) if v is not clock and not v.clock and clock.size in v.shape else v
        for v in variables
    ]
