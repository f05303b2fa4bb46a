"""The frozen controller."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from adaptivelr import blocks, checks, jit

from ..signals import signal_rows
from . import file
from .c_code import write_c
from .figure import plot_frozen
from .linear import signal_names
from .margins import report
from .recursion import UNREAD, Coefficients, Memory, advance
from .reduction import reduce
from .sheet import Sheet
from .snapshot import Snapshot

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure

Array = checks.Array


class FrozenController:
    """A fixed linear controller with few states, limits and anti-windup.

    `SelfTuningRegulator.freeze` makes one, and `load` reads one. The constructor's `coefficients`
    and `sheet` are private.

    Attributes
    ----------
    order : int
        The number of states.
    noutputs, ninputs, ndisturbances, nk : int
        As in the regulator.

    Examples
    --------
    >>> from adaptivelr import ARXModel
    >>> from controllers import SelfTuningRegulator
    >>> from plants import ARXPlant
    >>> model = ARXModel(A=[-0.9], B=[0.2])
    >>> small = SelfTuningRegulator(1, 1, initial_model=model, u_max=3).freeze()
    >>> plant = ARXPlant(model, noise_std=0.0, load=1.0)
    >>> y = plant.reset(seed=0)
    >>> for _ in range(300):
    ...     y = plant.step(small.step(y, reference=5.0))
    >>> y.round(3)
    array([5.])
    """

    def __init__(self, coefficients: Coefficients, sheet: Sheet) -> None:
        self._coefficients, self._sheet, c = coefficients, sheet, coefficients
        self.ninputs, self.noutputs = c.F.shape
        self.order, self.ndisturbances, self.nk = len(c.A), len(c.d0), sheet.nk
        self._unread = np.full(self.ndisturbances, np.nan)
        self.reset()
        jit.prepare(advance, c, self._memory, c.y0, c.y0, c.d0, c.u0)

    def __repr__(self) -> str:
        states = f"{self.order} state{'s' * (self.order != 1)}"
        return f"<FrozenController: {self.noutputs} x {self.ninputs}, {states}>"

    def __fingerprint__(self) -> tuple[Any, ...]:
        """What tells this controller from others in a study."""
        return self._coefficients._asdict(), self.nk, self.get_state()

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        applied: ArrayLike | None = None,
        *,
        disturbance: ArrayLike | None = None,
    ) -> Array:
        """Take in y[k] and return u[k], which is within the limits.

        Parameters
        ----------
        y : (noutputs,) array
            A NaN is a lost measurement: a prediction stands in for it.
        reference : float or (noutputs,) array
            What is wanted of ``y[k + nk]``. Of a preview, the first row counts.
        applied : (ninputs,) array, optional
            The input that the plant really got at the previous sample, if not the one returned.
            The controller follows it, and so can take over from another without a bump.
        disturbance : (ndisturbances,) array, optional
            d[k]. Of a forecast, the first row counts. NaN or None repeats the last value.
        """
        n, memory = self.noutputs, self._memory
        y = checks.vector("y", y, n, allow_nonfinite=True)
        if type(reference) is np.ndarray and reference.shape == (n,):
            wanted = checks.vector("reference", reference, n)
        else:
            wanted = signal_rows("reference", reference, n)[0]
        u = memory.u.copy() if applied is None else checks.vector("applied", applied, self.ninputs)
        if disturbance is None:
            d = self._unread
        elif self.ndisturbances:
            d = signal_rows("disturbance", disturbance, self.ndisturbances, True)[0]
        else:
            raise ValueError(
                f"disturbance must be left out, since ndisturbances=0, got {disturbance!r}"
            )
        advance(self._coefficients, memory, y, wanted, d, u)
        return u

    def reset(self) -> None:
        """Come to rest at the point where the controller was frozen: `u0` and `y0`."""
        self._memory = Memory.at_rest(self._coefficients)

    @property
    def u0(self) -> Array:
        """The input when it was frozen."""
        return self._coefficients.u0.copy()

    @property
    def y0(self) -> Array:
        """The outputs when it was frozen. If none had been read: the first to come, or NaN."""
        return np.where(self._memory.y0 == UNREAD, np.nan, self._memory.y0)

    @property
    def dt(self) -> float | None:
        """The sample time, if known."""
        return self._sheet.dt

    @dt.setter
    def dt(self, value: float | None) -> None:
        dt = None if value is None else checks.number("dt", value, above=0)
        self._sheet = self._sheet._replace(dt=dt)

    def margins(self) -> pd.DataFrame:
        """Its margins on the model that it was made from; see `SelfTuningRegulator.margins`."""
        return self._sheet.report.table(self.dt)

    def plot(self) -> Figure:
        """Plot the sensitivity with its 95 % band, and the cost against the order."""
        return plot_frozen(self._sheet, self.order)

    def to_statespace(self) -> control.StateSpace:
        """The controller without its limits, from ``y[i]``, ``r[i]`` and any ``d[i]`` to ``u[i]``.

        It relates deviations from the point of rest. Its sign is that of ``u = K(y, r)``, so close
        the loop with positive feedback.
        """
        import control

        c, names = self._coefficients, signal_names(self.noutputs, self.ninputs, self.ndisturbances)
        matrices = np.eye(self.order) + c.A, c.B @ c.on_signals, c.C, c.D @ c.on_signals
        return control.ss(*matrices, self.dt or 1.0, **names)

    def to_iosystem(
        self, dt: float | None = None, *, name: str | None = None
    ) -> tuple[control.NonlinearIOSystem, Array]:
        """A copy of the controller as a python-control block, and the block's initial state.

        Its inputs are ``y[i]``, ``r[i]`` and any ``d[i]``, its outputs ``u[i]``. It acts as `step`
        would from now on, with the operating point and the limits.

        Parameters
        ----------
        dt : float, optional
            The sample time, by default the controller's, or else 1.
        name : str, optional
            The system's name.
        """
        n, nd = self.noutputs, self.ndisturbances

        def step(controller: FrozenController, signals: Array) -> Array:
            y, reference, d = np.split(signals, [n, 2 * n])
            return controller.step(y, reference, disturbance=d if nd else None)

        names: Any = signal_names(n, self.ninputs, nd)
        period = (self.dt or 1.0) if dt is None else dt
        return blocks.iosystem(self, step, dt=period, name=name, **names)

    def to_c(
        self,
        folder: str | os.PathLike[str],
        name: str = "law",
        *,
        precision: Literal["double", "single"] = "double",
    ) -> tuple[Path, Path]:
        """Write the controller as C99 with no allocation and no dependency, and give the two paths.

        Parameters
        ----------
        folder : path
            It is made if it does not exist, and gets ``name.h`` and ``name.c``.
        name : str
            A C identifier. It prefixes ``_state``, ``_reset``, ``_step`` and ``_track``.
        precision : "double" or "single"
        """
        return write_c(self._coefficients, self._sheet, Path(folder), name, precision)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it and its state to `path`, atomically, as a versioned ``.npz`` with no pickle."""
        file.write(path, self._coefficients, self._sheet, self._memory)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> FrozenController:
        """The controller saved at `path`. It goes on with the inputs that it would have given."""
        coefficients, sheet, memory = file.read(path)
        controller = cls(coefficients, sheet)
        controller._memory = memory
        return controller

    def get_state(self) -> dict[str, Array]:
        """A copy of every number that the controller remembers, in arrays of fixed shapes."""
        return {name: values.copy() for name, values in self._memory._asdict().items()}

    def set_state(self, state: Mapping[str, ArrayLike]) -> None:
        """Continue from a `state` that `get_state` gave."""
        checks.assign("state", self._memory._asdict(), state)


def freeze(now: Snapshot, order: int | None) -> FrozenController:
    """`SelfTuningRegulator.freeze`."""
    light = reduce(now, None if order is None else checks.integer("order", order))
    if now.feedback.law.planner is not None:
        warnings.warn(
            "the frozen controller is the design's linear law: it keeps the input limits, but "
            "output limits and preview are not kept",
            stacklevel=3,
        )
    names = now.model.outputs, now.model.inputs
    sheet = Sheet(now.dt, now.nk, *names, now.origin, report(light.system, now), light.costs)
    controller = FrozenController(light.coefficients, sheet)
    controller._memory.x[:] = controller._memory.known[: controller.order] = light.state
    return controller
