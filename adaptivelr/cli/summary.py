"""The outcome in words, and as JSON."""

from __future__ import annotations

import json
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import Array
from ..logs import wording
from .outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
#: How many of the orders that were compared are shown.
MOST_CANDIDATES = 5

_MOST_OUTPUTS = 9  # The table of fits names them all.
_WIDTH = 100
_ROWS = {
    "held back": "the last {} rows, held back",
    "other log": "{} rows of the other log",
    "training": "{} of the training rows, none held back",
}


def facts(outcome: Outcome) -> dict[str, str]:
    """The model in a few labelled lines."""
    model = outcome.model
    chosen = "" if model.candidates is None else f" (best of {len(model.candidates)} compared)"
    return {
        "Inputs": ", ".join(model.inputs),
        "Outputs": wording.some(model.outputs, _MOST_OUTPUTS),
        "Orders": f"na={model.na}, nb={model.nb}, nk={model.nk}{chosen}",
        "Rank": f"{model.rank} of {min(model.theta.shape)}",
        "dt": f"{model.dt:.10g}",
        "Fitted to": f"{outcome.fitted} rows of {outcome.file.name}",
    }


def fits_title(outcome: Outcome) -> str:
    return "Fit in % on " + _ROWS[outcome.scored_on].format(outcome.scored)


def fits_table(outcome: Outcome) -> pd.DataFrame:
    """The fits as text, with a dash where there is none."""
    return outcome.validation.fits.map(
        lambda fit: "-" if np.isnan(fit) else format(fit, ".1f" if fit > -1e5 else ".1e")
    )


def as_text(outcome: Outcome) -> str:
    lines = [paragraph(label, text) for label, text in facts(outcome).items()]
    lines += ["", fits_title(outcome), fits_table(outcome).to_string(), ""]
    lines += [paragraph("Note", note) for note in outcome.notes]
    return "\n".join(lines).rstrip()


def paragraph(label: str, text: str) -> str:
    lead = f"{label + ':':<11}"
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def as_json(outcome: Outcome) -> str:
    model, fits = outcome.model, outcome.validation.fits.to_numpy().T
    best = [] if model.candidates is None else model.candidates[:MOST_CANDIDATES].to_dict("records")
    document = {
        "format": "adaptivelr.identify",
        "version": FORMAT_VERSION,
        **{
            key: getattr(model, key)
            for key in ("inputs", "outputs", "na", "nb", "nk", "rank", "dt")
        },
        **{
            key: _finite(getattr(model, key))
            for key in ("theta", "offset", "singular_values", "thresholds")
        },
        "fits": dict(zip(("one_step", "k_step", "free_run"), _finite(fits), strict=True)),
        "horizon": outcome.validation.horizon,
        "scored_on": outcome.scored_on,
        "rows": {"fitted": outcome.fitted, "scored": outcome.scored},
        "candidates": [row | {"criterion": _finite(np.asarray(row["criterion"]))} for row in best],
        "notes": outcome.notes,
        "warnings": outcome.warnings,
    }
    return json.dumps(document, allow_nan=False)


def _finite(values: Array) -> Any:
    """Nested lists, with None for the NaN and the infinity that JSON lacks."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
