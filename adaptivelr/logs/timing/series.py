"""Signals with the times at which they were logged."""

from dataclasses import dataclass, replace
from typing import Self

from ...checks import Array


@dataclass(frozen=True)
class Series:
    """Signals that share their time stamps."""

    names: list[str]
    values: Array  # one column per name
    times: Array  # NaN where a row has no stamp
    rows: Array  # the file's number for each row

    def __getitem__(self, which: Array | slice) -> Self:
        return replace(
            self, values=self.values[which], times=self.times[which], rows=self.rows[which]
        )


@dataclass(frozen=True)
class Recording:
    """The inputs and then the outputs: as one series, or as one for each signal."""

    series: list[Series]
    ninputs: int
    clock: str | None  # the name of the time column; None if the times only count the rows
    in_seconds: bool
    counts: bool = False  # whether the time column only numbers the samples

    @property
    def names(self) -> list[str]:
        return [name for series in self.series for name in series.names]
