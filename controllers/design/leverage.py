"""What the model's error adds to a prediction, far from the data that gave the model.

A prediction from the regressors φ errs by ``φᵀ Λ⁻¹ φ`` noise variances, where Λ is their
information matrix. That is their *leverage*. A design sees only the state and the input,
``s = T φ``, and the least leverage that goes with s is ``sᵀ (T Λ Tᵀ)⁻¹ s``. Its price pulls a law
toward whatever produced the data, and fades as they grow (Zhao, Chiuso and Dörfler,
arXiv:2503.02985).
"""

import numpy as np

from adaptivelr import checks

from ..observer.predictor import Predictor

Array = checks.Array

#: A direction of s with less than this share of the information is one that no φ gives.
_NOTHING = 1e-6


def leverage(model: Predictor, ninputs: int, delay: int, blocks: int) -> Array:
    """``(T Λ Tᵀ)⁻¹`` for an observer form of so many `blocks`, with the `delay` taken out."""
    (from_y, from_v), root, m = model.coefficients(), model.information, ninputs
    on_y = _hankel(from_y @ model.loadings, blocks, m)
    on_v = _hankel(from_v, blocks, m)
    on_v[:, :delay, :m], on_v[-m:, delay, :m] = 0.0, np.eye(m)

    width, first = on_v.shape[2], on_y[0].size
    lags = np.add.outer(np.arange((len(root) - first) // width), model.delays.astype(int) - 1)
    regressed = slice(None), lags, np.arange(width)
    T = np.hstack([on_y.reshape(len(on_y), -1), on_v[regressed].reshape(len(on_v), -1)])
    rows = root @ T.T
    # An input that is still within its dead time is no regressor, and has no price.
    on_v[regressed] = 0.0
    pending = (on_v * np.linalg.norm(root[:, -width:], axis=0)).reshape(len(on_v), -1)
    gram = rows.T @ rows + pending @ pending.T / _NOTHING**0.5

    units = np.sqrt(gram.diagonal())
    units = np.where(units > 0, units, np.inf)
    gram = gram / units / units[:, None]
    inverse = np.linalg.inv(gram + _NOTHING * np.eye(len(gram))) / units
    return np.asarray(inverse.T @ gram @ inverse)


def _hankel(coefficients: Array, blocks: int, spare: int) -> Array:
    """How each state, and `spare` more rows, depends on each lag of each signal."""
    lags, r, width = coefficients.shape
    padded = np.concatenate([coefficients, np.zeros((blocks, r, width))])
    stack = padded[np.add.outer(np.arange(blocks), np.arange(lags))].swapaxes(1, 2)
    return np.concatenate([stack.reshape(blocks * r, lags, width), np.zeros((spare, lags, width))])
