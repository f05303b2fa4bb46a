"""The record of a closed-loop run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import Array
from ..models.conversion import signal_names
from ..plots.loop import Signals, Spectra, plot_run
from ..plots.timeline import Timeline

if TYPE_CHECKING:
    import control
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class SimulationResult:
    """The signals of a run, with one row per sample.

    Attributes
    ----------
    t : (N,) array
    y, reference : (N, noutputs) arrays
        The measured outputs, before any link, and what was wanted of them.
    u : (N, ninputs) array
        The inputs that were really applied, each until the next sample.
    rank : (N,) array of int, or None
        The rank of the estimate in use, 0 before the first. None if the controller keeps none.
    spectrum_t : (M,) array
    singular_values, thresholds : (M, count) arrays
        The estimate's singular values, and what each had to exceed to count towards the rank,
        at a few dozen times `spectrum_t`. A row ends in NaN if the estimate then had fewer.
    arrivals : dict of (N,) arrays
        Under "sensor", "actuator" and "estimate", for those that were not ideal: the time at
        which what was sent or begun at each sample arrives, or NaN if nothing does.
    dt : float
    inputs, outputs, disturbances : tuple of str
        Signal names.
    d : (N, ndisturbances) array, or None
        The plant's measured disturbances, if it has any.
    overruns : int
        In real time, the number of samples that began too late.
    wall_time : (N,) array, or None
        In real time, the seconds from the first sample to each.
    events : tuple
        The controller's `events` during the run, if it keeps any.
    event_t : tuple of float
        The time of each. An event's own `step` also counts the controller's earlier runs.
    phases : tuple of (float, str)
        When each phase of the controller began, and its name, if its events tell.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> from adaptivelr import simulate
    >>> from plants import wood_berry
    >>> more_reflux = SimpleNamespace(step=lambda y, reference: [1, 0])
    >>> simulate(wood_berry(), more_reflux, 0.0, steps=3).to_pandas()["top"].round(2).tolist()
    [0.0, 0.0, 0.74]
    """

    t: Array
    y: Array
    u: Array
    reference: Array
    rank: Array | None
    spectrum_t: Array
    singular_values: Array
    thresholds: Array
    arrivals: dict[str, Array]
    dt: float
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    disturbances: tuple[str, ...] = ()
    d: Array | None = None
    overruns: int = 0
    wall_time: Array | None = None
    events: tuple[Any, ...] = ()
    event_t: tuple[float, ...] = ()
    phases: tuple[tuple[float, str], ...] = ()

    def __repr__(self) -> str:
        parts = [f"{len(self.t)} samples", f"{len(self.outputs)} outputs"]
        parts.append(f"{len(self.inputs)} inputs")
        if self.disturbances:
            parts.append(f"{len(self.disturbances)} disturbances")
        if self.rank is not None and len(self.t):
            parts.append(f"final rank {self.rank[-1]}")
        if self.overruns:
            parts.append(f"{self.overruns} overruns")
        return f"<SimulationResult: {', '.join(parts)}>"

    def plot(self) -> Figure:
        """Draw outputs and inputs, and any measured disturbances, rank and singular values.

        A strip above them shows the controller's phases and events. Dotted lines mark each change
        of phase.
        """
        kinds = [(t, str(event.kind)) for t, event in zip(self.event_t, self.events, strict=True)]
        return plot_run(
            self.t,
            Signals(self.outputs, self.y),
            self.reference,
            Signals(self.inputs, self.u),
            None if self.d is None else Signals(self.disturbances, self.d),
            self.rank,
            Spectra(self.spectrum_t, self.singular_values, self.thresholds),
            Timeline(self.phases, kinds, self.t[-1] if len(self.t) else 0.0),
        )

    def to_response(self) -> control.TimeResponseData:
        """The run as a labelled `TimeResponseData`. Measured disturbances follow the inputs."""
        import control

        outputs, inputs = self._names(taken=["time", "trace"], dot="_")
        return control.TimeResponseData(
            self.t.copy(),
            self.y.T.copy(),
            inputs=self._drives().T,
            issiso=len(inputs) == len(outputs) == 1,
            output_labels=outputs,
            input_labels=inputs,
            sysname="closed loop",
            title="Closed loop",
        )

    def to_pandas(self) -> pd.DataFrame:
        """A table indexed by time: outputs, inputs, disturbances, references ``r[i]``, ``rank``."""
        import pandas as pd

        wanted = [f"r[{i}]" for i in range(len(self.outputs))]
        outputs, inputs = self._names(taken=[*wanted, "rank", "time"], dot=".")
        table = pd.DataFrame(
            np.hstack([self.y, self._drives(), self.reference]),
            index=pd.Index(self.t, name="time"),
            columns=outputs + inputs + wanted,
        )
        return table if self.rank is None else table.assign(rank=self.rank)

    def _drives(self) -> Array:
        """The inputs, then the measured disturbances, in a new array."""
        return np.hstack([self.u] if self.d is None else [self.u, self.d])

    def _names(self, taken: list[str], dot: str) -> list[list[str]]:
        """Distinct names for the outputs, and for `_drives`."""
        return signal_names(self.outputs, self.inputs + self.disturbances, taken=taken, dot=dot)
