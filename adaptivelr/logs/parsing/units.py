"""Units, as files spell them."""

import re

DAY = 86400.0

_TIME = {
    1e-12: ("ps",),
    1e-9: ("ns", "nsec", "nanos", "nanoseconds"),
    1e-6: ("us", "µs", "μs", "usec", "micros", "microsecond", "microseconds"),
    1e-3: ("ms", "msec", "millis", "millisecond", "milliseconds"),
    1.0: ("s", "sec", "secs", "second", "seconds"),
    60.0: ("min", "mins", "minute", "minutes"),
    3600.0: ("h", "hr", "hrs", "hour", "hours"),
    DAY: ("d", "day", "days"),
}
#: The seconds in each unit of time, by its name in lower case.
SECONDS_IN = {word: size for size, words in _TIME.items() for word in words}

_UNIT = (
    r"(?:[°º*]?[CFK]|deg ?[CF]?|°|%(?:RH)?|[kMmµμu]?(?:V|A|Wh?|Pa|Hz|Nm?|g|s|[lL]|bar|Ω)|hPa"
    r"|[kcm]?m[23²³]?|psi|rpm|RPM|rad|ppm|[vV]olts?|[oO]hms?|dB|sec|min|h)"
)
_COMPOUND = re.compile(rf"[(\[]?{_UNIT}(?:/{_UNIT})?[)\]]?")
_QUANTITY = re.compile(r"([-+−]?\d+(?:[.,]\d+)*(?:[eE][-+]?\d+)?+)\s*([^\d\s.,:+_-]\S*)")


def is_unit(text: str) -> bool:
    """Whether `text` is one of the common units of a plant's signals."""
    return bool(_COMPOUND.fullmatch(text.strip()))


def quantity(text: str) -> tuple[str, str] | None:
    """``3.5 V`` as ``3.5`` and ``V``; None unless the text is a number and one word."""
    found = _QUANTITY.fullmatch(text.strip())
    return (found[1], found[2]) if found else None
