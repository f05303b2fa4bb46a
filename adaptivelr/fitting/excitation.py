"""Says when the data cannot identify a model, and which channels are to blame.

An input excites the plant only with the part of it that nothing else in the log foretells. That
part is nil for a constant, a lone sinusoid, a copy of another input, or feedback with no dither.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arx import ARXModel
from ..checks import Array
from .records import Records, Terms, standard_factor, thinned

#: An input is foretold if less than this fraction of its amplitude is left over.
FORETOLD = 1e-3


class ExcitationWarning(UserWarning):
    """The data cannot identify the model. It may predict these data well, and no others."""


def diagnose(records: Records, model: ARXModel, samples: int) -> str | None:
    """Why the `samples` usable rows of `records` cannot identify `model`, or None if they can."""
    d = len(model.theta)
    if samples <= d + 1:
        return (
            f"{samples} usable rows cannot identify {d + 1} coefficients per output; "
            "log more rows or lower the orders"
        )
    findings = _input_findings(records, model)
    if stuck := _named(model.outputs, np.nanmin(records.y, 0) == np.nanmax(records.y, 0)):
        findings.append(f"{stuck}: never moves (leave it out)")
    if not findings and model.stderr is not None:
        channels = np.array([*model.outputs * model.na, *model.inputs * model.nb])
        if names := _listed(dict.fromkeys(channels[np.isinf(model.stderr[:, 0])])):
            findings.append(
                f"{names}: lags repeat each other, so their coefficients are not unique "
                "(lower the orders, or leave out a channel)"
            )
    return "the data cannot identify the model; " + "; ".join(findings) if findings else None


def _input_findings(records: Records, model: ARXModel) -> list[str]:
    m, n = model.ninputs, model.noutputs
    for depth in range(max(model.na, model.nb, 2), -1, -1):
        now_and_before = range(depth + 1)
        terms: Terms = [(records.y, now_and_before), (records.u, now_and_before[::-1])]
        rows, width = records.usable(terms), (depth + 1) * (m + n)
        if len(rows) >= width + 10:
            break
    else:
        return []
    factor, _, lengths = standard_factor(terms, sample := thinned(rows, width))
    if len(sample) < len(rows) and factor.diagonal()[-m:].min() < FORETOLD:
        factor, _, lengths = standard_factor(terms, rows)
    channels = np.array([*model.outputs * (depth + 1), *model.inputs * (depth + 1)])
    first_input, reasons = (depth + 1) * n, dict[str, list[str]]()
    for j in np.flatnonzero(factor.diagonal()[-m:] < FORETOLD):
        column = width - m + j
        if np.isinf(lengths[column]):
            reason = "never moves (move it, or leave it out)"
        elif _sources(factor, np.arange(first_input + j, column, m), column) is not None:
            reason = "follows from its own past, as one sinusoid does (use a richer signal)"
        elif (found := _sources(factor, np.arange(first_input, column), column)) is not None:
            others = dict.fromkeys(name for name in channels[found] if name != model.inputs[j])
            reason = f"follows from {_listed(others)} (move the inputs independently)"
        else:
            found = _sources(factor, np.arange(column), column, within=np.inf)
            outputs = dict.fromkeys(channels[found[found < first_input]])
            reason = (
                f"follows from {_listed(outputs) or 'the outputs'}, as under feedback with no "
                "dither (add a dither, or move the set point)"
            )
        reasons.setdefault(reason, []).append(model.inputs[j])
    return [f"{_listed(names)}: {reason}" for reason, names in reasons.items()]


def _sources(factor: Array, among: Array, column: int, within: float = FORETOLD) -> Array | None:
    """The columns `among` that matter in foretelling `column`; None if they do not foretell it."""
    weights = np.linalg.lstsq(factor[:, among], factor[:, column], rcond=1e-6)[0]
    if np.linalg.norm(factor[:, among] @ weights - factor[:, column]) >= within:
        return None
    return among[np.abs(weights) > 0.05 * np.abs(weights).max()]


def _named(names: Sequence[str], chosen: Array) -> str:
    return _listed(name for name, wanted in zip(names, chosen, strict=True) if wanted)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(names)
