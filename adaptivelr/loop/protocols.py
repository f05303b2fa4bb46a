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

    It may also have signal names, ``inputs`` and ``outputs``, and a method ``apply(u)``. That is
    called as soon as u[k] is known, a sample before `step`, which is when a rig must write it.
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


def takes_applied(method: Any) -> bool:
    """Whether `method` can be told which input was really applied."""
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == "applied" or p.kind is p.VAR_KEYWORD for p in parameters)
