"""The PID controller."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import checks

Array = checks.Array

#: The derivative's filter is so many times as fast as `td`.
_FILTER = 10.0
_DEFAULTS = {"kp": None, "ti": np.inf, "td": 0, "dt": 1, "u0": 0, "u_min": -np.inf, "u_max": np.inf}
#: `age` counts the samples since `reading` came, and is 0 before the first.
_STATE = "integral", "derivative", "output", "reading", "age"


class PID:
    """A PID controller for one loop, or for several in which input i controls output i.

    It is the standard form, with a filtered derivative that acts on the measurement alone::

        u = u0 + kp (e + e / (ti s) - td s / (1 + td s / 10) y),     e = reference - y

    sampled by backward differences, ``s = (1 - 1/z) / dt``. The integral stops where the input
    meets a limit, so it does not wind up.

    Each argument but `dt` is one value, or one for each loop. Each is also an attribute, which
    may be set between samples.

    Parameters
    ----------
    kp : float or (loops,) array
        The gain. It is negative for a plant whose output falls as its input rises.
    ti : float or (loops,) array, optional
        The integral time. None or infinity gives no integral action.
    td : float or (loops,) array
        The derivative time.
    dt : float or None
        The sample time, in the unit of `ti` and `td`. If None, `simulate` gives it the plant's.
    u0 : float or (loops,) array
        The input at the start, while there is no error.
    u_min, u_max : float or (loops,) array, optional
        Limits on the input.

    Examples
    --------
    >>> pid = PID(kp=2, ti=4, u_max=3.5)
    >>> [pid.step(y=0.0, reference=1.0).item() for _ in range(4)]
    [2.5, 3.0, 3.5, 3.5]
    """

    #: It compares y[k] with the reference of the same sample, so `simulate` does not look ahead.
    nk = 0
    kp: Array
    ti: Array
    td: Array
    dt: float | None
    u0: Array
    u_min: Array
    u_max: Array
    _state: Array

    def __init__(
        self,
        kp: ArrayLike,
        ti: ArrayLike | None = None,
        td: ArrayLike = 0,
        dt: float | None = 1,
        u0: ArrayLike = 0,
        u_min: ArrayLike | None = None,
        u_max: ArrayLike | None = None,
    ) -> None:
        given = dict(zip(_DEFAULTS, (kp, ti, td, dt, u0, u_min, u_max), strict=True))
        vars(self).update(_checked(given, ()))
        self.reset()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _DEFAULTS:
            vars(self).update(_checked(self._settings() | {name: value}, self._state.shape[1:]))
            self._state = _widened(self._state, self._state.shape[1:] or self._loops())
        else:
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        shown = (
            f"{name}={np.asarray(value).tolist()}"
            for name, value in self._settings().items()
            if np.any(value != _DEFAULTS[name])
        )
        return f"PID({', '.join(shown)})"

    def __fingerprint__(self) -> tuple[Any, ...]:
        """What tells this controller from others in a study."""
        return self._settings(), self.get_state()

    def step(self, y: ArrayLike, reference: ArrayLike, applied: ArrayLike | None = None) -> Array:
        """Take in y[k] and return u[k], which is within the limits.

        Parameters
        ----------
        y : float or (loops,) array
            A NaN is a lost measurement: the last one stands in, and the integral waits.
        reference : float or (loops,) array
            What is wanted of y[k]. Of a preview, with a row per sample, the first row counts.
        applied : float or (loops,) array, optional
            The input that the plant really got at the previous sample. The integral takes up the
            difference, so the controller follows whoever is in charge and can take over without
            a bump. A loop with no integral action ignores it.
        """
        if self.dt is None:
            raise ValueError("dt must be set before the first step, got None")
        y, reference = checks.array("y", y), checks.array("reference", reference)
        (loops,) = self._state.shape[1:] or (max(y.size, 1),)
        y = checks.vector("y", y, loops, allow_nonfinite=True)
        wanted = reference[0] if reference.ndim == 2 and len(reference) else reference
        wanted = checks.vector("reference", wanted, loops)
        integral, derivative, output, reading, age = _widened(self._state, (loops,))
        ki, lag = self.kp * self.dt / self.ti, self.td / _FILTER
        if applied is not None:
            integral = integral + (ki != 0) * (checks.vector("applied", applied, loops) - output)

        fresh, started = np.abs(y) <= checks.LARGEST, age > 0
        y = np.where(fresh, y, np.where(started, reading, wanted))
        change = started * (y - reading) / np.maximum(age, 1)
        derivative = (lag * derivative - self.kp * self.td * change) / (lag + self.dt)
        error = wanted - y
        action = self.kp * error + derivative

        # The integral may take the input up to a limit. A large error does not push it back.
        bias = self.u0 + integral
        lowest = np.minimum(self.u_min - action, np.maximum(bias, self.u_min))
        highest = np.maximum(self.u_max - action, np.minimum(bias, self.u_max))
        bias = np.where(ki != 0, np.clip(bias + fresh * ki * error, lowest, highest), bias)
        u = np.clip(bias + action, self.u_min, self.u_max)
        age = np.where(fresh, 1, age + started)
        self._state = np.array([bias - self.u0, derivative, u, y, age])
        return u

    def reset(self) -> None:
        """Go back to the start, at rest at `u0`."""
        self._state = np.zeros((len(_STATE), *self._loops()))
        self._state[_STATE.index("output")] = self.u0

    def get_state(self) -> dict[str, Array]:
        """A copy of what it remembers, in arrays with an entry for each loop.

        If every setting is one value they are scalars, until `step` or `set_state` shows the size.
        """
        return {name: np.array(row) for name, row in zip(_STATE, self._state, strict=True)}

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that `get_state` gave."""
        loops = self._loops() or np.shape(state.get("integral", 0))[:1]
        rows = {name: np.zeros(loops) for name in _STATE}
        checks.assign("state", rows, state)
        self._state = np.array(list(rows.values()))

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DEFAULTS}

    def _loops(self) -> tuple[int, ...]:
        """The settings' common shape: empty if each is one value."""
        return np.broadcast_shapes(*map(np.shape, self._settings().values()))


