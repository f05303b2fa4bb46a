"""From an ARX model to a state-space model with few states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..checks import Array
from ..estimation.identifier import MOST_COLUMNS
from ..estimation.uncertainty import Uncertainty
from ..linalg.balanced import balance
from ..linalg.form import Realisation, settle, whitener
from ..linalg.minimal import lengths, minimal
from ..linalg.source import Source, surely_unstable
from ..linalg.stability import mirrored, with_stable_predictor
from ..linalg.subspace import Predictor, Subspace
from .statespace import StateSpaceModel

if TYPE_CHECKING:
    from .. import ARXModel

_FAINT = 1e-8  # A move of an input, as a share of its size, that changes nothing.
_NOISE_FREE = 1e11  # A singular value this far above the noise shows that to be rounding error.


def reduced(model: ARXModel, order: int | None) -> StateSpaceModel:
    """`model` with `order` states, or with as many as its data, or else its response, demand."""
    if order is not None:
        order = checks.integer("order", order)
    if (width := (model.nk + model.nb) * model.ninputs) > MOST_COLUMNS:
        raise ValueError(
            f"(nk + nb) * ninputs must be at most {MOST_COLUMNS} to reduce a model, got {width}; "
            "each sample of a dead time takes states, so shift the inputs before the fit"
        )
    if model._uncertainty is None or model.noise_cov is None:
        noisy = model.noise_cov is not None and bool(model.noise_cov.any())
        return _truncated(model, order, noisy)
    subspace = Subspace.of(_predictor(model, model._uncertainty, model.noise_cov), model.sigma)
    if subspace.spectrum[0].max(initial=0.0) > _NOISE_FREE:
        # Spare lags then repeat each other, and their scatter is lost. But the response is exact.
        exact = _truncated(model, None, noisy=False)
        if exact.order < subspace.significant and (order is None or order <= exact.order):
            return _truncated(model, order, noisy=False)
    order = subspace.significant if order is None else _at_most(order, subspace.most)
    stable = _is_stable(model) or not surely_unstable(subspace, order)
    source = Source(subspace.leading(order), stable, 1, np.zeros(model.ninputs, int))
    return StateSpaceModel._from_source(source, model._labels)


def _predictor(model: ARXModel, uncertainty: Uncertainty, noise_cov: Array) -> Predictor:
    """`model` as a predictor, with the scatter of its regressors from its uncertainty.

    The inputs that came after the newest regressor, and the noise, count as independent of it.
    """
    (n, m), theta, split = model.B.shape[1:], model.theta, model.na * model.noutputs
    nb = model.nk + model.nb - 1
    d = split + nb * m
    # Where each regressor stands among the columns [past, u[k], y[k]].
    by_lag = np.roll(split + np.arange((nb + 1) * m), m)
    places, unseen = np.r_[:split, by_lag[model.nk * m :]], by_lag[: model.nk * m]

    sizes = lengths(uncertainty.regressor_root, 1)
    left, values, _ = np.linalg.svd(uncertainty.regressor_root / sizes, full_matrices=False)
    kept = values > len(values) * np.finfo(float).eps * values[0]
    left, values = left[:, kept], values[kept]
    root = (left / values / sizes).T

    factor = np.zeros((len(root) + len(unseen) + m + n, d + m + n))
    factor[: len(root), places], factor[: len(root), -n:] = root, root @ theta
    inputs = lengths(root[:, split : split + m], 0)[0]
    factor[len(root) + np.arange(len(unseen)), unseen] = np.tile(inputs, model.nk)
    factor[-m - n : -n, d : d + m] = np.diag(_FAINT * inputs)  # In case one never moved.
    factor[-n:, -n:] = np.linalg.inv(whitener(noise_cov, theta.T)).T

    means = np.zeros(d + m + n)
    means[places], means[-n:] = uncertainty.means, uncertainty.means @ theta + model.offset
    means[unseen] = np.tile(uncertainty.means[split : split + m], model.nk)
    padded = np.zeros((d + m * (model.nk == 0), n + len(root)))
    padded[places] = np.hstack([theta, sizes * left * values])
    return Predictor(model.na, nb, 0, padded[:, :n], factor, means, noise_cov, padded[:, n:])


def _truncated(model: ARXModel, order: int | None, noisy: bool) -> StateSpaceModel:
    """A minimal realisation of `model`, or a balanced truncation; if `noisy`, from e too."""
    A, B, C, D, K = model._realisation()
    m, n = model.ninputs, model.noutputs
    # The offset enters as a constant error would.
    shift, drift = settle(A, K @ model.offset)
    offset = model.offset + C @ shift
    A, gains, C = minimal(A, np.column_stack([B, drift, K[:, : n * noisy]]), C)
    values = np.empty(0)
    if len(A):
        values, to_states, from_states = balance(A, gains, C)
        if order is not None and order < len(A):
            to_states, from_states = to_states[:order], from_states[:, :order]
            A, gains, C = to_states @ A @ from_states, to_states @ gains, C @ from_states
    if order is not None:
        _at_most(order, len(A))
    K = gains[:, m + 1 :] if noisy else np.zeros((len(A), n))
    system = Realisation(A, gains[:, :m], C, D, K)
    system = with_stable_predictor(
        mirrored(system) if _is_stable(model) else system, model.noise_cov
    )
    small = StateSpaceModel(
        *system, offset=offset, drift=gains[:, m], noise_cov=model.noise_cov, **model._labels
    )
    small._set(_spectrum=np.array([values, np.zeros_like(values)]))
    return small


def _is_stable(model: ARXModel) -> bool:
    return bool(np.abs(model.poles()).max(initial=0.0) < 1)


def _at_most(order: int, most: int) -> int:
    if order > most:
        raise ValueError(f"order must be at most {most}, which is all the model has, got {order}")
    return order
