"""Whether a model confidently has a zero outside the unit circle."""

import numpy as np
from scipy.linalg import eigvals

from adaptivelr import ARXModel, checks

Array = checks.Array
_DRAWS = 20


def unstable_zero(model: ARXModel, input_scale: Array) -> complex | None:
    """An unstable zero that stays put across plausible models, if there is one.

    B is made square by mixing its rows and columns. The zeros that this invents move when the
    mixture changes, as those that are only noise move from one plausible model to the next.
    """
    if model.nb == 1 or model.rank == 0:
        return None
    size = np.linalg.norm(model.B * input_scale, axis=(0, 2))
    scale = input_scale / np.where(size > 0, size, 1.0)[:, None]
    B, order = model.B * scale, min(model.rank, model.ninputs)
    rows = np.linalg.svd(np.hstack(list(B)), full_matrices=False)[0][:, :order].T
    columns = np.linalg.svd(np.vstack(list(B)), full_matrices=False)[2].T
    zeros = _zeros(rows @ B @ columns[:, :order])
    zeros = zeros[np.abs(zeros) > 1.001]
    if not zeros.size:
        return None
    rng = np.random.default_rng(0)
    reach = np.minimum(np.abs(zeros) - 1, 0.2 * np.abs(zeros))
    votes = np.zeros(len(zeros))
    for other in [model] * _DRAWS if model.stderr is None else model.draw(_DRAWS, seed=0):
        mixture = np.eye(columns.shape[1], order)
        mixture[order:] = rng.standard_normal(mixture[order:].shape) / np.sqrt(len(mixture))
        moved = _zeros(rows @ (other.B * scale) @ columns @ mixture)
        votes += np.abs(zeros[:, None] - moved).min(axis=1, initial=np.inf) < reach
    return complex(zeros[votes.argmax()]) if votes.max() >= 0.9 * _DRAWS else None


def _zeros(B: Array) -> Array:
    """The finite roots of ``det(B[0] z**(nb-1) + ... + B[nb-1])``, from its companion pencil."""
    lags, order, _ = B.shape
    companion, leading = np.eye((lags - 1) * order, k=-order), np.eye((lags - 1) * order)
    companion[:order], leading[:order, :order] = -np.hstack(list(B[1:])), B[0]
    top, bottom = eigvals(companion, leading, homogeneous_eigvals=True)
    finite = np.abs(bottom) > 1e-6 * np.abs(top)
    return top[finite] / bottom[finite]
