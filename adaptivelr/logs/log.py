"""The reader."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .. import checks
from ..records.clock import SECONDS
from . import formats
from .parsing import columns, dates
from .parsing.columns import Selection
from .signals import long_form, wide_form
from .table import SAMPLE_ROWS, Request
from .timing import sampling

if TYPE_CHECKING:
    import pandas as pd

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True, repr=False, eq=False)
class Log:
    """The signals of a logged file, ready for ``fit_arx(log.u, log.y, dt=log.dt)``.

    Attributes
    ----------
    u, y : DataFrame
        One row per sample, indexed by the time since the first. A missing value is NaN. A gap in
        time is a row of NaN for each lost sample, up to 100 rows.
    dt : float
        The sample time, in `time_unit`.
    notes : tuple of str
        All that was skipped, missing or assumed, with the rows.
    time_unit : str or None
        ``"s"`` if the file has dates or states a unit of time, which is converted to seconds.
        None if it states none: `dt` is then in whatever unit the time column has.
    """

    u: pd.DataFrame
    y: pd.DataFrame
    dt: float
    notes: tuple[str, ...]
    time_unit: str | None = None

    def __repr__(self) -> str:
        size = f"{len(self.y)} rows, {self.u.shape[1]} inputs, {self.y.shape[1]} outputs"
        step = f"dt={self.dt:g} {self.time_unit or '(no unit stated)'}"
        return "\n  ".join([f"<Log: {size}, {step}>", *self.notes])


def read_log(
    path: str | os.PathLike[str],
    inputs: Selection,
    outputs: Selection,
    *,
    time: Selection | None = None,
    dt: float | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    progress: bool = False,
) -> Log:
    """Read inputs and outputs from a logged file.

    It reads text (CSV, oscilloscope and LabVIEW exports, serial captures, historians' long form),
    .xlsx, .mat (timeseries, and Simulink, dSPACE and Modelica results too), .npz, Parquet, HDF5,
    NetCDF-4 and TDMS, packed or not. What would unpack to more than 200 MB, and to more than 100
    times the size of the file, is refused.

    Whatever is left as None is found from the file. Where the file does not settle it, a
    `ValueError` names the row, the column and the argument to give.

    Parameters
    ----------
    path : str or path
        A local file.
    inputs, outputs : str, int or sequence of them
        Columns by name (``"Q1,Q2"``), pattern (``"T*_TEMP"``), number from 0, or range (``"1-3"``
        or ``"1:4"``). Letter case, spaces and a unit in brackets may differ from the file's.
    time : str or int, optional
        The time column, or a date and a time of day (``"Date,Time"``), or ``"none"``.
    dt : float, optional
        The sample time. Unevenly spaced rows, and signals that were logged at different times,
        are resampled to it. For evenly spaced rows it replaces the time column's step.
    header : int, optional
        The row of the names, counted from 1 as in an editor; 0 if there is none.
    separator : str, optional
        One character, ``"tab"``, or ``"space"`` for any run of white space.
    decimal : {".", ","}, optional
    encoding : str, optional
    date_order : {"dmy", "mdy", "ymd"}, optional
    sheet : str, optional
        The name of a workbook's sheet.
    missing : str, float or sequence of them
        Marks of a missing value, such as ``-999``, besides empty cells, NaN, n/a and infinity.
    progress : bool
        Show a bar on standard error when reading takes more than a second.

    Returns
    -------
    Log

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.csv")
    ...     _ = path.write_text("t (s);valve;level\\n0;1;0,0\\n2;1;0,4\\n4;0;0,7\\n8;0;0,5\\n")
    ...     log = read_log(path, inputs="valve", outputs="level")
    >>> log
    <Log: 5 rows, 1 inputs, 1 outputs, dt=2 s>
      1 gap in time, of 1 sample in all, before row 5
    >>> log.y["level"].tolist()
    [0.0, 0.4, 0.7, nan, 0.5]
    """
    import pandas as pd

    if not isinstance(path, str | os.PathLike) or "://" in os.fspath(path):
        raise ValueError(f"path must name a local file, got {path!r}")
    asked = columns.terms("inputs", inputs), columns.terms("outputs", outputs)
    timed = None if time is None else columns.terms("time", time)
    if timed and [term.lower() for term in timed] == ["none"]:
        timed = []
    dt = None if dt is None else checks.number("dt", dt, above=0)
    header = None if header is None else checks.integer("header", header, 0, SAMPLE_ROWS - 1)
    separator = _SEPARATOR_NAMES.get(str(separator), separator)
    _check_format(separator, decimal, encoding, date_order)
    several = isinstance(missing, Iterable) and not isinstance(missing, str)
    marks = [str(mark) for mark in (missing if several else [missing])]  # type: ignore[union-attr]

    request = Request(*asked, header, separator, decimal, encoding, date_order, sheet, marks)
    with formats.opened(Path(path).expanduser(), request, progress) as table:
        form = long_form if long_form.holds(table, request) else wide_form
        recording = form.read(table, request, timed)
    samples = sampling.on_grid(recording, dt, table.step, table.simulated, request.notes)

    index = pd.Index(samples.numbers * samples.dt, name=SECONDS if samples.in_seconds else "time")
    values, names, m = samples.values, recording.names, recording.ninputs
    return Log(
        pd.DataFrame(values[:, :m], index, names[:m], copy=False),
        pd.DataFrame(values[:, m:], index, names[m:], copy=False),
        samples.dt,
        tuple(request.notes),
        "s" if samples.in_seconds else None,
    )


def _check_format(
    separator: str | None, decimal: str | None, encoding: str | None, date_order: str | None
) -> None:
    single = isinstance(separator, str) and len(separator) == 1 and separator not in '"\r\n'
    if separator is not None and not single:
        raise ValueError(f"`separator=` must be one character, tab or space, got {separator!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"`decimal=` must be '.' or ',', got {decimal!r}")
    if date_order not in (None, *dates.ORDERS):
        raise ValueError(f"`date_order=` must be dmy, mdy or ymd, got {date_order!r}")
    try:
        "a".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError) as error:
        raise ValueError(f"`encoding=` must be one such as cp1252, got {encoding!r}") from error
