"""Whether a model confidently has a zero outside the unit circle."""

import numpy as np
from scipy.linalg import eigvals

from adaptivelr import checks

from ..observer.predictor import Predictor

Array = checks.Array
_DRAWS = 20


def unstable_zero(model: Predictor, input_scale: Array, error: Array | None) -> complex | None:
    """An unstable zero that stays put across plausible models, if there is one.

    `error` is the estimate's `input_error`. B is made square by mixing its rows and columns. The
    zeros that this invents move when the mixture changes, as those that are only noise move from
    one plausible model to the next.
    """
    m = len(input_scale)
    B = model.coefficients()[1][model.nk - 1 :, :, :m] * input_scale
    used = np.flatnonzero(B.any(axis=(1, 2)))
    lags, order = slice(used[0], used[-1] + 1), min(B.shape[1:])
    B = B[lags]
    if len(B) == 1:
        return None
    rows = np.linalg.svd(np.hstack(list(B)), full_matrices=False)[0][:, :order].T
    columns = np.linalg.svd(np.vstack(list(B)), full_matrices=False)[2].T
    zeros = _zeros(rows @ B @ columns[:, :order])
    zeros = zeros[np.abs(zeros) > 1.001]
    if not zeros.size:
        return None
    rng = np.random.default_rng(0)
    reach = np.minimum(np.abs(zeros) - 1, 0.2 * np.abs(zeros))
    votes = np.zeros(len(zeros))
    for _ in range(_DRAWS):
        other = B
        if error is not None:
            white = rng.standard_normal((error.shape[2], B.shape[1]))
            other = B + (error[lags, :m] @ white).mT * input_scale
        mixture = np.eye(columns.shape[1], order)
        mixture[order:] = rng.standard_normal(mixture[order:].shape) / np.sqrt(len(mixture))
        moved = _zeros(rows @ other @ columns @ mixture)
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
