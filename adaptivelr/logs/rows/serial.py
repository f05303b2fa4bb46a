"""Captures of a serial monitor: a stamp in front of each line, labels in it, or both.

09:00:00.100 -> 3.18,1.279
valve:3.18, level:1.279
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from .. import wording
from ..parsing import columns, units
from ..parsing.cells import Cell, Row, is_missing, is_value
from ..table import Request, Table
from . import delimited
from .body import CellTable

_STAMP_NAME = "received"
_CLOCK = r"(?:[\d/.-]{8,10}[ T])?\d+:\d\d:\d\d(?:[.,:]\d+)?"
# Arduino's "stamp -> ", PlatformIO's "stamp > ", and the "[stamp] " of terminal programs.
_STAMP = re.compile(
    rf"\s*(?:({_CLOCK}) *-?>|\[((?:[A-Za-z]{{3}} ){{0,2}}[\d/. T-]+:[\d/.:, ]+)\]) ?"
)
_BARE_STAMP = re.compile(rf"\s*({_CLOCK})(?=[\s,;])")
_REMARK = re.compile(r"[,;|\t]\s*[^\W\d].*")
_LABEL = re.compile(
    r"(?<![^\s,;|>{])\"?([^\W\d][\w./°%-]*(?: [\w./°%-]+)*?(?: ?[(\[][^()\[\]]*[)\]])?)\"?\s*[:=]"
)


def holds(head: Sequence[str]) -> bool:
    stamps = (_unstamped(line, _STAMP)[0] for line in delimited.typical(head))
    return _mostly(stamps) or _is_labelled(head)


def table(head: Sequence[str], lines: Iterator[str], request: Request) -> Table:
    if _is_labelled(head):
        result = CellTable(_labelled_rows(head, lines, request.notes), ",", request)
        quantities = (pair for line in delimited.typical(head) for pair in _pairs(line).items())
        stated = {label: found[1] for label, text in quantities if (found := units.quantity(text))}
        result.units = [stated.get(name, "") for name in result.names]
        return result
    stamps, payloads = itertools.tee(_unstamped(line, _STAMP) for line in lines)
    cut = delimited.Rows(
        [_unstamped(line, _STAMP)[1] for line in head],
        (payload for _, payload in payloads),
        request.separator,
    )
    return CellTable(_stamped_rows(cut, stamps), cut.separator, request)


def _mostly(findings: Iterable[object]) -> bool:
    found = [bool(finding) for finding in findings]
    return 2 * sum(found) > len(found)


def _unstamped(line: str, *patterns: re.Pattern[str]) -> tuple[str, str]:
    """The stamp in front of a line, if any, and the rest."""
    line = columns.COLOUR.sub("", line)
    quote = '"' * line.startswith('"')  # a spreadsheet saved the stamp as part of the first cell
    for pattern in patterns:
        if found := pattern.match(line, len(quote)):
            return found[found.lastindex or 0].strip(), quote + line[found.end() :]
    return "", line


def _stamped_rows(cut: delimited.Rows, lines: Iterator[tuple[str, str]]) -> Iterator[Row]:
    numbered = enumerate(lines, 1)
    for number, cells in cut:
        stamp = next(stamp for n, (stamp, _) in numbered if n == number)
        if any(map(is_value, cells)):
            yield number, [stamp, *cells]
        else:
            yield number, [_STAMP_NAME, *cells] if "".join(map(str, cells)).strip() else []


def _is_labelled(head: Sequence[str]) -> bool:
    """Whether most lines start with a label and a value, where a table would start with a cell."""
    rests = (_unstamped(line, _STAMP, _BARE_STAMP)[1] for line in delimited.typical(head))
    starts = (rest.lstrip(" \t,;>{") for rest in rests if any(map(str.isalnum, rest)))
    return _mostly(_LABEL.match(start) and _pairs(start) for start in starts)


def _pairs(line: str) -> dict[str, str]:
    """The text after each label; nothing unless some of it is a value."""
    _, *parts = _LABEL.split(line)
    pairs = {}
    for i, (label, text) in enumerate(zip(parts[::2], parts[1::2], strict=True)):
        unit, _, rest = label.partition(" ")
        # In "Temp: 21.5 C Level: 3" the label seems to start at the unit of the value before.
        after_value = i and parts[2 * i - 1][-2:-1].isdigit()
        name = rest if after_value and rest and units.is_unit(unit) else label
        pairs[name] = _REMARK.sub("", text.strip()).strip(' \t,;|}"')
    values = map(_without_unit, pairs.values())
    return pairs if any(is_value(v) or (v and is_missing(v)) for v in values) else {}


def _without_unit(text: str) -> str:
    return (units.quantity(text) or [text])[0]


def _labelled_rows(head: Sequence[str], lines: Iterator[str], notes: list[str]) -> Iterator[Row]:
    """A row of names, and a row for each round of the labels, which may take several lines."""
    found = [_unstamped(line, _STAMP, _BARE_STAMP) for line in head]
    counts = Counter(label for _, rest in found for label in _pairs(rest))
    late = [_pairs(rest) for _, rest in found[len(found) // 2 :]]
    # A label that stands once is a greeting, or was cut off when the capture began.
    names = [label for label, n in counts.items() if n > 1 or max(counts.values()) == 1]
    spellings = columns.usual_spellings(counts)
    stamped = _mostly(stamp for stamp, rest in found if rest.strip())
    whole = _mostly(2 * len(pairs) > len(names) for pairs in late if pairs)
    yield 0, [*[_STAMP_NAME] * stamped, *names]

    def row(number: int, stamp: str, values: dict[str, str]) -> Row:
        cells: list[Cell] = [_without_unit(values.get(name, "")) for name in names]
        return number, [stamp, *cells] if stamped else cells

    began, values, skipped = (0, ""), dict[str, str](), []
    for number, line in enumerate(lines, 1):
        stamp, rest = _unstamped(line, _STAMP, _BARE_STAMP)
        pairs = {spellings.get(label, label): value for label, value in _pairs(rest).items()}
        pairs = {label: value for label, value in pairs.items() if label in names}
        if not pairs:
            skipped += [number] * any(map(str.isalnum, rest))
            continue
        if values and (whole or values.keys() & pairs.keys()):
            yield row(*began, values)
            values = {}
        began = began if values else (number, stamp)
        values |= pairs
    yield row(*began, values)
    if not whole:
        notes.append(f"a sample takes several lines, and is taken to begin with {names[0]}")
    if skipped:
        notes.append(f"{wording.rows(skipped)}: no labelled value, skipped")
