"""What the loop asks of a plant and of a controller."""

import inspect
import math
import reprlib
import warnings
from typing import Any, Protocol

from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array

_PARTS = ("observe", "recover", "adopt", "act")


class Plant(Protocol):
    """A sampled plant with no direct feedthrough.

    The loop also uses these, where they exist:

    ``inputs``, ``outputs``
        Signal names.
    ``apply(u)``
        Called as soon as u[k] is known, a sample before `step`. A rig writes its input here.
    ``safe_input``
        The input to write when a run is cut short: through ``apply``, or else through `step`.
    ``ndisturbances``, ``disturbances``
        The number of measured disturbances, and their names.
    ``read_disturbances(samples)``
        Called after `reset` and each `step`. It returns d[k], or up to `samples` rows from d[k]
        on if the plant has a forecast. It is needed if ``ndisturbances`` is above zero.
    """

    @property
    def noutputs(self) -> int:
        """The number of outputs."""

    @property
    def ninputs(self) -> int:
        """The number of inputs."""

    @property
    def dt(self) -> float:
        """The sample time."""

    def reset(self, seed: int | None, /) -> ArrayLike:
        """Go back to the start, with noise from `seed`, and return y[0]."""

    def step(self, u: Array, /) -> ArrayLike:
        """Hold u[k] for one sample, and return y[k+1]. NaN marks a lost measurement."""


class Controller(Protocol):
    """Anything that turns a measurement and a reference into an input.

    The loop also uses these, where they exist: ``nk``, ``dt``, ``u0``, ``adapt``, ``estimate``,
    a keyword ``applied`` of `step`, and the parts ``observe``, ``recover``, ``adopt`` and ``act``.
    While ``due`` is False it skips ``recover`` and ``adopt``, and it records ``designed_from``,
    if there is one, in place of ``estimate``.
    If ``ndisturbances`` is above zero, `step` and ``observe`` get a keyword ``disturbance``.

    The result keeps what is added to a list ``events``, if each entry has a ``step``, a ``kind``
    and perhaps the ``phase`` from then on. ``status.steps`` and ``status.phase`` are read once, for
    the count of steps and the phase at the start.
    """

    def step(self, y: Array, reference: Array, /) -> ArrayLike:
        """Return u[k], given y[k] and the `reference` that is wanted of y[k + nk]."""


def check_pair(plant: Any, controller: Any) -> tuple[int, int, float]:
    """The plant's noutputs, ninputs and dt, if it and the controller can form a loop."""
    missing = [a for a in ("noutputs", "ninputs", "dt", "reset", "step") if not hasattr(plant, a)]
    if missing:
        advice = ""
        if hasattr(plant, "isdtime"):
            advice = "; wrap a python-control system as plants.SystemPlant(system)"
        elif hasattr(plant, "theta"):
            advice = "; wrap a model as plants.ARXPlant(model)"
        raise ValueError(
            "plant must have noutputs, ninputs, dt, reset and step, "
            f"got a {type(plant).__name__} without {', '.join(missing)}{advice}"
        )
    if isinstance(controller, type) or not callable(getattr(controller, "step", None)):
        raise ValueError(
            "controller must be an object with a method step(y, reference), "
            f"got {reprlib.repr(controller)}"
        )
    n, m = (checks.integer(f"plant.{a}", getattr(plant, a), 1) for a in ("noutputs", "ninputs"))
    sizes = getattr(controller, "noutputs", n), getattr(controller, "ninputs", m)
    if sizes != (n, m):
        raise ValueError(
            f"controller must have the plant's noutputs={n} and ninputs={m}, "
            f"got noutputs={sizes[0]} and ninputs={sizes[1]}"
        )
    return n, m, checks.number("plant.dt", plant.dt, above=0)


def count_disturbances(plant: Any, controller: Any) -> tuple[int, bool]:
    """The number of disturbances that the plant measures, and whether the controller takes them."""
    offered = checks.integer("plant.ndisturbances", getattr(plant, "ndisturbances", 0))
    taken = checks.integer("controller.ndisturbances", getattr(controller, "ndisturbances", 0))
    if taken not in (0, offered):
        raise ValueError(
            f"controller must have the plant's ndisturbances={offered}"
            + ", or 0 to ignore them" * bool(offered)
            + f", got ndisturbances={taken}"
        )
    if offered and not callable(getattr(plant, "read_disturbances", None)):
        raise ValueError(
            f"plant must have a method read_disturbances(samples), since it has "
            f"ndisturbances={offered}, got a {type(plant).__name__} without one"
        )
    return offered, bool(taken)


def share_sample_time(controller: Any, dt: float) -> None:
    """Give `dt` to a controller that has none yet, and warn if it has another."""
    own = getattr(controller, "dt", dt)
    if own is None:
        controller.dt = dt
    elif not math.isclose(own, dt):
        warnings.warn(
            f"the controller has dt={own:g}, but runs at the plant's dt={dt:g}", stacklevel=4
        )


def runs_in_parts(controller: Any) -> bool:
    """Whether calling observe, recover, adopt and act is the same as calling step.

    That is taken on trust only while `step` is the one written beside `act`, never overridden.
    """
    owners = [c for c in type(controller).__mro__ if "step" in vars(c) and c is not Controller]
    return (
        len(owners) == 1
        and "act" in vars(owners[0])
        and "step" not in getattr(controller, "__dict__", ())
        and all(callable(getattr(controller, part, None)) for part in _PARTS)
    )


def check_calls(controller: Any, in_parts: bool, slow_recovery: bool, feeds_forward: bool) -> None:
    """Refuse a controller that cannot be called in the way that the run needs."""
    kind, listener = type(controller).__name__, "observe" if in_parts else "step"
    if slow_recovery and not in_parts:
        raise ValueError(
            "recovery_period and recovery_time need a controller with observe, recover, adopt "
            f"and act whose step is not overridden, got a {kind} that can only be run through step"
        )
    if feeds_forward and not takes(getattr(controller, listener), "disturbance"):
        raise ValueError(
            f"controller.{listener} must take a keyword disturbance, since ndisturbances is above "
            f"zero, got a {kind} whose {listener} does not"
        )


def takes(method: Any, keyword: str) -> bool:
    """Whether `method` can be called with `keyword`."""
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == keyword or p.kind is p.VAR_KEYWORD for p in parameters)
