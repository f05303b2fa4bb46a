"""The interface between the file formats and the rest of the reader."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from ..checks import Array
from .parsing.cells import Cell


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

    @property
    def asked(self) -> list[str]:
        return [*self.inputs, *self.outputs]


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
    unread: Mapping[str, str] = {}  # for the name of anything that is no column, why not
    simulated = False  # whether a solver chose the times, so that uneven steps are meant

    @abstractmethod
    def column(self, j: int) -> list[Cell]:
        """The first cells of column `j`, bar the missing ones."""

    @abstractmethod
    def read(self, numbers: Sequence[int], raw: Sequence[int]) -> Body:
        """All rows of these columns. It is called once."""
