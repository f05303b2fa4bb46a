"""Dates and times of day, as seconds."""

import datetime
import functools
import re
from collections.abc import Sequence

import numpy as np

from ...checks import Array
from ..wording import quote
from .units import DAY

ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:T|\b)(\d+):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?\s*(?:([AP])\.?M\b\.?)?"
    r"\s*(?:Z\b|UTC|GMT|(?-i:[A-Z]{1,3}T)\b)?\s*(?:([-+])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?|(\d{4})()(\d\d)(\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d|$")
_COMPACT = re.compile(r"\s*(\d{8})(?:[T_ -]|(?=\d{6}\b))(\d\d)(\d\d)(\d\d)")
_ELAPSED = re.compile(r"(-?\d+) days?")
# As EnergyPlus writes them: 02/10, and so on to 02/10 24:00:00.
_YEARLESS = re.compile(r"\d\d/\d\d|\d\d?/\d\d?(?= )|\d\d?\.\d\d?\.(?= )|[^\W\d]{3} +\d\d?(?= )")
_PARTS = re.compile(r"\d+|[^\W\d_]+")
# The first letters of each month in English, German, French, Spanish, Italian and Dutch.
_MONTHS = (
    ("jan", "ene", "gen"),
    ("feb", "fév"),
    ("mar", "mär", "mrz", "mrt", "maa"),
    ("apr", "avr", "abr"),
    ("may", "mai", "mag", "mei"),
    ("jun", "juin", "giu"),
    ("jul", "juil", "lug"),
    ("aug", "aoû", "ago"),
    ("sep", "set"),
    ("oct", "okt", "ott"),
    ("nov",),
    ("dec", "dez", "déc", "dic"),
)
_EPOCH = datetime.date(2000, 1, 1).toordinal()


def is_stamp(text: str) -> bool:
    """Whether `text` is a date, a time of day, or both."""
    date, clock = _split(text)
    if not date:
        return clock is not None
    days = (_with_years([date], order, clock is not None)[0] for order in ORDERS)
    return any(_day(day, order) is not None for day, order in zip(days, ORDERS, strict=True))


def resembles_stamp(text: str) -> bool:
    """Whether `text` has the groups of digits that a date or a time has."""
    return len(re.findall(r"\d+", text)) > 2 or bool(_CLOCK.search(text))


def seconds(
    stamps: Sequence[str], rows: Array, name: str, order: str | None, notes: list[str]
) -> Array:
    """The time of each stamp from some fixed instant; NaN for an empty stamp."""
    if (times := _iso_seconds(stamps)) is not None:
        return times
    dates: dict[str, int] = {}
    which, clock = np.zeros(len(stamps), dtype=np.intp), np.full(len(stamps), np.nan)
    for i, stamp in enumerate(stamps):
        date, time = _split(stamp)
        which[i] = dates.setdefault(date, len(dates))
        if stamp:
            clock[i] = time or 0.0
    if list(dates) == [""]:
        return _past_midnight(clock)
    if any(map(_ELAPSED.fullmatch, dates)):
        dates = {date or "0 days": i for date, i in dates.items()}

    readings, failures = {}, []
    for candidate in [order] if order else ORDERS:
        spelled = _with_years(list(dates), candidate, True)
        days = np.array([_day(date, candidate) for date in spelled], dtype=float)[which]
        bad = np.flatnonzero(np.isnan(days) & ~np.isnan(clock))
        if bad.size:
            failures.append(bad[0])
        else:
            readings[candidate] = (days - np.nanmin(days)) * DAY + clock
    if not readings:
        i = max(failures)
        raise ValueError(
            f"row {rows[i]}, column {name}: {quote(stamps[i])} is not a date"
            f"{f' in the order {order}' if order else ' like those above it'}; "
            "correct it, or give `time='none'` and `dt=`"
        )
    first, *others = readings.values()
    if all(np.array_equal(first, other, equal_nan=True) for other in others):
        return first
    unbroken = [key for key, times in readings.items() if _runs_on(times, which)]
    i = int(np.argmax(~np.isnan(clock)))
    place = f"row {rows[i]}, column {name}: {quote(stamps[i])}"
    if len(unbroken) != 1 and "mdy" in readings and any(_is_yearless(d, False) for d in dates):
        notes.append(f"{place} has no year, and is read with `date_order='mdy'`")
        return readings["mdy"]
    if len(unbroken) != 1:
        choices = " or ".join(f"`date_order={key!r}`" for key in readings)
        raise ValueError(f"{place} may have the day or the month first; give {choices}")
    notes.append(
        f"{place} is read with `date_order={unbroken[0]!r}`, since time then runs on at midnight"
    )
    return readings[unbroken[0]]


