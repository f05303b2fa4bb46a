"""Why a fit is poor or blank."""

from collections.abc import Iterator

import numpy as np

from ..checks import Array
from ..logs import wording
from ..plots.forecasts import off_scale
from ..validation.scoring import Validation

POOR = 50.0  # A fit in %: the error is half the size of the output's own movement.

_QUIET = 1 / 3  # An output hardly moves if it varies this much less than in the training rows.
_BEYOND = 0.25  # An input is new if it leaves its training range by this share of that range.


def reasons(scored: Validation, training: Validation) -> Iterator[str]:
    """A sentence for each cause, with the outputs that it concerns."""
    causes: dict[str, list[str]] = {}
    fits, trained, new = scored.fits.to_numpy(), training.fits.to_numpy(), _new(scored, training)
    for j, name in enumerate(scored.model.outputs):
        for cause in _causes(scored, training, j, fits[j], trained[j], new):
            causes.setdefault(cause, []).append(name)
    for cause, names in causes.items():
        yield f"{wording.some(names)}: {cause}"


def _causes(
    scored: Validation, training: Validation, j: int, fits: Array, trained: Array, new: str
) -> Iterator[str]:
    y, spread = scored.measured[:, j], _spread(training.measured[:, j])
    if _spread(y) == 0:
        yield "no fit, since the output has no values or never moves in the scored rows"
        return
    if np.isnan(fits[1]):
        yield f"no {scored.horizon}-step fit, since no stretch is that long; lower `horizon=`"
    for label, forecast in scored._forecasts.items():
        if off_scale(y, forecast[:, j]):
            yield f"the {label} curve lies off the scale, and is left out of the report's plot"
    # An unstable model has no free run, which has a note of its own.
    column = next((i for i in (2, 1, 0) if not np.isnan(fits[i])), None)
    if column is None or fits[column] >= POOR:
        return
    label, forecast = list(scored._forecasts.items())[column]
    errors = (y - forecast[:, j])[~np.isnan(y - forecast[:, j])]
    if _spread(y) < _QUIET * spread and np.sqrt(np.mean(errors**2)) < _QUIET * spread:
        why = (
            "the output hardly moves in the scored rows, so a small error counts for much; judge "
            "by the training rows, or give `holdout=0`"
        )
    elif any("u.shift" in note for note in scored.notes):
        why = "the model misses the timing of the log, as another note says"
    elif not trained[0] >= POOR and not trained[column] >= POOR:
        why = (
            "even one step ahead the training rows are mostly noise, or the inputs move too little"
        )
    elif not trained[column] >= POOR:
        why = (
            "the inputs do not explain the training rows either; look for a disturbance that is "
            "not logged, a dead time, or a nonlinearity"
        )
    elif new:
        why = f"the scored rows take {new} beyond the range of the training rows"
    elif np.mean(errors) ** 2 > np.var(errors):
        why = "the level has drifted since the training rows, which is most of the error"
    else:
        why = "it is good on the training rows, so those are too few, or the plant has changed"
    yield f"the {label} fit is poor: {why}"


def _new(scored: Validation, training: Validation) -> str:
    """The inputs that go where they never went in training."""
    low, high = np.fmin.reduce(training._inputs), np.fmax.reduce(training._inputs)
    beyond = np.maximum(low - np.fmin.reduce(scored._inputs), np.fmax.reduce(scored._inputs) - high)
    return wording.some(np.array(scored.model.inputs)[beyond > _BEYOND * (high - low)].tolist())


def _spread(signal: Array) -> float:
    known = signal[~np.isnan(signal)]
    return float(known.std()) if len(known) and np.ptp(known) else 0.0
