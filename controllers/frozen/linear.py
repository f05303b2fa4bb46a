"""The law in force as a linear system."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..design.feedback import Feedback

if TYPE_CHECKING:
    import control


def frozen_law(feedback: Feedback, dt: float) -> control.StateSpace:
    """The law without its limits and constants. The state is the past signals and the load."""
    import control

    model, ny, nv = feedback.model, feedback.ny, feedback.nv
    n, m, width = len(model.C), feedback.problem.B.shape[1], len(model.move_cov)
    rate = feedback.load_rate * feedback.law.integral
    # Each signal is written as its rows of the map from the state and the system's inputs.
    sizes = np.cumsum([model.na * n, (nv - 1) * width, n * bool(rate), n, n, width - m])
    y_past, v_past, load, y, reference, d = np.split(np.eye(sizes[-1]), sizes[:-1])
    phi = np.vstack([y_past, v_past[(model.nk - 1) * width :]])
    load = (1 - rate) * load + rate * (y - model.C @ model.G @ phi) if rate else 0 * y
    y_all = np.vstack([y, y_past])
    signals = np.vstack([y_all[: ny * n], v_past[:m], d, v_past, load, reference])
    u = feedback.gain[:m] @ signals
    v_next = np.vstack([u, d, v_past])[: len(v_past)]
    states = sizes[2]
    update = np.vstack([y_all[: len(y_past)], v_next, load])[:states]
    return control.ss(
        update[:, :states],
        update[:, states:],
        u[:, :states],
        u[:, states:],
        dt,
        **signal_names(n, m, width - m),
    )


def signal_names(noutputs: int, ninputs: int, ndisturbances: int) -> dict[str, list[str]]:
    """The inputs and the outputs of a regulator in python-control."""
    counts = {"y": noutputs, "r": noutputs, "d": ndisturbances}
    inputs = [f"{name}[{i}]" for name, count in counts.items() for i in range(count)]
    return {"inputs": inputs, "outputs": [f"u[{i}]" for i in range(ninputs)]}
