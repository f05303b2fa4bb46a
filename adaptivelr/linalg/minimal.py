"""Minimal state-space models, which python-control can only make with slycot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..checks import Array

if TYPE_CHECKING:
    import control

#: A direction smaller than this, among directions of size one, is rounding error.
NEGLIGIBLE = 1e-10


def minimal_statespace(system: control.StateSpace | control.TransferFunction) -> control.StateSpace:
    """A linear `system`, MIMO too, without the states that u cannot move or y cannot see.

    The time base and the signal names are kept.
    """
    import control

    if isinstance(system, control.TransferFunction):
        A, B, C, D = _entry_by_entry(system)
    elif isinstance(system, control.StateSpace):
        A, B, C, D = system.A, system.B, system.C, system.D
    else:
        raise ValueError(
            f"system must be a StateSpace or a TransferFunction, got a {type(system).__name__}"
        )
    if not all(np.isfinite(matrix).all() for matrix in (A, B, C, D)):
        raise ValueError("system must have finite coefficients, got NaN or infinity")
    names = {"inputs": system.input_labels, "outputs": system.output_labels}
    return control.ss(*minimal(A, B, C), D, system.dt, remove_useless_states=False, **names)


def minimal(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """The controllable and observable part of (A, B, C), with its states well scaled."""
    # Exact zeros go first: scaling cannot tame a state that is tied to the rest one way only.
    used = _fed(A, B) & _fed(A.T, C.T)
    A, B, C = _scaled(A[np.ix_(used, used)], B[used], C[:, used])
    for _ in ("controllable", "observable, as the dual's controllable part"):
        basis = _krylov(A, B)
        if basis.shape[1] < len(A):
            A, B, C = basis.T @ A @ basis, basis.T @ B, C @ basis
        A, B, C = A.T, C.T, B.T
    return A, B, C


def lengths(matrix: Array, axis: int) -> Array:
    """Norms along `axis` to divide `matrix` by: they keep its dimensions, and are never zero."""
    norms = np.linalg.norm(matrix, axis=axis, keepdims=True)
    return np.where(norms > 0, norms, 1.0)


def span(matrix: Array, size: float = 1.0) -> Array:
    """An orthonormal basis of the columns, less what is negligible beside `size`."""
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, values > NEGLIGIBLE * size]


def _fed(A: Array, B: Array) -> Array:
    """Which states a chain of non-zero entries links to an input."""
    fed = np.asarray(B.any(axis=1))
    while (wider := fed | A[:, fed].any(axis=1)).sum() > fed.sum():
        fed = wider
    return fed


def _scaled(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Rescale the states by powers of two, so that their units do not decide what is small."""
    A, B, C = A.astype(float), B.astype(float), C.astype(float)
    diagonal, rate = np.diag(np.diag(A)), np.abs(np.linalg.eigvals(A)).max(initial=0.0) or 1.0
    A -= diagonal
    for _ in range(20):
        in_units, out_units, settled = lengths(B, 0)[0] / rate, lengths(C, 1)[:, 0] / rate, True
        for i in range(len(A)):
            inflow = np.abs(A[i]).sum() + np.abs(B[i] / in_units).sum()
            outflow = np.abs(A[:, i]).sum() + np.abs(C[:, i] / out_units).sum()
            factor = 2.0 ** np.trunc(np.log2(inflow / outflow) / 2)
            A[i], B[i] = A[i] / factor, B[i] / factor
            A[:, i], C[:, i] = A[:, i] * factor, C[:, i] * factor
            settled &= factor == 1
        if settled:
            break
    return A + diagonal, B, C


def _krylov(A: Array, B: Array) -> Array:
    """An orthonormal basis of the columns of B, A B, A A B, ..."""
    basis = newest = span(B / lengths(B, 0))
    size = float(np.linalg.norm(A))
    while newest.size and basis.shape[1] < len(A):
        newest = A @ newest
        for _ in range(2):  # Once is not enough to stay orthogonal.
            newest = newest - basis @ (basis.T @ newest)
        newest = span(newest, size)
        basis = np.hstack([basis, newest])
    return basis


def _entry_by_entry(system: control.TransferFunction) -> tuple[Array, Array, Array, Array]:
    """A, B, C and D with a companion block for each entry."""
    D = np.zeros((system.noutputs, system.ninputs))
    size = sum(len(den) - 1 for den in system.den_array.flat)
    A, B, C = np.zeros((size, size)), np.zeros((size, D.shape[1])), np.zeros((len(D), size))
    first = 0
    for i, j in np.ndindex(D.shape):
        num, den = system.num_array[i, j], system.den_array[i, j]
        if len(num) > len(den):
            raise ValueError(
                f"system must be proper, got more zeros than poles from input {j} to output {i}"
            )
        num, den = np.pad(num, (len(den) - len(num), 0)) / den[0], den / den[0]
        D[i, j], order = num[0], len(den) - 1
        if order:
            block = slice(first, first + order)
            A[block, block] = np.vstack([-den[1:], np.eye(order - 1, order)])
            B[first, j], C[i, block] = 1.0, num[1:] - num[0] * den[1:]
            first += order
    return A, B, C, D
