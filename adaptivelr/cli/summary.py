"""The outcome in words and tables."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..checks import Array
from ..logs import wording
from ..models.arx import ARXModel
from ..models.gains import interval_text
from ..models.process import ProcessModel
from ..validation.scoring import Validation
from .dynamics import modes
from .outcome import Outcome

if TYPE_CHECKING:
    import pandas as pd

#: How many of the orders that were compared are shown.
MOST_CANDIDATES = 5

_MOST_OUTPUTS = 9  # The table of fits names them all.
_MOST_PAIRS = 24  # With more, each output gets a row for its strongest input alone.
_MOST_MODES = 6
_WIDTH = 100
_ROWS = {
    "held back": "the last {} rows, held back",
    "other log": "{} rows of the other log",
    "training": "{} of the training rows, none held back",
}


class Table(NamedTuple):
    title: str
    help: str
    cells: pd.DataFrame


def title(outcome: Outcome) -> str:
    kind = "ARX" if isinstance(outcome.model, ARXModel) else "State-space"
    kind = "Process" if isinstance(outcome.model, ProcessModel) else kind
    return f"{kind} model of {outcome.file.name}"


def facts(outcome: Outcome) -> dict[str, str]:
    """The model in a few labelled lines."""
    model, shift = outcome.model, outcome.shift
    moved = f" (shifted {wording.count(abs(shift), 'row')} {'earlier' if shift > 0 else 'later'})"
    lines = {
        "Inputs": ", ".join(model.inputs) + moved * bool(shift),
        "Outputs": wording.some(model.outputs, _MOST_OUTPUTS),
    }
    if isinstance(model, ARXModel):
        chosen = "" if model.candidates is None else f" (best of {len(model.candidates)} compared)"
        lines["Orders"] = f"na={model.na}, nb={model.nb}, nk={model.nk}{chosen}"
        lines["Rank"] = f"{model.rank} of {min(model.theta.shape)}"
    elif not isinstance(model, ProcessModel):
        lines["Order"] = wording.count(model.order, "state")
        lines["Order"] += ", with feedthrough" if model.feedthrough else ", no feedthrough"
    return lines | {
        "dt": f"{model.dt:.10g} {outcome.time_unit or '(no unit stated)'}",
        "Fitted to": f"{outcome.fitted} rows of {outcome.file.name}",
    }


def tables(outcome: Outcome) -> Iterator[Table]:
    yield _fits(outcome)
    if not np.isnan(outcome.dynamics.gains).all():
        yield _steps(outcome)
    if isinstance(outcome.model, ProcessModel):
        yield _formulas(outcome.model, outcome)
    elif len(outcome.dynamics.poles):
        yield _poles(outcome)
    yield _inputs(outcome)


def as_text(outcome: Outcome) -> str:
    lines = [paragraph(label, text) for label, text in facts(outcome).items()]
    for table in tables(outcome):
        lines += ["", table.title, _aligned(table.cells)]
    lines += ["", *(paragraph("Note", note) for note in outcome.notes)]
    return "\n".join(lines).rstrip()


def paragraph(label: str, text: str) -> str:
    lead = f"{label + ':':<11}"
    return textwrap.fill(
        text, _WIDTH, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def strengths(outcome: Outcome) -> Array:
    """How far each input's range moves each output in the end, in the output's units."""
    inputs, gains = outcome.training._inputs, np.abs(outcome.dynamics.gains)
    sizes = np.where(np.isinf(gains[0]), gains.min(axis=0), gains[0])
    return np.nan_to_num(sizes * (np.fmax.reduce(inputs) - np.fmin.reduce(inputs)))


def _aligned(cells: pd.DataFrame) -> str:
    return str(cells.to_string(col_space={name: len(name) + 1 for name in cells.columns}))


def _fits(outcome: Outcome) -> Table:
    fits = outcome.validation.fits
    if outcome.scored_on != "training":
        column = "free-run" if fits["free-run"].notna().any() else fits.columns[1]
        fits[f"training {column}"] = outcome.training.fits[column]
    return Table(
        "Fit in % on " + _ROWS[outcome.scored_on].format(outcome.scored),
        "100 is perfect and 0 is no better than the mean. A free run uses the inputs alone; "
        "a k-step prediction also uses the outputs measured k samples earlier.",
        fits.map(lambda fit: "-" if np.isnan(fit) else format(fit, ".1f" if fit > -1e5 else ".1e")),
    )


def _pairs(outcome: Outcome) -> tuple[dict[str, tuple[int, ...]], str]:
    """The output and the input of each pair to list, by its label; and a remark if not all are."""
    model, remark = outcome.model, ""
    pairs = list(np.ndindex(model.noutputs, model.ninputs))
    if len(pairs) > _MOST_PAIRS and model.ninputs > 1:
        pairs = list(enumerate(strengths(outcome).argmax(axis=1).tolist()))
        remark = ", of each output to its strongest input"
    return {f"{model.inputs[j]} -> {model.outputs[i]}": (i, j) for i, j in pairs}, remark


def _steps(outcome: Outcome) -> Table:
    found, (pairs, remark) = outcome.dynamics, _pairs(outcome)
    rows, columns = np.transpose([*pairs.values()])
    times = {
        _timed("dead time", outcome): found.dead_times[rows, columns],
        _timed("time constant", outcome): found.time_constants[rows, columns],
    }
    cells = _numbers(times, [*pairs])
    cells.insert(0, "gain, with 95 % interval", [_gain(outcome, *pair) for pair in pairs.values()])
    return Table(
        "Step responses" + remark,
        "The gain is the final change of the output for a unit step in the input. The times are "
        "those of the first-order lag with dead time that reaches 28 % and 63 % of it when the "
        "model does.",
        cells,
    )


def _gain(outcome: Outcome, i: int, j: int) -> str:
    found = outcome.dynamics
    (value, low, high), slope = found.gains[:, i, j], found.slopes[:, i, j]
    if found.undetermined[i, j]:
        return "not determined" + f" ({low:.3g} to {high:.3g})" * bool(
            np.isfinite([low, high]).any()
        )
    if np.isnan(slope[0]):
        return interval_text(value, low, high)
    return f"integrates, slope {interval_text(*slope)} per {outcome.time_unit or 'unit of time'}"


def _formulas(model: ProcessModel, outcome: Outcome) -> Table:
    formulas, (pairs, remark) = model._formulas(), _pairs(outcome)
    cells = _numbers({}, [*pairs])
    cells["G(s)"] = [formulas[label] for label in pairs]
    return Table(
        "Transfer functions" + remark, "Times are in the unit of dt, and s is Laplace's.", cells
    )


def _poles(outcome: Outcome) -> Table:
    poles, *columns = modes(outcome.dynamics.poles, outcome.model.dt)
    names = _timed("time constant", outcome), _timed("period", outcome), "damping"
    labels = [f"{z.real:.5f}" + f" +/- {z.imag:.5f}j" * bool(z.imag) for z in poles[:_MOST_MODES]]
    return Table(
        f"Poles, the {_MOST_MODES} slowest of {len(poles)} modes"
        if len(poles) > _MOST_MODES
        else "Poles",
        "In the z-plane. Poles at the origin are pure delays, and are left out.",
        _numbers({k: v[:_MOST_MODES] for k, v in zip(names, columns, strict=True)}, labels),
    )


def _inputs(outcome: Outcome) -> Table:
    def column(result: Validation) -> list[str]:
        ranges = zip(np.fmin.reduce(result._inputs), np.fmax.reduce(result._inputs), strict=True)
        return [f"{low:.4g} to {high:.4g}" if low < high else f"{low:.4g}" for low, high in ranges]

    moves = np.sum(np.abs(np.diff(outcome.training._inputs, axis=0)) > 0, axis=0)
    cells = _numbers({}, list(outcome.model.inputs))
    cells["training range"], cells["moves"] = column(outcome.training), moves
    if outcome.scored_on != "training":
        cells["scored range"] = column(outcome.validation)
    return Table("Inputs", "A model can be trusted only where its inputs have moved.", cells)


def _timed(label: str, outcome: Outcome) -> str:
    return f"{label} ({outcome.time_unit})" if outcome.time_unit else label


def _numbers(columns: dict[str, Array], labels: list[str]) -> pd.DataFrame:
    import pandas as pd

    def text(value: float) -> str:
        return "-" if np.isnan(value) else f"{float(f'{value:.3g}'):g}"

    return pd.DataFrame({name: [*map(text, values)] for name, values in columns.items()}, labels)
