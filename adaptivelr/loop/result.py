"""The record of a closed-loop run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arx.conversion import signal_names
from ..checks import Array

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
    singular_values, thresholds : (M, min(d, n)) arrays
        What the rank rule saw, at a few dozen times `spectrum_t` spread over the run.
    arrivals : dict of (N,) arrays
        Under "sensor", "actuator" and "estimate", for those that were not ideal: the time at
        which what was sent or begun at each sample arrives, or NaN if nothing does.
    dt : float
    inputs, outputs : tuple of str
        Signal names.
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

    def __repr__(self) -> str:
        rank = f", final rank {self.rank[-1]}" if self.rank is not None and len(self.t) else ""
        return (
            f"<SimulationResult: {len(self.t)} samples, {len(self.outputs)} outputs, "
            f"{len(self.inputs)} inputs{rank}>"
        )

    def plot(self) -> Figure:
        """Draw tracking and inputs and, if there is an estimate, rank and singular values."""
        from ..plots.loop import plot_run

        return plot_run(self)

    def to_response(self) -> control.TimeResponseData:
        """The outputs and the applied inputs as a labelled `TimeResponseData`."""
        import control

        outputs, inputs = signal_names(self.outputs, self.inputs, taken=("time", "trace"))
        return control.TimeResponseData(
            self.t.copy(),
            self.y.T.copy(),
            inputs=self.u.T.copy(),
            issiso=len(inputs) == len(outputs) == 1,
            output_labels=outputs,
            input_labels=inputs,
            sysname="closed loop",
            title="Closed loop",
        )

    def to_pandas(self) -> pd.DataFrame:
        """A table indexed by time: outputs, inputs, references ``r[i]``, and ``rank``."""
        import pandas as pd

        wanted = [f"r[{i}]" for i in range(len(self.outputs))]
        outputs, inputs = signal_names(
            self.outputs, self.inputs, taken=[*wanted, "rank", "time"], dot="."
        )
        table = pd.DataFrame(
            np.hstack([self.y, self.u, self.reference]),
            index=pd.Index(self.t, name="time"),
            columns=outputs + inputs + wanted,
        )
        return table if self.rank is None else table.assign(rank=self.rank)
