"""Columns chosen by name, pattern or number."""

import difflib
import functools
import numbers
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ..wording import some
from .cells import Cell

#: Names, patterns, numbers and ranges: one, several, or a string of them with commas between.
Selection = str | int | slice | Iterable[str | int]

#: The codes by which a terminal colours its text.
COLOUR = re.compile(r"\x1b\[[\d;]*m")
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_RANGE = re.compile(r"(\d*):(\d*)|(\d+)(?:-(\d+))?")
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^()\[\]]*[)\]])")


def terms(argument: str, selection: Selection) -> list[str]:
    """The parts of a selection, each as text."""
    parts: list[object]
    if isinstance(selection, str):
        parts = [part for part in _COMMA_OUTSIDE_BRACKETS.split(selection) if part.strip()]
    elif isinstance(selection, slice) and selection.step is None:
        parts = [f"{selection.start or 0}:{'' if selection.stop is None else selection.stop}"]
    else:
        parts = list(selection) if isinstance(selection, Iterable) else [selection]
    if not parts or not all(isinstance(part, str | numbers.Integral) for part in parts):
        raise ValueError(f"`{argument}=` must be column names or numbers, got {selection!r}")
    return [str(part).strip() for part in parts]


@functools.lru_cache(maxsize=4096)
def tidy(cell: Cell) -> str:
    """A cell as a column's name."""
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return "".join(filter(str.isprintable, " ".join(COLOUR.sub("", text).split())))


def split_unit(name: str) -> tuple[str, str]:
    """``Time (s)`` as ``Time`` and ``s``."""
    found = _UNIT.search(name.replace("（", "(").replace("）", ")"))
    return (name[: found.start()], found[1].strip()) if found else (name, "")


def matches(asked: Sequence[str], cells: Iterable[Cell]) -> int:
    """How many of the names and patterns `asked` for are among these cells."""
    names = [tidy(cell) for cell in cells if isinstance(cell, str)]
    return sum(bool(named(term, names)) for term in asked if not _RANGE.fullmatch(term))


def finds(term: str, names: Sequence[str]) -> bool:
    """Whether `term` is the name, a pattern or the number of some column."""
    if (span := _RANGE.fullmatch(term)) and term not in names:
        return int(span[1] or span[3] or 0) < len(names)
    return bool(named(term, names))


def select_both(
    inputs: Sequence[str], outputs: Sequence[str], names: Sequence[str]
) -> tuple[list[int], list[int]]:
    """The numbers of the inputs' columns and of the outputs'."""
    u, y = select("inputs", inputs, names), select("outputs", outputs, names)
    if both := [labels(names)[j] for j in u if j in y]:
        raise ValueError(f"`inputs=` and `outputs=` must differ, got {some(both)} in both")
    return u, y


def select(argument: str, asked: Sequence[str], names: Sequence[str]) -> list[int]:
    """The numbers of the columns `asked` for. A column's name goes before its number."""
    chosen: list[int] = []
    for term in asked:
        span = _RANGE.fullmatch(term)
        if span and term not in names:
            chosen += _numbered(argument, span, len(names))
            continue
        found = named(term, names)
        if not found:
            raise ValueError(_unknown(argument, term, names))
        indexed = all(split_unit(names[j])[1].isdigit() for j in found)
        if len(found) > 1 and not indexed and not set("*?") & set(term):
            raise ValueError(
                f"`{argument}=` has {term!r}, which fits the columns {some(found)}; "
                "give the number of one"
            )
        chosen += found
    if twice := [labels(names)[j] for j, times in Counter(chosen).items() if times > 1]:
        raise ValueError(f"`{argument}=` must name each column once, got {some(twice)} twice")
    return chosen


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """For each label, the spelling of it that is far more common, or else itself."""
    usual = {fold(label): label for label in sorted(counts, key=counts.__getitem__)}
    return {
        label: usual[fold(label)] if 10 * n < counts[usual[fold(label)]] else label
        for label, n in counts.items()
    }


def labels(names: Sequence[str]) -> list[str]:
    """A distinct name for every column."""
    times = Counter(names)
    return [
        name if name and times[name] == 1 else f"{name}_col{j}".lstrip("_")
        for j, name in enumerate(names)
    ]


def fold(name: str) -> str:
    """A name without its letter case, spaces and joining marks."""
    return re.sub(r"[\s_.-]", "", unicodedata.normalize("NFKC", name).casefold())


def named(term: str, names: Sequence[str]) -> list[int]:
    """The columns that fit `term` most closely: as typed, in another spelling, or bar the unit."""
    bare = [split_unit(name)[0] for name in names]
    barest = [split_unit(name)[0] for name in bare]  # EnergyPlus: name [unit](frequency)
    for wild in (False, True) if set("*?") & set(term) else (False,):
        for spell in (str, str.casefold, fold):
            pattern = re.escape(spell(term))
            if wild:
                pattern = re.sub(r"(\\\*)+", ".*", pattern).replace(r"\?", ".")
            for forms in (names, bare, barest):
                found = [j for j, n in enumerate(forms) if n and re.fullmatch(pattern, spell(n))]
                if found:
                    return found
    return [j for j, label in enumerate(labels(names)) if label == term]


def _numbered(argument: str, span: re.Match[str], width: int) -> range:
    start, stop, first, last = span.groups()
    if first is None:
        chosen = range(int(start or 0), int(stop or width))
    else:
        chosen = range(int(first), int(last or first) + 1)
    if not chosen or chosen.stop > width:
        raise ValueError(
            f"`{argument}=` must lie among the columns 0 to {width - 1} (they count from 0), "
            f"got {span[0]}"
        )
    return chosen


def _unknown(argument: str, term: str, names: Sequence[str]) -> str:
    problem = f"`{argument}=` has {term!r}, but"
    if not any(names):
        return (
            f"{problem} no row of names was found; give column numbers from 0 to "
            f"{len(names) - 1}, or the row of the names with `header=`"
        )
    folded = {fold(name): name for name in names}
    close = difflib.get_close_matches(fold(term), folded, 1, 0.7)
    guess = f" (did you mean {folded[close[0]]!r}?)" if close else ""
    garbled = not (term + "".join(names)).isascii()
    return (
        f"{problem} no column has that name{guess}; the columns are {some(labels(names), 40)}"
        + ("; if those look garbled, give `encoding=`" * garbled)
    )
