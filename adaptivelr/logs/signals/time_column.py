"""Which column tells the time, and in what unit."""

import re
from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ..parsing import columns
from ..parsing.cells import any_number, is_number, is_value
from ..parsing.dates import is_stamp
from ..parsing.units import DAY, SECONDS_IN
from ..table import Group, Table

_NAMES = re.compile(
    r"(elapsed|sample|test|run|unix|epoch|rel(ative)?|sim)?"
    r"(time(stamp)?|date(time)?|elapsed|epoch|zeit(stempel)?|datum|temps|tiempo|tempo|tijd)"
    r"|millis|micros"
)
# These name other things too, so their column must also advance evenly.
_WEAK_NAMES = re.compile(r"t|ts|tout|x(value|axis)|.*time.*|.*zeit.*")
_COUNTERS = re.compile(r"k|n|index|sample|step|scan|sequence|unnamed0")
# As in t_now, tSim or u_t. A capital T is a temperature.
_SYMBOL = re.compile(r"t(?![a-z]).*|.*[_.]t")
_ALL_DIGITS = re.compile(r"\s*(19|20)\d{12}\b")  # yyyymmddHHMMSS
_WORDS = re.compile(r"[^\W_]+")
_ROWS_TO_JUDGE = 200


def choose(table: Table, asked: Sequence[str] | None, taken: Sequence[int]) -> tuple[int, ...]:
    """The time column `asked` for, or else found: none, one, or a date and a time of day."""
    if asked is None:
        return _find(table, [j for j in table.numeric if j not in taken])
    timed = columns.select("time", asked, table.names)
    if len(timed) > 1 + all(holds_dates(table, j) for j in timed):
        raise ValueError(
            f"`time=` must be one column, or a date and a time of day, got {','.join(asked)!r}"
        )
    return tuple(timed)


def of_each(table: Table, signals: Sequence[int], notes: list[str]) -> list[tuple[int, ...]] | None:
    """Each signal's own time column, if the format or its group tells it, or it is behind one."""
    if all(j in table.clocks for j in signals):
        return [(table.clocks[j],) for j in signals]
    if len(set(table.homes)) > 1:
        return _by_group(table, signals, notes)
    free = [j for j in table.numeric if j not in signals]
    clocks = [j for j in free if j + 1 < len(table.names) and _heads_a_signal(table, j)]
    clocks = [j for j in clocks if j + 1 not in clocks and j - 1 not in clocks]
    if len(clocks) < 2 or clocks[0] > min(signals):
        return None
    return [(max(clock for clock in clocks if clock < j),) for j in signals]


def _by_group(table: Table, signals: Sequence[int], notes: list[str]) -> list[tuple[int, ...]]:
    homes = {table.homes[j] for j in signals if j not in table.clocks}
    nearest = {home: _nearest(table, *home, signals, notes) for home in sorted(homes)}
    clocks = [(table.clocks[j],) if j in table.clocks else nearest[table.homes[j]] for j in signals]
    untimed = [table.names[j] for j, clock in zip(signals, clocks, strict=True) if not clock]
    if untimed and len({table.homes[j][0] for j in signals}) > 1:
        raise ValueError(
            f"{untimed[0]} differs in length from the other signals, and has no time stamps "
            "by which to line them up"
        )
    return clocks


def _nearest(
    table: Table, length: int, group: Group, signals: Sequence[int], notes: list[str]
) -> tuple[int, ...]:
    """The time column of that length in the group, or else in one around it, or else anywhere."""
    alike = [j for j in table.numeric if table.homes[j][0] == length and j not in signals]
    for depth in range(len(group), -1, -1):
        if found := _find(table, [j for j in alike if table.homes[j][1] == group[:depth]]):
            return found
    if found := _find(table, alike):
        notes.append(
            f"column {table.names[found[0]]} of another group is taken as time; "
            "if it is not, give `time=`"
        )
    return found


def dated(table: Table, free: Sequence[int]) -> tuple[int, ...]:
    """The column of dates that changes most, or a date and a time of day; or none."""
    found = [j for j in free if holds_dates(table, j)]
    first = [str(table.column(j)[0]).removesuffix(" 00:00:00") for j in found]
    days = [j for j, stamp in zip(found, first, strict=True) if ":" not in stamp]
    clocks = [j for j, stamp in zip(found, first, strict=True) if re.match(r"\s*\d+:", stamp)]
    if days and clocks:
        return days[0], clocks[0]
    return tuple(sorted(found, key=lambda j: -len(set(table.column(j))))[:1])


def names_time(name: str) -> bool:
    """Whether `name` is a word for time, with or without a unit in brackets."""
    return bool(_NAMES.fullmatch(columns.fold(columns.split_unit(name)[0])))


def is_named(table: Table, j: int) -> bool:
    """Whether the name of column `j` says that it is the time."""
    name, _ = _name_and_unit(table, j)
    return name == "t" or bool(_NAMES.fullmatch(name))


def counts(table: Table, j: int) -> bool:
    """Whether the name of column `j` says that it numbers the samples."""
    return bool(_COUNTERS.fullmatch(_name_and_unit(table, j)[0]))


