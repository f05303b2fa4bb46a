"""Says when the data cannot identify a model, and which channels are to blame.

An input excites the plant only with the part of it that nothing else in the log foretells. That
part is nil for a constant, a lone sinusoid, a copy of another input, or feedback with no dither.
"""

from collections.abc import Iterable

import numpy as np

from ..checks import Array
from ..models.arx import ARXModel
from ..models.base import Model
from ..models.process import ProcessModel
from ..records.lags import Terms
from ..records.records import Records
from ..records.regression import Regression

#: An input is foretold if less than this fraction of its amplitude is left over.
FORETOLD = 1e-3

_COARSEST = 0.05  # A step beyond this fraction of the amplitude is a signal's own, not rounding.
#: An input that is foretold for one row must also be so, to this fraction, for up to so many.
_LOST, _FARTHEST = 0.3, 1000
_NAMED = 4  # Pairs that a warning names.


class ExcitationWarning(UserWarning):
    """The data cannot identify the model. It may predict these data well, and no others.

    From `fit_process` it may also say that they do not determine a gain.
    """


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


def vague_gains(model: Model, pairs: Array) -> str:
    """That the log does not determine the gains which `pairs` marks, and what would help."""
    named = [f"{model.inputs[j]} -> {model.outputs[i]}" for i, j in np.argwhere(pairs)]
    which = ", ".join(named[:_NAMED]) + f" and {len(named) - _NAMED} more" * (len(named) > _NAMED)
    advice = (
        "step each input, or under feedback the set point, by more than the load drifts, and let "
        "the outputs settle each time"
    )
    if not isinstance(model, ProcessModel):
        advice += "; or try fit_process, which needs less from the log"
    return f"the log does not determine the gain of {which}; {advice}"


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
        if np.isfinite(lengths[column]) and not _far_ahead(regression, columns[: column + 1], m):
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


def _far_ahead(regression: Regression, columns: Array, m: int) -> bool:
    """Whether the last of `columns`, an input, is still foretold from far back in its own past.

    A sweep is so smooth that its next row is foretold well, but the errors soon pile up.
    """
    from scipy.signal import fftconvolve, lfilter

    factor = regression.factor(columns)
    weights = np.append(-np.linalg.solve(factor[:-1, :-1], factor[:-1, -1]), 1.0)
    inputs = np.count_nonzero(columns >= regression.u([0])[0])
    errors = np.nan_to_num(regression.combined(columns, weights[:, None])[:, 0])
    horizon = np.arange(min(len(regression.rows) // 10 + 1, _FARTHEST))
    pulse = lfilter([1.0], weights[::-1][:inputs:m], horizon == 0)
    if not np.abs(pulse).max() < 1 / np.finfo(float).eps:
        return False
    size = regression.lengths(columns[-1:])[0]
    return bool(np.linalg.norm(fftconvolve(errors, pulse)) < _LOST * size)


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