def _widened(state: Array, loops: tuple[int, ...]) -> Array:
    """`state` with a column for each of the `loops`."""
    return state if state.shape[1:] == loops else np.tile(state[:, None], loops)


def _checked(given: dict[str, Any], loops: tuple[int, ...]) -> dict[str, Any]:
    """The settings as arrays. Those that are not one value must fit `loops`, or each other."""
    s = {}
    for name in "kp", "ti", "td", "u0", "u_min", "u_max":
        value, absent = given[name], _DEFAULTS[name]
        if optional := name in ("ti", "u_min", "u_max"):
            value = absent if value is None else value
            if isinstance(value, list | tuple):
                value = [absent if entry is None else entry for entry in value]
        s[name] = values = checks.array(name, value).copy()
        loops = loops or values.shape[:1]
        if values.shape not in ((), loops) or not values.size:
            count = f" of {loops[0]} loops" if loops[0] else " loop"
            raise ValueError(f"{name} must be a number, or one for each{count}, got {value!r}")
        checks.finite(name, np.where(optional & (values == absent), 0.0, values))
    if (s["ti"] <= 0).any():
        raise ValueError(f"ti must be positive, or None for no integral action, got {s['ti']}")
    if (s["td"] < 0).any():
        raise ValueError(f"td must be zero or positive, got {s['td']}")
    if (s["u_min"] >= s["u_max"]).any():
        raise ValueError(f"u_min must be below u_max, got {s['u_min']} and {s['u_max']}")
    return s | {"dt": None if given["dt"] is None else checks.number("dt", given["dt"], above=0)}
