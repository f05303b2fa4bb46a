"""The regulator's arguments, checked and with their defaults filled in."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXModel, checks

from .designs import LinearQuadratic, MinimumVariance
from .dither import DiminishingDither
from .limits import Limits, within


def operating_point(u0: ArrayLike | None, limits: Limits) -> checks.Array:
    if u0 is None:
        return np.clip(0.0, limits.lower, limits.upper)
    point = checks.vector("u0", u0, len(limits.lower))
    if not within(point, limits.lower, limits.upper):
        raise ValueError(f"u0 must lie from u_min {limits.lower} to u_max {limits.upper}, got {u0}")
    return point


def dither(value: ArrayLike | DiminishingDither | None, limits: Limits) -> DiminishingDither:
    if value is None:
        span = limits.upper - limits.lower
        value = np.where(np.isfinite(span), span / 10, 1.0)
    return value if isinstance(value, DiminishingDither) else DiminishingDither(value)


def design(value: Any) -> LinearQuadratic | MinimumVariance:
    if not isinstance(value, LinearQuadratic | MinimumVariance | None):
        raise ValueError(f"design must be a LinearQuadratic or a MinimumVariance, got {value!r}")
    return value or LinearQuadratic()


def fallback(value: Any, model: ARXModel | None) -> Any:
    if model is not None and value is not None:
        raise ValueError("give either initial_model or fallback, got both")
    if not (value is None or callable(getattr(value, "step", value))):
        raise ValueError(
            f"fallback must be a function of (y, reference) or have step, got {value!r}"
        )
    return value


def initial_model(model: Any, n: int, m: int, na: int, nb: int, nk: int) -> ARXModel | None:
    """`model` with the regulator's orders; the lags that it lacks are zero."""
    if model is None:
        return None
    if not (
        isinstance(model, ARXModel)
        and (model.noutputs, model.ninputs) == (n, m)
        and model.na <= na
        and nk <= model.nk <= nk + nb - model.nb
    ):
        raise ValueError(
            f"initial_model must be an ARXModel with {n} outputs, {m} inputs, na at most {na} "
            f"and input lags from {nk} to {nk + nb - 1}, got {model!r}"
        )
    if (model.na, model.nb) == (na, nb):
        return model
    A, B = np.zeros((na, n, n)), np.zeros((nb, n, m))
    A[: model.na], B[model.nk - nk :][: model.nb] = model.A, model.B
    kept = {name: getattr(model, name) for name in ("offset", "noise_cov", "inputs", "outputs")}
    return ARXModel(A, B, nk, model.dt, **kept)
