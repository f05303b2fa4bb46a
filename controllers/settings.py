"""The regulator's arguments, checked and with their defaults filled in."""

import math
import sys
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import ARXIdentifier, ARXModel, ModelRefiner, as_predictor, checks

from .actuation.dither import DiminishingDither
from .actuation.limits import Limits, within
from .actuation.systems import LinearController, as_controller
from .design.law import Design
from .design.linear_quadratic import LinearQuadratic
from .design.predictive.design import Predictive
from .design.weights import tracked_by
from .frozen.controller import FrozenController
from .pid import PID

Array = checks.Array
Identifier = ARXIdentifier | ModelRefiner

#: The limit on ``max(na, nk + nb - 1) * (noutputs + ninputs)``, which bounds all the memory.
MOST_PAST = 4096
#: The limit on the inputs and disturbances when the orders are left out.
MOST_INPUTS = 500


@dataclass(frozen=True, eq=False)
class Settings:
    """What a regulator was built with. `dither` is None if it was left out.

    `gain_error` is None unless the estimate leans on the `initial_model`.
    """

    noutputs: int
    ninputs: int
    ndisturbances: int
    na: int | None
    nb: int | None
    nk: int
    design: Design
    dither: DiminishingDither | None
    u0: Array
    limits: Limits
    rank: Any
    forgetting: float
    initial_model: ARXModel | None
    fallback: Any
    gain_error: Array | None = None

    @property
    def probes(self) -> bool:
        """Whether the start-up is in open loop."""
        return self.fallback is None and self.initial_model is None

    @property
    def stores_fallback(self) -> bool:
        """Whether the fallback is one of ours, whose memory is part of the regulator's state."""
        return isinstance(self.fallback, PID | LinearController | FrozenController)

    @cached_property
    def Q(self) -> Array | None:
        """The weight of the outputs, if the design was given one."""
        Q = self.design.Q if isinstance(self.design, LinearQuadratic | Predictive) else None
        return None if Q is None else np.array(Q, float)

    @cached_property
    def tracked(self) -> Array:
        """For each output, whether the design gives it a set point."""
        return tracked_by(self.design, self.noutputs)

    @property
    def memory(self) -> float:
        """The samples that the identifier remembers."""
        return 1 / (1 - self.forgetting) if self.forgetting < 1 else math.inf

    def starting_dither(self) -> DiminishingDither:
        span = self.limits.upper - self.limits.lower
        return self.dither or DiminishingDither(np.where(np.isfinite(span), span / 10, 1.0))

    def new_identifier(self) -> Identifier:
        """A disturbance may act sooner than the inputs, so its lags start at 1."""
        m, nd, initial = self.ninputs, self.ndisturbances, self.initial_model
        nb = self.nb + self.nk - 1 if self.nb and nd else self.nb
        free: dict[str, Any] = {"na": self.na, "nb": nb, "nk": [self.nk] * m + [1] * nd}
        free |= {"rank": self.rank, "forgetting": self.forgetting}
        if initial is not None and self.gain_error is not None:
            return ModelRefiner(initial, self.gain_error, self.Q, **free)
        inputs = [f"u[{i}]" for i in range(m)] + [f"d[{i}]" for i in range(nd)]
        return ARXIdentifier(
            self.noutputs,
            m + nd,
            **free,
            inputs=getattr(initial, "inputs", inputs),
            outputs=getattr(initial, "outputs", None),
        )

    def arguments(self) -> dict[str, Any]:
        """The arguments of a regulator with these settings."""
        limits = self.limits
        rest = {x.name: getattr(self, x.name) for x in fields(self) if x.name != "limits"}
        return rest | {"u_min": limits.lower, "u_max": limits.upper, "rate_limit": limits.rate}


