"""The flags."""

import argparse
import math
import re
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import NoReturn

from ..estimation.identifier import MOST_COLUMNS
from ..logs.parsing.dates import ORDERS
from .report import SUFFIXES

#: The flags that go to `read_log` under the same names.
READING = (
    *("time", "dt", "header", "separator", "decimal"),
    *("encoding", "date_order", "sheet", "missing"),
)

_EXAMPLE = "example: adaptivelr identify run.csv --inputs Q1,Q2 --outputs T1,T2 --report run.html"
_ARGUMENT = re.compile(r"`([a-z_]+)=([^`]*)`")
_RANGE = re.compile(r"range\((\d+), (\d+)\)")
_SHIFT = re.compile(r"u\.shift\(-(\d+)\)")
_MODEL_FLAGS = {
    "arx": ("na", "nb", "nk", "rank"),
    "statespace": ("order", "feedthrough"),
    "process": ("order", "feedthrough"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"adaptivelr: error: {message} (see {self.prog} --help)\n")


def with_flags(message: str, shift: int = 0) -> str:
    """A message of the library, with what it says to do in Python written as flags.

    The inputs have already been moved earlier by `shift`.
    """
    message = _RANGE.sub(lambda m: f"{m[1]}-{int(m[2]) - 1}", message)
    message = _SHIFT.sub(lambda m: f"--shift {shift + int(m[1])}", message)
    message = re.sub(r"fit_(statespace|process)", r"--model \1", message)
    return _ARGUMENT.sub(lambda m: f"--{m[1].replace('_', '-')} {m[2]}".rstrip(), message)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options. A bad flag ends the process."""
    parser = _parser()
    options = parser.parse_args(argv)
    for flag in (flag for flags in _MODEL_FLAGS.values() for flag in flags):
        if flag not in _MODEL_FLAGS[options.model] and getattr(options, flag) is not None:
            models = " or ".join(name for name, flags in _MODEL_FLAGS.items() if flag in flags)
            parser.exit(2, f"adaptivelr: error: --{flag} needs --model {models}\n")
    return options


def _parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="adaptivelr", description="Identify low-rank plants from logs.", epilog=_EXAMPLE
    )
    top.add_argument("--version", action="version", version=f"adaptivelr {_version()}")
    command = top.add_subparsers(required=True, metavar="identify").add_parser(
        "identify",
        help="fit a model to a log and validate it",
        description="Fit a model to a log, and score it on rows held back.",
        usage="adaptivelr identify FILE --inputs COLUMNS --outputs COLUMNS [options]",
        epilog=_EXAMPLE,
        allow_abbrev=False,
    )
    command.add_argument(
        "file", metavar="FILE", type=_path, help="a log: text, .xlsx, .mat and more"
    )

    add = command.add_argument_group(
        "columns", "names (Q1,Q2), patterns ('T*'), numbers from 0, or ranges (1-3, or 1:4)"
    ).add_argument
    for flag in ("--inputs", "--outputs"):
        add(flag, metavar="COLUMNS", required=True, action="append")
    add("--time", metavar="COLUMN", help="the time column, 'Date,Time' for two, or none")

    add = command.add_argument_group(
        "model", "what is left out is found from the data; an order may be a choice, 1-4 or 2,5"
    ).add_argument
    add(
        "--model",
        choices=_MODEL_FLAGS,
        default="arx",
        help="the kind of model (default arx); process gives the best gains",
    )
    add("--na", metavar="N", type=_orders(0), help="arx: output lags")
    add("--nb", metavar="N", type=_orders(1), help="arx: input lags")
    add(
        "--nk", metavar="N", type=_orders(0), help="arx: delay in samples; 0 only if you ask for it"
    )
    add("--rank", metavar="N", type=_rank, help="arx: rank of theta, or auto")
    add(
        "--order",
        metavar="N",
        type=_whole(0),
        help="statespace: states; process: poles of each pair",
    )
    add(
        "--feedthrough",
        choices=("yes", "no"),
        help="statespace, process: a response within the sample",
    )
    add("--shift", metavar="ROWS", type=int, default=0, help="move the inputs earlier in time")
    add(
        "--dt",
        metavar="TIME",
        type=_sample_time,
        help="sample time, and the grid for signals logged at different times",
    )

    group = command.add_argument_group("validation")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--holdout",
        metavar="SHARE",
        type=_share,
        help="last share of the rows, kept out of the fit (default 0.3, up to 100000 rows)",
    )
    add("--validate", metavar="FILE", type=_path, help="score on this log, and fit all of FILE")
    group.add_argument(
        "--horizon", metavar="K", type=_whole(2), default=10, help="k of the k-step fit"
    )

    add = command.add_argument_group("results").add_argument
    add("--save", metavar="MODEL", type=_path, help="write the model, for its class's load")
    add("--report", metavar="FILE", type=_page, help="write one page: .html, .pdf or .png")
    add("--json", action="store_true", help="print JSON and nothing else")
    add("--quiet", action="store_true", help="show no progress")

    add = command.add_argument_group("file form", "only where a message asks for it").add_argument
    add("--header", metavar="ROW", type=_whole(0), help="row of the names, from 1; 0 for none")
    add("--separator", metavar="CHAR", help="one character, tab or space")
    add("--decimal", metavar="CHAR", choices=(".", ","), help="'.' or ','")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--date-order", choices=ORDERS)
    add("--sheet", metavar="NAME", help="sheet of a workbook")
    add(
        "--missing",
        metavar="MARK",
        action="append",
        default=[],
        help="a mark of missing values, such as -999; may be repeated",
    )
    return top


def _version() -> str:
    try:
        return metadata.version("adaptivelr")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _refuse(expected: str, text: str) -> NoReturn:
    raise argparse.ArgumentTypeError(f"must be {expected}, got {text!r}")


def _path(text: str) -> Path:
    if not text or "://" in text:
        _refuse("the name of a local file", text)
    return Path(text).expanduser()


def _page(text: str) -> Path:
    path = _path(text)
    return path if path.suffix.lower() in SUFFIXES else _refuse("an .html, .pdf or .png file", text)


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            _refuse(f"a whole number of at least {least}", text)
        return int(text)

    return parse


def _orders(least: int) -> Callable[[str], Sequence[int]]:
    def parse(text: str) -> Sequence[int]:
        orders: list[int] = []
        for part in text.split(","):
            span = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part)
            if not span or not least <= int(span[1]) <= int(span[2] or span[1]) <= MOST_COLUMNS:
                _refuse(f"a whole number from {least} to {MOST_COLUMNS}, or several as 1-4", text)
            orders += range(int(span[1]), int(span[2] or span[1]) + 1)
        return orders if "," in text else range(orders[0], orders[-1] + 1)

    return parse


def _rank(text: str) -> int | str:
    if text == "auto":
        return text
    return int(text) if text.isdecimal() else _refuse("a whole number or auto", text)


def _number(text: str) -> float:
    """A decimal, or a fraction such as 1/1024; NaN for anything else."""
    numerator, _, denominator = text.partition("/")
    try:
        return float(numerator) / float(denominator or 1)
    except (ValueError, ZeroDivisionError):
        return math.nan


def _sample_time(text: str) -> float:
    return _number(text) if 0 < _number(text) < math.inf else _refuse("a number above 0", text)


def _share(text: str) -> float:
    return _number(text) if 0 <= _number(text) < 1 else _refuse("at least 0 and below 1", text)
