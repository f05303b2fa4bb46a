"""A frozen controller as one C header and one source file."""

from __future__ import annotations

import re
import textwrap
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from adaptivelr import checks

from .margins import NAMES
from .recursion import FADING, UNREAD, Coefficients
from .sheet import Sheet

Array = checks.Array

#: For each precision: C's type, NumPy's, the suffix of a literal, and the largest reading.
_PRECISIONS = {
    "double": ("double", np.float64, "", checks.LARGEST),
    "single": ("float", np.float32, "f", 1e20),
}
_KEYWORDS = re.compile(
    "auto|break|case|char|const|continue|default|do|double|else|enum|extern|float|for|goto|if|"
    "inline|int|long|register|restrict|return|short|signed|sizeof|static|struct|switch|typedef|"
    "union|unsigned|void|volatile|while|_Bool|_Complex|_Imaginary"
)
_WIDTH = 100


def write_c(
    c: Coefficients, sheet: Sheet, folder: Path, name: str, precision: str
) -> tuple[Path, Path]:
    """`FrozenController.to_c`."""
    spelt = isinstance(name, str) and re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name)
    if not spelt or _KEYWORDS.fullmatch(name):
        raise ValueError(f"name must be a C identifier, such as 'law', got {name!r}")
    if precision not in list(_PRECISIONS):
        raise ValueError(f"precision must be 'double' or 'single', got {precision!r}")
    real, _, suffix, largest = _PRECISIONS[precision]
    c, description = _with_a_state(c), _description(c, sheet)
    (m, n), nd = c.F.shape, len(c.d0)
    arrays = c._asdict()
    arrays |= dict(zip(("lower", "upper", "rate"), arrays.pop("limits"), strict=True))
    fields = {key: _initialiser(values, precision) for key, values in arrays.items()} | {
        "name": name,
        "NAME": name.upper(),
        "real": real,
        "description": description,
        "outputs": n,
        "inputs": m,
        "disturbances": nd,
        "states": len(c.A),
        "readings": len(c.S) or n,
        "signals": c.B.shape[1],
        "known": c.H.shape[1],
        "largest": f"{largest:g}{suffix}",
        "fading": f"{FADING}{suffix}",
        "d": f"const {name}_real d[], " if nd else "",
        "d_in_source": "const real d[], " if nd else "",
    }
    tags = {"d" if nd else "no d", "S" if len(c.S) else "no S"}
    texts = {folder / f"{name}.{kind}": _template(kind, tags).substitute(fields) for kind in "hc"}
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, "utf-8")
    header, source = texts
    return header, source


def _template(kind: str, tags: set[str]) -> Template:
    """The template. A line that ends in ``// if a and b`` is kept if a and b are among `tags`."""
    text = resources.files(__package__).joinpath(f"law.{kind}.in").read_text("utf-8")
    lines = (line.partition(" // if ") for line in text.splitlines())
    kept = (code for code, _, tag in lines if not tag or set(tag.split(" and ")) <= tags)
    return Template("\n".join(kept) + "\n")


def _with_a_state(c: Coefficients) -> Coefficients:
    """C has no empty arrays, so a static law gets one state that stays at zero."""
    if len(c.A):
        return c
    m, n = c.F.shape
    blank = Coefficients.zeros(n, m, len(c.d0), 1, len(c.S))
    return c._replace(A=blank.A, B=blank.B, C=blank.C, L=blank.L, H=np.pad(c.H, [(0, 0), (1, 0)]))


def _initialiser(values: Array, precision: str) -> str:
    """`values` in braces, each with the fewest digits that give it back."""
    _, dtype, suffix, largest = _PRECISIONS[precision]
    if values.ndim == 2:
        rows = (_initialiser(row, precision).replace("\n", "\n ") for row in values)
        return "{\n" + "".join(f"    {row},\n" for row in rows) + "}"
    words = {checks.LARGEST: "LARGEST", -checks.LARGEST: "-LARGEST", UNREAD: "UNREAD"}
    if beyond := [x for x in values if x not in words and abs(x) > largest]:
        raise ValueError(f"precision must be 'double' to hold {beyond[0]:g}, got {precision!r}")
    text = ", ".join(words.get(x) or f"{dtype(x)!s}{suffix}" for x in values)
    return "{" + "\n    ".join(textwrap.wrap(text, _WIDTH - 8, break_on_hyphens=False)) + "}"


def _description(c: Coefficients, sheet: Sheet) -> str:
    """What the controller was made from, its margins and its signals, as lines of a comment."""
    m = len(c.u0)
    period = "sample" if sheet.dt is None else f"sample, every {sheet.dt:g} units of time"
    lines = textwrap.wrap(
        f"A controller of order {len(c.A)}, frozen by adaptivelr from {sheet.origin}. Call its "
        f"step once a {period}.",
        _WIDTH - 3,
    )
    lines += ["", f"{'Disk margins' if m > 1 else 'Margins'} on that model, at the plant's input:"]
    units = "", "", " degrees", " samples"
    for name, unit, (value, low, high) in zip(NAMES, units, sheet.report.margins, strict=True):
        interval = f" (95 %: {low:.3g} to {high:.3g})" * bool(low < high)
        lines.append(f"  {name:18}{value:.3g}{unit}{interval}")

    lines += ["", "Signals, with their values at rest:"]
    limits = np.where(np.abs(c.limits) < checks.LARGEST, c.limits, np.nan).T
    for i, (name, rest) in enumerate(zip(sheet.outputs, c.y0, strict=True)):
        lines.append(f'  y[{i}], r[{i}]  "{name}"  {_at_rest(rest)}')
    for i, (name, rest) in enumerate(zip(sheet.inputs[m:], c.d0, strict=True)):
        lines.append(f'  d[{i}]        "{name}"  {_at_rest(rest)}')
    for i, (name, rest) in enumerate(zip(sheet.inputs, c.u0, strict=False)):
        bounds = zip(("at least", "at most", "changing by at most"), limits[i], strict=True)
        words = "".join(f", {word} {bound:g}" for word, bound in bounds if not np.isnan(bound))
        lines.append(f'  u[{i}]        "{name}"  {rest:g}{words}')
    return "\n".join(f" * {_harmless(line)}".rstrip() for line in lines)


def _at_rest(value: float) -> str:
    return "as first read" if value == UNREAD else f"{value:g}"


def _harmless(text: str) -> str:
    """`text` with nothing that ends a line, opens or ends a comment, or forms a trigraph."""
    text = "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", text)
