"""Between ARX models and python-control's linear systems."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    import control

    from .model import ARXModel


def statespace(
    model: ARXModel, realisation: tuple[Array, Array, Array, Array], innovations: bool
) -> control.StateSpace:
    """The `realisation` A, B, C, K of `model`, with its names and sample time."""
    import control

    A, B, C, K = realisation
    D, inputs = np.zeros((model.noutputs, model.ninputs)), list(model.inputs)
    if innovations:
        B, D = np.hstack([B, K]), np.hstack([D, np.eye(model.noutputs)])
        inputs += [f"e[{i}]" for i in range(model.noutputs)]
    return control.ss(A, B, C, D, model.dt, inputs=inputs, outputs=list(model.outputs))
