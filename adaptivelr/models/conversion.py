"""Between ARX models, state-space models and python-control's linear systems."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import Array
from ..linalg.form import Realisation, whitener
from ..linalg.minimal import minimal, minimal_statespace
from ..linalg.polynomials import (
    impulse_response,
    left_fraction,
    scalar_fraction,
    without_poles_at_origin,
)
from ..linalg.window import window

if TYPE_CHECKING:
    import control

    from .base import Model

#: The limit on the output lags that `windowed` may be asked for.
MOST_LAGS = 1000

_USUAL_LAGS = 16  # More are taken only if the states demand them.
_NEAR_ENOUGH = 0.02  # An excess in the variance of the prediction error.
_DUST = 1e-12  # A coefficient below this share of the largest is rounding error.


def statespace(model: Model, realisation: Realisation, innovations: bool) -> control.StateSpace:
    """The `realisation` of `model`, with its names and sample time."""
    import control

    A, B, C, D, K = realisation
    noises = [f"e[{i}]" for i in range(model.noutputs)] * innovations
    if innovations:
        B, D = np.hstack([B, K]), np.hstack([D, np.eye(model.noutputs)])
    outputs, inputs = signal_names(model.outputs, model.inputs, taken=noises)
    return control.ss(A, B, C, D, model.dt, inputs=inputs + noises, outputs=outputs)


def transfer_function(system: control.StateSpace) -> control.TransferFunction:
    """`system` with each entry in lowest terms."""
    import control

    A, B, C = system.A, system.B, system.C
    fractions = [
        [
            scalar_fraction(*minimal(A, b[:, None], c[None]), d)
            for b, d in zip(B.T, row, strict=True)
        ]
        for c, row in zip(C, system.D, strict=True)
    ]
    num, den = ([[pair[part] for pair in row] for row in fractions] for part in (0, 1))
    return control.tf(num, den, system.dt, inputs=system.input_labels, outputs=system.output_labels)


def arx_arguments(system: control.StateSpace | control.TransferFunction) -> dict[str, Any]:
    """The arguments of the `ARXModel` with the response of a discrete linear `system`."""
    system = minimal_statespace(system)
    if system.D.any():
        raise ValueError(
            "system must have no direct feedthrough, since u[k] is chosen after y[k] is measured, "
            "got one whose D is not zero; delay its inputs by one sample"
        )
    if not system.isdtime(strict=True):
        raise ValueError(
            f"system must be discrete-time, got dt={system.dt}; discretise it with "
            "adaptivelr.minimal_statespace(system).sample(dt)"
        )
    A, B, nk = left_fraction(system.A, system.B, system.C)
    if not (error := _mismatch(system, A, B, nk)) <= 1e-6:
        warnings.warn(
            f"the ARX model's impulse response is off by {error:.1g} of its size: polynomials of "
            "high order are ill-conditioned; try a longer sample time or a system of lower order",
            stacklevel=3,
        )
    names = {"inputs": system.input_labels, "outputs": system.output_labels}
    return {"A": A, "B": B, "nk": nk, "dt": float(system.dt)} | names


def windowed(
    system: Realisation, offset: Array, drift: Array, noise_cov: Array | None, na: int | None
) -> dict[str, Any]:
    """The arguments of the `ARXModel` that has the response of `system`, and predicts like it."""
    A, B, C, D, K = system
    W, n = whitener(noise_cov, C), len(C)
    lasting, _, transient = without_poles_at_origin(A, C)
    # The drift counts as a further input, which is always 1.
    system = Realisation(A, np.column_stack([B, drift]), C, np.pad(D, [(0, 0), (0, 1)]), K)
    lags = -(-len(lasting) // n) if na is None else na
    while True:
        found = window(system, W, lags, transient)
        excess = np.trace(W @ found.error_cov @ W.T) / n - 1
        enough = noise_cov is None or excess < _NEAR_ENOUGH or lags >= _USUAL_LAGS
        if na is not None or (enough and (found.exact or lags >= len(A))):
            break
        lags = min(2 * lags or 1, _USUAL_LAGS) if found.exact else lags + 1 + lags // 8
    if na is not None and not found.exact:
        raise ValueError(f"na must be enough lags to tell the {len(A)} states apart, got {na}")
    from_u, sizes = found.from_u[..., :-1], np.abs(W @ found.from_u[..., :-1]).max(axis=1)
    matters = np.flatnonzero((sizes > _DUST * sizes.max(axis=0)).any(axis=1))
    first, last = matters[[0, -1]] if len(matters) else (1, 1)
    return {
        "A": -found.from_y,
        "B": np.pad(from_u, [(0, 1), (0, 0), (0, 0)])[first : last + 1],
        "nk": int(first),
        "offset": offset - found.from_y.sum(axis=0) @ offset + found.from_u[..., -1].sum(axis=0),
        "noise_cov": found.error_cov if noise_cov is not None and noise_cov.any() else noise_cov,
    }


def _mismatch(system: control.StateSpace, A: Array, B: Array, nk: int) -> float:
    """The error in the impulse response of the ARX recursion, relative to each output's size."""
    radius = np.abs(system.poles()).max(initial=1.0)
    count = nk + len(B) + len(A) + int(200 / (1 + 10 * np.log(radius)))
    wanted = impulse_response(system.A, system.B, system.C, count)
    found = np.zeros_like(wanted)
    found[nk - 1 : nk - 1 + len(B)] = B
    with np.errstate(all="ignore"):
        for k in range(1, count):
            lags = min(k, len(A))
            found[k] -= (A[:lags] @ found[k - lags : k][::-1]).sum(axis=0)
        errors = np.abs(found - wanted).max(axis=(0, 2)) / np.abs(wanted).max(axis=(0, 2))
    return float(errors[wanted.any(axis=(0, 2))].max(initial=0.0))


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
