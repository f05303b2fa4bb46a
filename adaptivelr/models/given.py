"""From the model that a user has to a predictor that a law can be designed from.

A response alone does not say how far to believe a reading. The ARX form with the fewest lags
believes each one wholly: it is a deadbeat observer, and for a lightly damped plant its gains are
huge. So a model that states no noise gets the Kalman filter of an LQG design, for white noise at
the inputs and at the sensors. Both are sized by the model's own response, and so free of units.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..checks import Array
from ..linalg.form import Realisation, radius, settle, whitener
from ..linalg.minimal import lengths, minimal, minimal_statespace, span
from ..linalg.polynomials import impulse_response, without_poles_at_origin
from ..linalg.window import window
from . import conversion
from .arx import ARXModel
from .statespace import StateSpaceModel

if TYPE_CHECKING:
    import control

#: The assumed noise of a sensor, as a share of the size of its response to the noise at the inputs.
_SENSOR_NOISE = 0.1
#: That size is taken over so many samples beyond the order, about as far as a predictor looks back.
_SAMPLES = 32
#: An ARX model is kept unless its errors would have so many times the Kalman filter's variance.
_CALM_ENOUGH = 5.0
#: The lags double until the errors' variance is within this factor of the Kalman filter's, or until
#: the predictor would have more than so many states.
_NEAR_ENOUGH, _MOST_STATES = 1.05, 128


def as_predictor(
    model: ARXModel | StateSpaceModel | control.StateSpace | control.TransferFunction,
    dt: float | None = None,
    *,
    name: str = "model",
) -> ARXModel:
    """The `ARXModel` that has the response of `model`, and predicts like its Kalman filter.

    A model that states no `noise_cov` is taken to have white noise at its inputs, and sensor noise
    of a tenth of their effect. An `ARXModel` that already copes with that is returned as it is.

    Parameters
    ----------
    model : ARXModel, StateSpaceModel, control.StateSpace or control.TransferFunction
        Without feedthrough.
    dt : float, optional
        The sample time. A continuous system is sampled with a zero-order hold, and a discrete one
        must have this sample time or none. A model of this toolbox has none while its `dt` is 1.
    name : str
        What an error calls `model`.

    Examples
    --------
    >>> import control
    >>> resonance = control.tf([1], [1, 0.02, 1])
    >>> predictor = as_predictor(resonance, dt=0.1)
    >>> predictor.na, round(float(predictor.to_statespace().dcgain()), 6)
    (8, 1.0)
    """
    dt = None if dt is None else checks.number("dt", dt, above=0)
    if not isinstance(model, ARXModel | StateSpaceModel):
        model = _sampled(model, dt, name)
    elif model.dt != 1:
        _check_sample_time(model.dt, dt, name)
    if model.feedthrough if isinstance(model, StateSpaceModel) else model.nk == 0:
        raise ValueError(
            f"{name} must have no direct feedthrough, since u[k] is chosen after y[k] is measured, "
            "got one whose D is not zero; give it the actuator's lag or a sample of delay, as in "
            "ARXModel([], [gain], nk=1) for a static gain matrix"
        )
    if model.noise_cov is not None:
        return model if isinstance(model, ARXModel) else model.to_arx()
    return _filtered(model)


def _sampled(system: Any, dt: float | None, name: str) -> StateSpaceModel:
    import control

    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ValueError(
            f"{name} must be an ARXModel, a StateSpaceModel, or a python-control StateSpace or "
            f"TransferFunction, got a {type(system).__name__}; a gain matrix that acts two "
            "samples late is ARXModel([], [gain], nk=2), and a nonlinear system needs linearize()"
        )
    try:
        system = minimal_statespace(system)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    if system.dt is None or system.dt is True:
        dt = dt or 1.0
    elif system.dt:
        _check_sample_time(system.dt, dt, name)
        dt = system.dt
    elif dt is None:
        raise ValueError(f"dt must be given to sample a continuous-time {name}, got None")
    elif system.nstates:
        system = system.sample(dt)
    names = {"inputs": system.input_labels, "outputs": system.output_labels}
    return StateSpaceModel(system.A, system.B, system.C, system.D, dt=dt, **names)


def _check_sample_time(own: float, dt: float | None, name: str) -> None:
    if dt is not None and not math.isclose(own, dt, rel_tol=1e-6):
        raise ValueError(
            f"{name} must have the sample time dt={dt:g}, got dt={own:g}; give the continuous-time "
            "system, or a model that was sampled or fitted at this rate"
        )


def _filtered(model: ARXModel | StateSpaceModel) -> ARXModel:
    """The predictor under the assumed noise. It works in the directions that the inputs move."""
    from scipy.linalg import solve_discrete_are

    given = model.reduce() if isinstance(model, ARXModel) else model
    rest, drift = settle(given.A, given.drift)
    A, pushes, C = minimal(given.A, np.column_stack([given.B, drift]), given.C)
    B, drift, offset = pushes[:, :-1], pushes[:, -1], given.offset + given.C @ rest
    if not B.any():
        return model if isinstance(model, ARXModel) else model.to_arx()

    process, sensor = _assumed_noise(A, B, C)
    scaled = C / sensor[:, None]
    basis = span(scaled / lengths(scaled, 0))
    weights, loadings = basis.T / sensor, basis * sensor[:, None]
    C, eye = weights @ C, np.eye(len(weights))
    P = solve_discrete_are(A.T, C.T, (B * process) @ (B * process).T, eye)
    errors = C @ P @ C.T + eye
    if isinstance(model, ARXModel):
        own = np.hstack([eye, *weights @ model.A @ loadings, *weights @ model.B * process])
        if np.trace(np.linalg.solve(errors, own @ own.T)) <= _CALM_ENOUGH * len(eye):
            return model

    K = np.linalg.solve(errors, C @ P @ A.T).T
    system = Realisation(A, B, C, np.zeros((len(C), model.ninputs)), K)
    found = conversion.windowed(system, np.zeros(len(C)), drift, errors, _lags(system, errors))
    offset += loadings @ (found["offset"] + found["A"].sum(axis=0) @ weights @ offset)
    A, B = loadings @ found["A"] @ weights, loadings @ found["B"]
    return ARXModel(A, B, found["nk"], offset=offset, **model._labels)


def _assumed_noise(A: Array, B: Array, C: Array) -> tuple[Array, Array]:
    """The standard deviations at the inputs, which all have as much effect, and at the sensors."""
    response = impulse_response(A / max(radius(A), 1.0), B, C, len(A) + _SAMPLES)
    sizes, process = equilibrated(np.linalg.norm(response, axis=0))
    return process, _SENSOR_NOISE * sizes[:, 0]


def equilibrated(effects: Array) -> tuple[Array, Array]:
    """Sizes of the outputs, as a column, and of the inputs, under which `effects` are balanced."""
    inputs = np.ones(effects.shape[1])
    for _ in range(20):
        inputs /= lengths(effects * inputs / lengths(effects * inputs, 1), 0)[0]
    return lengths(effects * inputs, 1), inputs


def _lags(system: Realisation, errors: Array) -> int | None:
    """The output lags with which to predict about as well as `system`, which has these `errors`."""
    W, r = whitener(errors, system.C), len(errors)
    lasting, _, transient = without_poles_at_origin(system.A, system.C)
    lags = -(-len(lasting) // r)
    while lags <= max(_MOST_STATES, len(lasting)):
        found = window(system, W, lags, transient)
        near = np.trace(W @ found.error_cov @ W.T) < _NEAR_ENOUGH * r
        if found.exact and (near or 2 * lags * r > _MOST_STATES):
            return lags
        lags = 2 * lags or 1
    return None