def _iso_seconds(stamps: Sequence[str]) -> Array | None:
    """All at once, if every stamp is a date and a time in the spelling of ISO 8601."""
    import pandas as pd

    if not (any(stamps) and all(map(_ISO.match, stamps))):
        return None
    try:
        times = pd.to_datetime(
            pd.Index(stamps, dtype=object), format="ISO8601", utc=True, cache=False
        )
        return np.array((times - times.min()).total_seconds())
    except (ValueError, OverflowError):
        return None


def _split(stamp: str) -> tuple[str, float | None]:
    """The text of the date, and the seconds from its midnight in UTC."""
    if compact := _COMPACT.match(stamp):
        stamp = compact.expand(r"\1 \2:\3:\4") + stamp[compact.end() :]
    found = _CLOCK.search(stamp)
    if not found:
        return stamp.strip(), None
    hours, minutes, whole, fraction, half, sign, zone_hours, zone_minutes = found.groups()
    if whole is None and fraction:  # a spreadsheet's mm:ss.0
        hours, minutes, whole = 0, hours, minutes
    hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
    time = 3600 * hour + 60 * int(minutes) + float(f"{whole or 0}.{fraction or 0}")
    if sign:
        time -= int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return f"{stamp[: found.start()]} {stamp[found.end() :]}".strip(" ,\t"), time


def _is_yearless(date: str, timed: bool) -> bool:
    return bool(_YEARLESS.match(date + " " * timed)) and len(_PARTS.findall(date)) == 2


def _with_years(dates: list[str], order: str, timed: bool) -> list[str]:
    """Dates that have no year, given one: the next after New Year, a leap year if need be."""
    if order == "ymd" or not any(_is_yearless(date, timed) for date in dates):
        return dates

    def in_year(date: str, year: int) -> str:
        joint = "/" if "/" in date else "" if date.endswith(".") else " "
        return f"{date}{joint}{year}" if _is_yearless(date, timed) else date

    # Days of the leap year 2000, from 0.
    days = [_day(in_year(date, 2000), order) or 0 for date in dates]
    years = np.cumsum(np.diff(days, prepend=days[0]) < -360)
    leap_days = [year for year, day in zip(years, days, strict=True) if day == 59]
    first = 2004 - leap_days[0] if leap_days else 2001
    return [in_year(date, first + year) for date, year in zip(dates, years, strict=True)]


@functools.lru_cache(maxsize=1024)
def _day(date: str, order: str) -> int | None:
    """The number of the day, where `order` settles what the spelling leaves open."""
    if elapsed := _ELAPSED.fullmatch(date):
        return int(elapsed[1])
    if numeric := _NUMERIC.fullmatch(date):
        parts = [part for part in numeric.groups() if part and part.isdigit()]
        fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
        if len(fields["y"]) not in (2, 4):
            return None
        year, month, day = (int(fields[key]) for key in "ymd")
    else:
        parts = _PARTS.findall(date.lower())
        digits = [part for part in parts if part.isdecimal()]
        months = [i for part in parts for i, m in enumerate(_MONTHS, 1) if part.startswith(m)]
        if len(digits) != 2 or not months or len(parts) > 6:
            return None
        day, year = map(int, digits[::-1] if len(digits[0]) == 4 else digits)
        month = months[-1]
    try:
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def _past_midnight(clock: Array) -> Array:
    """Times of day, counted on through each midnight."""
    known = ~np.isnan(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    if clock[known].max(initial=0) < DAY:
        clock[known] -= DAY * np.cumsum(np.round(steps / DAY) * (np.abs(steps) > 0.75 * DAY))
    return clock


def _runs_on(times: Array, dates: Array) -> bool:
    """Whether some change of date takes one ordinary step, of well under a day."""
    known = ~np.isnan(times)
    steps, changes = np.abs(np.diff(times[known])), np.diff(dates[known]) != 0
    usual = np.median(steps[steps > 0])
    return bool(usual < DAY / 2 and steps[changes].min() <= 1.5 * usual)
