"""The interface between the file formats and the rest of the reader."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from ..checks import Array
from .parsing.cells import Cell

#: How many rows are looked at to find the table, and to tell what its columns hold.
SAMPLE_ROWS = 1000
#: The groups or structs that hold a variable, from the outermost in.
Group = tuple[str, ...]


@dataclass(frozen=True)
class Request:
    """What the caller asked for and said of the file's form, and where notes go."""

    inputs: list[str]
    outputs: list[str]
    header: int | None
    separator: str | None
    decimal: str | None
    encoding: str | None
    date_order: str | None
    sheet: str | None
    missing: list[str]
    notes: list[str] = field(default_factory=list)
    advance: Callable[[], object] = lambda: None  # moves the progress bar
    opened: ExitStack = field(default_factory=ExitStack)  # closed once the table is read
    most_bytes: float = math.inf  # what the file may unpack to

    @property
    def asked(self) -> list[str]:
        return [*self.inputs, *self.outputs]

    def too_large(self, size: int) -> str | None:
        """Why something that unpacks to `size` bytes is not read, if it is not."""
        if size <= self.most_bytes:
            return None
        return (
            f"unpacks to more than {self.most_bytes / 1e6:.0f} MB, the limit for a file of this "
            "size; unpack it, or save it as CSV or without compression"
        )


@dataclass(frozen=True)
class Step:
    """A sample time that the file states beside its data."""

    size: float
    in_seconds: bool
    label: str


@dataclass(frozen=True)
class Body:
    """What the rows of a table hold."""

    values: Array  # one column per column read as numbers
    raw: list[list[Cell]]  # one list per column read as it stands
    rows: Array  # the file's number for each row
    restarts: Sequence[int] = ()  # rows that repeat the header, where another run begins


class Table(ABC):
    """The columns of a file, known by their names and first rows before they are read."""

    names: list[str]  # "" where a column has none
    units: list[str]
    numeric: list[int]  # the columns that hold numbers or time stamps
    step: Step | None = None
    clocks: Mapping[int, int] = {}  # each column's time column, where the format tells it
    homes: Sequence[tuple[int, Group]] = ()  # each column's length and group, where they differ
    binary: Collection[int] = ()  # the columns that are stored as numbers, and not as text
    unread: Mapping[str, str] = {}  # for the name of anything that is no column, why not
    simulated = False  # whether a solver chose the times, so that uneven steps are meant

    @abstractmethod
    def column(self, j: int) -> list[Cell]:
        """The first cells of column `j`, bar the missing ones."""

    @abstractmethod
    def read(self, numbers: Sequence[int], raw: Sequence[int]) -> Body:
        """All rows of these columns. It is called once."""
