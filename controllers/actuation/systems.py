"""A python-control system, run as a controller one sample at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks, minimal_statespace

if TYPE_CHECKING:
    import control

Array = checks.Array

#: A mode with a time constant of more than 500 samples counts as an integrator.
_LASTING = math.exp(-1 / 500)
#: While the controller follows, such poles and the unstable ones are mirrored in a circle of this
#: radius. An integrator then closes a third of the gap at each sample.
_MIRROR = 0.8


class LinearController:
    """``u = u0 + C x + D v`` and ``x[k+1] = A x + B v + L (applied - u)``, for ``v = [y, r]``.

    The last term is the observer form of anti-windup. It corrects only the modes that do not die
    out by themselves, so a stable controller ignores `applied`.
    """

    def __init__(self, A: Array, B: Array, C: Array, D: Array, u0: Array) -> None:
        self._A, self._B, self._C, self._D, self._L = A, B, C, D, _tracking_gain(A, C)
        self._u0, n = u0, B.shape[1] // 2
        self._state = {"x": np.zeros(len(A)), "output": u0.copy()}
        self._state |= {"reading": np.zeros(n), "started": np.zeros(n)}

    def step(self, y: ArrayLike, reference: ArrayLike, applied: ArrayLike | None = None) -> Array:
        """u[k], given y[k] and any input that was `applied` in the place of u[k-1].

        The last reading stands in for a NaN, and before the first the reference does.
        """
        x, output, reading, started = self._state.values()
        y = checks.vector("y", y, len(reading), allow_nonfinite=True)
        reference = checks.vector("reference", reference, len(reading))
        if applied is not None:
            x = x + self._L @ (checks.vector("applied", applied, len(output)) - output)
        fresh = np.abs(y) <= checks.LARGEST
        y = np.where(fresh, y, np.where(started, reading, reference))
        v = np.concatenate([y, reference])
        u = self._u0 + self._C @ x + self._D @ v
        self._state.update(
            x=self._A @ x + self._B @ v, output=u, reading=y, started=np.maximum(started, fresh)
        )
        return u.copy()

    def get_state(self) -> dict[str, Array]:
        """A copy of what it remembers, in arrays of fixed shapes."""
        return {name: values.copy() for name, values in self._state.items()}

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that `get_state` gave."""
        checks.assign("state", self._state, state)


def as_controller(
    system: control.StateSpace | control.TransferFunction,
    noutputs: int,
    ninputs: int,
    u0: ArrayLike,
    dt: float | None,
) -> LinearController:
    """The fallback for a plant of this size, from a `system` that gives ``u - u0``.

    Its inputs are ``r - y``, or else ``[y, r]``. A continuous one is sampled by Tustin's rule.
    """
    import control

    n, u0 = noutputs, checks.vector("u0", u0, ninputs)
    if not isinstance(system, control.StateSpace | control.TransferFunction):
        raise ValueError(
            "fallback must be linear, a StateSpace or a TransferFunction, if it is a "
            f"python-control system, got a {type(system).__name__}"
        )
    if system.noutputs != ninputs or system.ninputs not in (n, 2 * n):
        raise ValueError(
            f"fallback must have {ninputs} output(s), and {n} input(s) for r - y or {2 * n} for "
            f"[y, r], got {system.noutputs} output(s) and {system.ninputs} input(s)"
        )
    try:
        system = minimal_statespace(system)
    except ValueError as error:
        raise ValueError(f"fallback cannot be run: the {error}") from None
    if system.nstates:
        system = _sampled(system, dt)
    signals = np.eye(2 * n) if system.ninputs == 2 * n else np.hstack([-np.eye(n), np.eye(n)])
    return LinearController(system.A, system.B @ signals, system.C, system.D @ signals, u0)


def _sampled(system: control.StateSpace, dt: float | None) -> control.StateSpace:
    if system.dt is None:
        raise ValueError("fallback must be continuous or discrete, got a system with dt=None")
    if system.isctime():
        if dt is None:
            raise ValueError("dt must be given to sample a continuous fallback, got None")
        return system.sample(float(dt), "tustin")
    if dt is not None and system.dt is not True and not math.isclose(system.dt, dt):
        raise ValueError(f"fallback must have the sample time dt={dt:g}, got dt={system.dt:g}")
    return system


def _tracking_gain(A: Array, C: Array) -> Array:
    """The least L that moves each lasting pole p to ``_MIRROR² / p`` in ``A - L C``."""
    from scipy import linalg

    if not (np.abs(np.linalg.eigvals(A)) > _LASTING).any():
        return np.zeros(C.T.shape)
    T, Z, count = linalg.schur(A, sort=lambda real, imag: math.hypot(real, imag) > _LASTING)
    T, Z = T[:count, :count], Z[:, :count]
    units = np.linalg.norm(C, axis=1, keepdims=True)
    units[units == 0] = 1.0
    H = C @ Z / units
    # This is the Kalman gain of (T / _MIRROR, H) with no process noise, in information form.
    information = linalg.solve_discrete_lyapunov(_MIRROR * np.linalg.inv(T).T, H.T @ H)
    return np.asarray(Z @ T @ np.linalg.solve(information, H.T) / units.T)
