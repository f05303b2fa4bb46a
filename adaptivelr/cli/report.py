"""One self-contained page with the summary and the figures."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from . import summary
from .outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = ("", ".html", ".htm", ".pdf", ".png")

_DPI = 110
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 75rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .3rem }
h1, td, li { overflow-wrap: anywhere }
table { border-collapse: collapse }
th, td { padding: .15rem 1.2rem .15rem 0; text-align: left; vertical-align: top }
th { white-space: nowrap; font-weight: 600 }
.numbers td, .numbers thead th { text-align: right; font-variant-numeric: tabular-nums }
.numbers thead th { border-bottom: 1px solid #bbb }
.warning { background: #fff3dc; border-left: 4px solid #d98a00; padding: .5rem .8rem }
.help { color: #555; margin: 0 0 .6rem } img { max-width: 100% }
"""


def render(outcome: Outcome, suffix: str) -> bytes:
    """The page, as a picture for ``.pdf`` and ``.png``, and as HTML otherwise."""
    import matplotlib

    matplotlib.use("Agg")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", "the data left some")  # The page has the fit's warning.
        kind = suffix.lower().lstrip(".")
        return _picture(outcome, kind) if kind in ("pdf", "png") else _html(outcome)


def _png(figure: Figure) -> bytes:
    import matplotlib.pyplot as plt

    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
    plt.close(figure)
    return file.getvalue()


def _html(outcome: Outcome) -> bytes:
    from .figures import figures

    title = escape(summary.title(outcome))
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="adaptivelr"><title>{title}</title>',
        f"<style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *(f'<p class="warning">Warning: {escape(text)}</p>' for text in outcome.warnings),
        f"<table>{_rows(summary.facts(outcome).items())}</table>",
    ]
    for heading, explanation, cells in summary.tables(outcome):
        parts.append(_heading(heading, explanation))
        parts.append(_numbers(["", *cells.columns], cells.itertuples()))
    if outcome.notes:
        items = "".join(f"<li>{escape(note)}</li>" for note in outcome.notes)
        parts.append(f"<h2>Notes</h2><ul>{items}</ul>")
    for heading, explanation, figure in figures(outcome, headed=True):
        data = base64.b64encode(_png(figure)).decode()
        parts.append(_heading(heading, explanation))
        parts.append(f'<img alt="{heading}" src="data:image/png;base64,{data}">')
    if (candidates := getattr(outcome.model, "candidates", None)) is not None:
        best = candidates[: summary.MOST_CANDIDATES].round(1)
        parts.append(_heading("Orders compared", "A criterion below about 10 is a close call."))
        parts.append(_numbers(["", *best.columns], best.set_axis(best.index + 1).itertuples()))
    return "\n".join([*parts, "</body></html>\n"]).encode(errors="replace")


def _heading(heading: str, explanation: str) -> str:
    return f'<h2>{heading}</h2><p class="help">{explanation}</p>'


def _numbers(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    return f'<table class="numbers"><thead><tr>{head}</tr></thead>{_rows(rows)}</table>'


def _rows(rows: Iterable[Iterable[object]]) -> str:
    texts = ([escape(str(cell)) for cell in row] for row in rows)
    return "\n".join(
        f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, *cells in texts
    )


def _picture(outcome: Outcome, kind: str) -> bytes:
    """The printed summary above the figures."""
    import matplotlib.pyplot as plt

    from .figures import figures

    alerts = [summary.paragraph("Warning", text) for text in outcome.warnings]
    text = "\n".join([*alerts, summary.as_text(outcome)]).encode(errors="replace").decode()
    top = plt.figure(figsize=(9, 0.6 + 0.17 * len(text.splitlines())))
    top.text(0.03, 0.5, text, family="monospace", size=10, va="center", parse_math=False)
    drawn = [top, *(figure for *_, figure in figures(outcome, headed=False))]
    panels = [(255 * plt.imread(io.BytesIO(_png(f)))).round().astype(np.uint8) for f in drawn]
    width = max(panel.shape[1] for panel in panels)
    page = np.vstack(
        [np.pad(p, ((0, 30), (0, width - p.shape[1]), (0, 0)), constant_values=255) for p in panels]
    )
    file = io.BytesIO()
    plt.imsave(file, page, format=kind, dpi=_DPI)
    return file.getvalue()
