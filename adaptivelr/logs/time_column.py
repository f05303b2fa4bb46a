"""Which column tells the time, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from ..checks import Array
from . import columns
from .cells import any_number, is_number, is_value
from .dates import DAY, is_stamp
from .layout import Layout

_NAMES = re.compile(
    r"(elapsed|sample|test|run|unix|epoch|rel(ative)?|sim)?"
    r"(time(stamp)?|date(time)?|elapsed|epoch|zeit(stempel)?|datum|temps|tiempo|tempo|tijd)"
)
# These name other things too, so their column must also advance evenly.
_WEAK_NAMES = re.compile(r"|t|ts|tout|k|n|index|sample|step|scan|unnamed0|.*time.*")
_ALL_DIGITS = re.compile(r"\s*(19|20)\d{12}\b")  # yyyymmddHHMMSS
_UNITS = {
    1e-9: ("ns",),
    1e-6: ("us", "µs", "μs", "micros"),
    1e-3: ("ms", "msec", "millis", "milliseconds"),
    1.0: ("s", "sec", "secs", "second", "seconds"),
    60.0: ("min", "mins", "minute", "minutes"),
    3600.0: ("h", "hr", "hrs", "hour", "hours"),
    DAY: ("d", "day", "days"),
}
_SECONDS = {word: size for size, words in _UNITS.items() for word in words}
_ROWS_TO_JUDGE = 200


def find(layout: Layout, taken: Sequence[int]) -> list[int]:
    """The time column among those not `taken`: none, one, or a date and a time of day."""
    free = [j for j in layout.numeric if j not in taken]
    dated = [j for j in free if holds_dates(layout, j)]
    counting = [j for j in free if j not in dated]
    named = [j for j in counting if _NAMES.fullmatch(_name_and_unit(layout, j)[0])]
    if even := [j for j in named if _advances(layout, j)]:
        return even[:1]
    if dated:
        first = [str(layout.column(j)[0]).removesuffix(" 00:00:00") for j in dated]
        days = [j for j, stamp in zip(dated, first, strict=True) if ":" not in stamp]
        clocks = [j for j, s in zip(dated, first, strict=True) if re.match(r"\s*\d+:", s)]
        if days and clocks:
            return [days[0], clocks[0]]
        return [max(dated, key=lambda j: len(set(layout.column(j))))]
    for j in counting:
        name, _ = _name_and_unit(layout, j)
        anonymous = name in ("", "0") or layout.names[j].endswith("[0]")
        plausible = j == layout.numeric[0] if anonymous else _WEAK_NAMES.fullmatch(name)
        if (plausible or name in _SECONDS) and _advances(layout, j):
            named.append(j)
    return sorted(named, key=lambda j: not _name_and_unit(layout, j)[0].startswith("t"))[:1]


def is_named(layout: Layout, j: int) -> bool:
    """Whether the name of column `j` says that it is the time."""
    name, _ = _name_and_unit(layout, j)
    return name == "t" or bool(_NAMES.fullmatch(name))


def holds_dates(layout: Layout, j: int) -> bool:
    """Whether column `j` holds dates or times of day, not plain numbers."""
    values = [cell for cell in layout.column(j)[:20] if is_value(cell)]
    plain = [
        v for v in values if is_number(v) and not (_ALL_DIGITS.match(str(v)) and is_stamp(str(v)))
    ]
    return 2 * len(plain) < len(values)


def unit(layout: Layout, j: int, times: Array) -> tuple[float, str]:
    """The seconds in one unit of a column of numbers, and the unit's name; else 1 and ""."""
    name, stated = _name_and_unit(layout, j)
    if (word := stated or name) in _SECONDS:
        return _SECONDS[word], word
    known = times[~np.isnan(times)]
    if len(known) < 2:
        return 1.0, ""
    for word in ("ms", "us", "ns"):
        if 1e9 < known[0] * _SECONDS[word] < 4e9:
            return _SECONDS[word], f"{word} since 1970"
    # Serial dates lie in this range, and step by round seconds, which are odd parts of a day.
    step = float(np.median(np.abs(np.diff(known))))
    serial = 25000 < known[0] < 75000 and 0 < step < 1 and not _is_round(step, 3, 1e-6)
    if serial and _is_round(step * DAY, 3, 1e-4) and step * DAY > 0.099:
        return DAY, "days, as spreadsheet dates"
    return 1.0, ""


def _is_round(value: float, digits: int, tolerance: float) -> bool:
    return abs(float(f"{value:.{digits}g}") - value) <= tolerance * value


def _name_and_unit(layout: Layout, j: int) -> tuple[str, str]:
    """The letters of a column's name, and the unit in ``t (ms)``, ``t_ms`` or the units row."""
    name, stated = columns.split_unit(layout.names[j].casefold())
    words = re.findall(r"[^\W_]+", name)
    if len(words) > 1 and words[-1] in _SECONDS:
        stated = words.pop()
    return "".join(words), stated or layout.units[j].casefold().strip("()[] ")


def _advances(layout: Layout, j: int) -> bool:
    """Whether most steps in the column are about equal, and not zero."""
    values = [any_number(cell) for cell in layout.column(j)[:_ROWS_TO_JUDGE]]
    steps = np.diff([value for value in values if value is not None and np.isfinite(value)])
    usual = np.median(steps) if steps.size else 0.0
    return bool(usual and np.mean(np.abs(steps / usual - 1) < 0.4) > 0.7)