def orders(na: Any, nb: Any, nk: Any, n: int, inputs: int) -> tuple[int | None, int | None, int]:
    na = None if na is None else checks.integer("na", na)
    nb = None if nb is None else checks.integer("nb", nb, 1)
    nk = checks.integer("nk", nk, 1)
    if na is None or nb is None:
        checks.integer("ninputs + ndisturbances", inputs, 1, MOST_INPUTS)
        checks.integer("nk", nk, 1, MOST_PAST // 2)
    elif (lags := max(na, nk + nb - 1)) * (n + inputs) > MOST_PAST:
        raise ValueError(
            f"max(na, nk + nb - 1) * (noutputs + ninputs) must be at most {MOST_PAST}, "
            f"got {lags} * ({n} + {inputs}); many outputs are accepted if na and nb are left out"
        )
    return na, nb, nk


def operating_point(u0: ArrayLike | None, limits: Limits) -> Array:
    if u0 is None:
        return np.clip(0.0, limits.lower, limits.upper)
    point = checks.vector("u0", u0, len(limits.lower))
    if not within(point, limits.lower, limits.upper):
        raise ValueError(f"u0 must lie from u_min {limits.lower} to u_max {limits.upper}, got {u0}")
    return point


def dither(value: ArrayLike | DiminishingDither | None) -> DiminishingDither | None:
    return value if isinstance(value, DiminishingDither | None) else DiminishingDither(value)


def design(value: Any, noutputs: int, ninputs: int) -> Design:
    value = LinearQuadratic() if value is None else value
    if isinstance(value, type) or not isinstance(value, Design):
        raise ValueError(
            "design must be a LinearQuadratic or a MinimumVariance, a Predictive, or another "
            f"object with a method law(problem), got {value!r}"
        )
    if hasattr(value, "check"):
        value.check(noutputs, ninputs)
    return value


def fallback(value: Any, n: int, u0: Array, dt: float | None) -> Any:
    if "control" in sys.modules and isinstance(value, sys.modules["control"].InputOutputSystem):
        return as_controller(value, n, len(u0), u0, dt)
    if isinstance(value, PID):
        state = value.get_state()
        if n != len(u0) or state["output"].shape not in ((), (n,)):
            raise ValueError(
                f"fallback must have a loop for each of {n} output(s) and {len(u0)} input(s), "
                f"which must be as many, got {value!r}"
            )
        value.set_state({name: np.broadcast_to(x, n) for name, x in state.items()})
    if not (value is None or callable(getattr(value, "step", value))):
        raise ValueError(
            f"fallback must be a function of (y, reference) or have step, got {value!r}"
        )
    return value


def initial_model(
    given: Any, dt: float | None, n: int, m: int, nd: int, na: int | None, nb: int | None, nk: int
) -> ARXModel | None:
    """An `ARXModel` with a column for each disturbance, and the regulator's orders if it fits."""
    if given is None:
        return None
    model = as_predictor(given, dt, name="initial_model")
    if isinstance(given, ARXModel) and na is not None:
        model = given  # The orders are the user's choice, and so then is the observer.
    if model.noutputs != n or model.ninputs not in (m, m + nd):
        more = f", or {m + nd} with the measured disturbances last" if nd else ""
        raise ValueError(
            f"initial_model must have {n} outputs and {m} inputs{more}, got {model.noutputs} and "
            f"{model.ninputs}; keep only the loop's own channels, as in system[:{n}, :{m}]"
        )
    if model.B[: max(nk - model.nk, 0), :, :m].any():
        raise ValueError(
            f"initial_model must have a delay of at least nk={nk}, got {model.nk}; lower nk"
        )
    if not model.B[:, :, :m].any():
        raise ValueError(
            f"initial_model must be one that its inputs can move and stabilise, got {model!r}: "
            "its inputs have no effect"
        )
    if na is None or nb is None or model.na > na or not nk <= model.nk <= nk + nb - model.nb:
        na, nb, nk = model.na, model.nb, model.nk
    if (model.na, model.nb, model.ninputs) == (na, nb, m + nd):
        return model
    A, B = np.zeros((na, n, n)), np.zeros((nb, n, m + nd))
    A[: model.na], B[model.nk - nk :][: model.nb, :, : model.ninputs] = model.A, model.B
    inputs = [*model.inputs, *(f"d[{i}]" for i in range(m + nd - model.ninputs))]
    kept = {name: getattr(model, name) for name in ("offset", "noise_cov", "outputs")}
    return ARXModel(A, B, nk, model.dt, inputs=inputs, **kept)


def gain_error(
    value: ArrayLike | None, given: Any, dither: DiminishingDither | None, m: int, nd: int
) -> Array | None:
    """The relative error of each column of the model that was `given`, if that is the prior."""
    if given is None:
        if value is not None:
            raise ValueError(f"gain_error must be left out without an initial_model, got {value!r}")
        return None
    if value is None:
        # Under feedback alone, a gain cannot be told from the disturbance.
        excited = dither is None or np.any(dither.amplitude)
        value = excited * ModelRefiner.gain_error_of(given)
    errors = checks.array("gain_error", value)
    if errors.shape == (m,):
        errors = np.pad(errors, (0, nd), "maximum")
    return None if (errors == np.inf).all() else checks.vector("gain_error", errors, m + nd)
