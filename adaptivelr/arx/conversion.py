"""Between ARX models and python-control's linear systems."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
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
    D = np.zeros((model.noutputs, model.ninputs))
    noises = [f"e[{i}]" for i in range(model.noutputs)] * innovations
    if innovations:
        B, D = np.hstack([B, K]), np.hstack([D, np.eye(model.noutputs)])
    outputs, inputs = signal_names(model.outputs, model.inputs, taken=noises)
    return control.ss(A, B, C, D, model.dt, inputs=inputs + noises, outputs=outputs)


def signal_names(
    *groups: Sequence[str], taken: Iterable[str] = (), dot: str = "_"
) -> list[list[str]]:
    """Each group of names as python-control can use them: with no dots, and all distinct.

    A name that clashes, or is `taken`, gains underscores. Names that are fine never change.
    """
    used, given = set(taken), {name for group in groups for name in group}

    def claim(name: str) -> str:
        safe = name.replace(".", dot)
        while safe in used or (safe != name and safe in given):
            safe += "_"
        used.add(safe)
        return safe

    return [[claim(name) for name in group] for group in groups]
