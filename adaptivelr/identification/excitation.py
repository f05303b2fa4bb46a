"""Says when the data cannot identify a model, and which channels are to blame.

An input excites the plant only with the part of it that nothing else in the log foretells. That
part is nil for a constant, a lone sinusoid, a copy of another input, or feedback with no dither.
"""

from collections.abc import Iterable

import numpy as np

from ..checks import Array
from ..models.arx import ARXModel
from ..models.base import Model
from ..records.lags import Terms
from ..records.records import Records
from ..records.regression import Regression

#: An input is foretold if less than this fraction of its amplitude is left over.
FORETOLD = 1e-3

_COARSEST = 0.05  # A step beyond this fraction of the amplitude is a signal's own, not rounding.


class ExcitationWarning(UserWarning):
    """The data cannot identify the model. It may predict these data well, and no others."""


def diagnose(records: Records, model: ARXModel, samples: int, feedthrough: bool) -> str | None:
    """Why the `samples` usable rows of `records` cannot identify `model`, or None if they can."""
    # A regression on combinations of the outputs has fewer coefficients than theta has rows.
    d = (
        len(model.theta)
        if model._uncertainty is None
        else model._uncertainty.regressor_root.shape[1]
    )
    if samples <= d + 1:
        return (
            f"{samples} usable rows cannot identify {d + 1} coefficients per output; "
            "log more rows or lower the orders"
        )
    findings = _findings(
        records, model, max(model.na, min(model.nb, d // model.ninputs)), feedthrough
    )
    if not findings and model.stderr is not None:
        channels = np.array([*model.outputs * model.na, *model.inputs * model.nb])
        if names := _listed(channels[np.isinf(model.stderr[:, 0])]):
            findings.append(
                f"{names}: lags repeat each other, so their coefficients are not unique "
                "(lower the orders, or leave out a channel)"
            )
    return _verdict(findings)


def diagnose_signals(records: Records, model: Model, feedthrough: bool) -> str | None:
    """Why `records` cannot identify any model with the signals of `model`, or None."""
    rows, width = np.count_nonzero(records.complete_before > 0), model.ninputs + model.noutputs
    if rows <= width + 1:
        return f"{rows} usable rows cannot identify a model of {width} signals; log more rows"
    return _verdict(_findings(records, model, 2, feedthrough))


def _verdict(findings: list[str]) -> str | None:
    return "the data cannot identify the model; " + "; ".join(findings) if findings else None


def _findings(records: Records, model: Model, lags: int, feedthrough: bool) -> list[str]:
    findings = _input_findings(records, model, lags, feedthrough)
    if stuck := _listed(
        np.array(model.outputs)[np.nanmin(records.y, 0) == np.nanmax(records.y, 0)]
    ):
        findings.append(f"{stuck}: never moves (leave it out)")
    return findings


def _input_findings(records: Records, model: Model, lags: int, feedthrough: bool) -> list[str]:
    m, n = model.ninputs, model.noutputs
    for depth in range(max(lags, 2), -1, -1):
        # An output that responds within the sample gives its input away, and that is no fault.
        seen = range(feedthrough, depth + 1 + feedthrough)
        terms: Terms = [(records.y, seen), (records.u, range(depth, -1, -1))]
        rows, width = records.usable(terms), (depth + 1) * (m + n)
        if len(rows) >= width + 10:
            break
    else:
        return []
    regression = Regression(records, seen, range(depth + 1), rows)
    columns = np.r_[regression.y(seen), regression.u(range(depth, -1, -1))]
    lengths = regression.lengths(columns)
    factor = regression.factor(columns) / np.where(np.isinf(lengths), np.sqrt(len(rows)), lengths)
    steps = np.concatenate([np.tile(_steps(s[rows[:2000]]), depth + 1) for s, _ in terms])
    rounding = steps * np.sqrt(len(rows) / 12) / lengths / regression.units(columns)[1]
    rounding[rounding > _COARSEST] = 0.0
    channels = np.array([*model.outputs * (depth + 1), *model.inputs * (depth + 1)])
    first_input, reasons = (depth + 1) * n, dict[str, list[str]]()
    for j, name in enumerate(model.inputs):
        column = width - m + j
        left = factor[column, column]
        if left >= FORETOLD and not _rounded_feedback(factor, rounding, first_input, column):
            continue
        if np.isinf(lengths[column]):
            reason = "never moves (move it, or leave it out)"
        elif len(_sources(factor, range(first_input + j, column, m), column)):
            reason = "follows from its own past, as one sinusoid does (use a richer signal)"
        elif len(found := _sources(factor, range(first_input, column), column)):
            others = _listed(channels[found][channels[found] != name])
            reason = f"follows from {others} (move the inputs independently)"
        else:
            found = _sources(factor, range(column), column, max(FORETOLD, 2 * left))
            reason = (
                f"follows from {_listed(channels[found[found < first_input]]) or 'the outputs'}, "
                "as under feedback with no dither (add a dither, or move the set point)"
            )
        reasons.setdefault(reason, []).append(name)
    return [f"{_listed(names)}: {reason}" for reason, names in reasons.items()]


def _steps(signal: Array) -> Array:
    """The smallest difference between two values of each channel: its last digit, if rounded."""
    differences = np.diff(np.sort(signal, axis=0), axis=0)
    return np.where(differences > 0, differences, differences.max(axis=0)).min(axis=0)


def _rounded_feedback(factor: Array, rounding: Array, first_input: int, column: int) -> bool:
    """Whether the outputs foretell `column` to the log's last digit, and the inputs do not."""
    left = factor[column, column]
    if left > _COARSEST:
        return False
    weights = np.linalg.solve(factor[:column, :column], factor[:column, column])
    expected = np.linalg.norm(np.append(weights, 1.0) * rounding[: column + 1])
    by_inputs = np.linalg.qr(factor[:, first_input : column + 1]).R[-1, -1]
    return bool(left < 1.5 * expected and left < 0.1 * abs(by_inputs))


def _sources(factor: Array, among: range, column: int, limit: float = FORETOLD) -> Array:
    """The columns `among` that matter in foretelling `column`; none if they do not foretell it."""
    weights = np.linalg.lstsq(factor[:, among], factor[:, column], rcond=1e-5)[0]
    foretold = np.linalg.norm(factor[:, among] @ weights - factor[:, column]) < limit
    return np.array(among, int)[
        foretold & (np.abs(weights) > 0.05 * np.abs(weights).max(initial=0))
    ]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
