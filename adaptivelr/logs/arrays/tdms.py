"""LabVIEW's binary TDMS files: channels in groups, whose waveforms state their timing."""

from typing import Any, BinaryIO

import numpy as np

from ..extras import refusing, require
from ..table import Request, Table
from .array_table import ArrayTable, Variable


def read(file: BinaryIO, request: Request) -> Table:
    nptdms = require("nptdms", "labview", "a TDMS file")
    with refusing("the TDMS file is cut short or damaged"):
        groups = nptdms.TdmsFile.read(file).groups()
        channels = [(channel, channel[:]) for group in groups for channel in group.channels()]
    starts = [c.properties["wf_start_time"] for c, _ in channels if "wf_start_time" in c.properties]
    clocks: dict[tuple[float, float, int], Variable] = {}
    variables = []
    for channel, values in channels:
        clock = None
        if timing := _timing(channel, starts):
            start, step, length = timing
            name = f"time{len(clocks) + 1 if clocks else ''}"
            unit = channel.properties.get("wf_xunit_string", "s")
            clock = clocks.setdefault(
                timing, Variable(name, start + step * np.arange(length), unit)
            )
        unit = channel.properties.get("unit_string", "")
        path = f"{channel.group_name}/{channel.name}"
        variables.append(Variable(channel.name, values, unit, clock, (path,)))
    return ArrayTable([*clocks.values(), *variables], request)


def _timing(channel: Any, starts: list[Any]) -> tuple[float, float, int] | None:
    """A waveform's start from that of the file's first waveform, its step and its length."""
    stated = channel.properties
    if "wf_increment" not in stated:
        return None
    start = float(stated.get("wf_start_offset", 0.0))
    if "wf_start_time" in stated:
        start += (stated["wf_start_time"] - starts[0]) / np.timedelta64(1, "s")
    return start, float(stated["wf_increment"]), len(channel)