def may_be_time(table: Table, j: int) -> bool:
    """Whether the name or the unit of column `j` is one that a time column may have."""
    name, stated = _name_and_unit(table, j)
    named = _NAMES.fullmatch(name) or _WEAK_NAMES.fullmatch(name) or name in SECONDS_IN
    return bool(named or stated in SECONDS_IN or _SYMBOL.fullmatch(table.names[j]))


def holds_dates(table: Table, j: int) -> bool:
    """Whether column `j` holds dates or times of day, not plain numbers."""
    if j in table.binary and not may_be_time(table, j):
        return False  # without loading it
    values = [cell for cell in table.column(j)[:20] if is_value(cell)]
    plain = [
        v for v in values if is_number(v) and not (_ALL_DIGITS.match(str(v)) and is_stamp(str(v)))
    ]
    return 2 * len(plain) < len(values)


def unit(table: Table, j: int, times: Array) -> tuple[float, str]:
    """The seconds in one unit of a column of numbers, and the unit's name; else 1 and ""."""
    name, stated = _name_and_unit(table, j)
    if (word := stated or name) in SECONDS_IN:
        return SECONDS_IN[word], word
    known = times[~np.isnan(times)]
    steps = np.abs(np.diff(known))
    if not steps.any():
        return 1.0, ""
    step = float(np.median(steps[steps > 0]))
    for word in ("ms", "us", "ns"):
        if 1e9 < known[0] * SECONDS_IN[word] < 4e9:
            return SECONDS_IN[word], f"{word} since 1970"
    # A count of microseconds passes through Unix time's range too, but in steps of thousands.
    if 1e9 < known[0] < 2.2e9 and (step < 1000 or step % 1800 == 0):
        return 1.0, "s since 1970"
    # Serial dates lie in this range, and step by round seconds, which are odd parts of a day.
    serial = 25000 < known[0] < 75000 and step < 1 and not _is_round(step, 3, 1e-6)
    if serial and _is_round(step * DAY, 3, 1e-4) and step * DAY > 0.099:
        return DAY, "days, as spreadsheet dates"
    return 1.0, ""


def _find(table: Table, free: Sequence[int]) -> tuple[int, ...]:
    counting = [j for j in free if not holds_dates(table, j)]
    named = [j for j in counting if _NAMES.fullmatch(_name_and_unit(table, j)[0])]
    if even := [j for j in named if _advances(table, j)]:
        return (even[0],)
    if found := dated(table, free):
        return found
    counters = []
    for j in counting:
        name, _ = _name_and_unit(table, j)
        if name in ("", "0") or table.names[j].endswith("[0]"):
            named += [j] * (j == table.numeric[0] and _advances(table, j))
        elif may_be_time(table, j):
            named += [j] * (_advances(table, j) or (name in ("t", "tout") and _rises(table, j)))
        elif counts(table, j):
            counters += [j] * _advances(table, j)
    named.sort(key=lambda j: not _name_and_unit(table, j)[0].startswith("t"))
    return tuple(named + counters)[:1]


def _heads_a_signal(table: Table, j: int) -> bool:
    """Whether column `j` is like the time of the next: `time`, `t2` or `valve Time`."""
    if holds_dates(table, j):
        first = table.column(j)[:20]
        return 2 * len(set(first)) > len(first) and not holds_dates(table, j + 1)
    if not may_be_time(table, j):
        return False
    own, following = (_WORDS.findall(_name_and_unit(table, k, " ")[0]) for k in (j, j + 1))
    rest = "".join(word for word in own if word not in following).rstrip("0123456789")
    return (rest in ("t", "xvalue") or bool(_NAMES.fullmatch(rest))) and _rises(table, j)


def _is_round(value: float, digits: int, tolerance: float) -> bool:
    return abs(float(f"{value:.{digits}g}") - value) <= tolerance * value


def _name_and_unit(table: Table, j: int, joint: str = "") -> tuple[str, str]:
    """A column's name, and the unit in ``t (ms)``, ``t_ms``, ``timeMs`` or the units row."""
    label = table.names[j]
    if table.homes:  # What counts is its name within its group.
        label = label.removeprefix("".join(f"{group}/" for group in table.homes[j][1]))
    name, stated = columns.split_unit(label)
    words = _WORDS.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    if len(words) > 1 and words[-1] in SECONDS_IN:
        stated = words.pop()
        words = words[: -1 if words[-1] == "in" else None]
    return joint.join(words), (stated or table.units[j]).casefold().strip("()[] ")


def _steps(table: Table, j: int) -> Array:
    """The first steps of a column, without those between rows of one stamp."""
    values = [any_number(cell) for cell in table.column(j)[:_ROWS_TO_JUDGE]]
    steps = np.diff([value for value in values if value is not None and np.isfinite(value)])
    return steps[steps != 0] if np.count_nonzero(steps) > len(steps) / 3 else steps[:0]


def _rises(table: Table, j: int) -> bool:
    steps = _steps(table, j)
    return len(steps) > 1 and bool((steps > 0).all())


def _advances(table: Table, j: int) -> bool:
    """Whether most steps in the column are about equal, or whole multiples of the shortest."""
    steps = _steps(table, j)
    if not steps.size or not (usual := np.median(steps)):
        return False
    multiples = steps / np.abs(steps).min()
    skipping = _rises(table, j) and np.abs(multiples - np.rint(multiples)).max() < 0.15
    return bool(np.mean(np.abs(steps / usual - 1) < 0.4) > 0.7 or (skipping and len(steps) > 20))
