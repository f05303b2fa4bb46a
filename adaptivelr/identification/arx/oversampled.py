"""An ARX model for a log that is sampled too fast for least squares on a few lags."""

from typing import Any

import numpy as np

from ...models.arx import ARXModel
from ...models.forecasts import misfit
from ...models.responses import static_gain
from ...records.records import Records
from ...records.sampling import oversampling
from ..cautions import radius
from ..structure.orders import MOST_NA
from ..subspace import BETTER, identify

_LEAST_STRIDE = 4
#: Least squares gives way only if its free run misses this much more of the outputs' variance,
#: since the other model has no standard errors.
_WORTH = 0.02
_MOST_COLUMNS = 320  # Of past outputs.


def from_thinned_log(
    fitted: ARXModel, records: Records, labels: dict[str, Any]
) -> tuple[ARXModel, str] | None:
    """A model to return in place of the `fitted` one, and why; None if that one will do."""
    stride = oversampling(records, MOST_NA)
    if stride < _LEAST_STRIDE or (error := misfit(fitted, records)) < _WORTH:
        return None
    small, _ = identify(records, None, False, labels)
    if radius(small) >= 1 or misfit(small, records) > min(BETTER * error, error - _WORTH):
        return None
    if small._gains().undetermined(small.dt, small._log).any():
        return None  # It gains by following a drift, and not by seeing further back.
    # A free run starts from as many noisy rows as there are lags, so they must span some motion.
    model = small.to_arx(max(min(stride * MOST_NA, _MOST_COLUMNS // small.noutputs), small.order))
    if not np.allclose(static_gain(model), static_gain(small), rtol=0.01, atol=0):
        return fitted, (
            "the log is sampled too fast for any ARX model, so this one is far off; use "
            f"fit_statespace, or keep one row in {stride}"
        )
    return model, (
        "the log is sampled so fast that least squares takes its noise for dynamics, so the model "
        "is converted from a state-space one, with many lags and no standard errors; better use "
        f"fit_statespace, or keep one row in {stride}"
    )
