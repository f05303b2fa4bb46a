"""The outcome as JSON."""

import json
from typing import Any

import numpy as np

from ..checks import Array
from ..models.arx import ARXModel
from ..models.process import ProcessModel
from ..validation.scoring import Validation
from .outcome import Outcome
from .summary import MOST_CANDIDATES

FORMAT_VERSION = 1


def as_json(outcome: Outcome) -> str:
    model, found = outcome.model, outcome.dynamics
    further: dict[str, Any] = {}
    if isinstance(model, ARXModel):
        kind, sizes, arrays = "arx", "na nb nk rank", "theta offset"
        table = model.candidates
        best = [] if table is None else table[:MOST_CANDIDATES].to_dict("records")
    else:
        kind, sizes, arrays, best = "statespace", "order feedthrough", "A B C D K offset drift", []
    if isinstance(model, ProcessModel):
        kind, table = "process", model.parameters().reset_index()
        numbers = ["value", "low", "high"]
        table[numbers] = np.array(_finite(table[numbers].to_numpy()), object)
        further = {"parameters": table.to_dict("records")}
    document = {
        "format": "adaptivelr.identify",
        "version": FORMAT_VERSION,
        "model": kind,
        **{key: getattr(model, key) for key in ("inputs", "outputs", *sizes.split(), "dt")},
        "time_unit": outcome.time_unit,
        "shift": outcome.shift,
        **{
            key: _finite(getattr(model, key))
            for key in (*arrays.split(), "singular_values", "thresholds")
        },
        "gains": _finite(found.gains[0]),
        "gain_intervals": _finite(np.moveaxis(found.gains[1:], 0, -1)),
        "slopes": _finite(found.slopes[0]),
        "slope_intervals": _finite(np.moveaxis(found.slopes[1:], 0, -1)),
        "undetermined": found.undetermined.tolist(),
        **{key: _finite(getattr(found, key)) for key in ("dead_times", "time_constants")},
        **further,
        "poles": _finite(np.column_stack([found.poles.real, found.poles.imag])),
        "fits": _fits(outcome.validation),
        "training_fits": _fits(outcome.training),
        "horizon": outcome.validation.horizon,
        "scored_on": outcome.scored_on,
        "rows": {"fitted": outcome.fitted, "scored": outcome.scored},
        "candidates": [row | {"criterion": _finite(np.asarray(row["criterion"]))} for row in best],
        "notes": outcome.notes,
        "warnings": outcome.warnings,
    }
    return json.dumps(document, allow_nan=False)


def _fits(result: Validation) -> dict[str, Any]:
    fits = _finite(result.fits.to_numpy().T)
    return dict(zip(("one_step", "k_step", "free_run"), fits, strict=True))


def _finite(values: Array | None) -> Any:
    """Nested lists, with None for the NaN and the infinity that JSON lacks."""
    if values is None:
        return []
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
