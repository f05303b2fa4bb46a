"""LabVIEW's binary TDMS files: channels in groups, whose waveforms state their timing."""

from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ..extras import refusing, require
from ..signals.time_column import names_time
from ..table import Request, Table
from .array_table import ArrayTable
from .variables import Stored, Variable


def read(file: BinaryIO, request: Request) -> Table:
    nptdms = require("nptdms", "labview", "a TDMS file")
    with refusing("the TDMS file is cut short or damaged"):
        content = request.opened.enter_context(nptdms.TdmsFile.open(file))
        variables = _variables([channel for g in content.groups() for channel in g.channels()])
    return ArrayTable(variables, request)


def _variables(channels: list[Any]) -> list[Variable]:
    starts = [c.properties["wf_start_time"] for c in channels if "wf_start_time" in c.properties]
    stamped = {
        (c.group_name, len(c)) for c in channels if names_time(c.name) or c.dtype.kind == "M"
    }
    clocks: dict[tuple[float, float, int], Variable] = {}
    variables = []
    for channel in channels:
        clock, group = None, (channel.group_name,)
        timing = _timing(channel, starts)
        # LabVIEW writes an increment of 1 where none was set. Time stamps know better then.
        if timing and not (timing[1] == 1 and (*group, len(channel)) in stamped):
            name = f"time{len(clocks) + 1 if clocks else ''}"
            times = Stored((len(channel),), np.dtype(float), partial(_times, *timing))
            unit = channel.properties.get("wf_xunit_string", "s")
            clock = clocks.setdefault(timing, Variable(name, times, unit, group=group))
        values = Stored((len(channel),), channel.dtype, channel.read_data)
        unit = channel.properties.get("unit_string", "")
        path = f"{channel.group_name}/{channel.name}"
        variables.append(Variable(channel.name, values, unit, clock, (path,), group))
    return [*clocks.values(), *variables]


def _timing(channel: Any, starts: list[Any]) -> tuple[float, float, int] | None:
    """A waveform's start from that of the file's first waveform, its step and its length."""
    stated = channel.properties
    if "wf_increment" not in stated:
        return None
    start = float(stated.get("wf_start_offset", 0.0))
    if "wf_start_time" in stated:
        start += (stated["wf_start_time"] - starts[0]) / np.timedelta64(1, "s")
    return start, float(stated["wf_increment"]), len(channel)


def _times(start: float, step: float, length: int) -> Any:
    return start + step * np.arange(length)
