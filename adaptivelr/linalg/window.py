"""The best predictor of a state-space model that looks at a few past samples only.

Over a window the outputs are ``O x + T u + noise``, where x is the state at its start. Weights
that are right whatever x is give an ARX model with exactly the same response from u. Among
those, generalised least squares finds the ones with the least error.
"""

from typing import NamedTuple

import numpy as np

from ..checks import Array
from .form import Realisation

#: What may be left of the state's effect, as a share of it, for a window to count as exact.
_EXACT = 1e-9


class Window(NamedTuple):
    """``y[k] = sum(from_y[j] @ y[k-1-j]) + sum(from_u[j] @ u[k-j]) + error``."""

    from_y: Array
    from_u: Array
    error_cov: Array
    exact: bool  # If not, the window is too short to tell the state.


def window(system: Realisation, W: Array, lags: int, transient: int) -> Window:
    """The predictor on `lags` past outputs, for a `system` whose noise W whitens.

    It looks `transient` samples further back at the inputs. States that die out in that time,
    such as those of a dead time, then need no outputs to tell them.
    """
    (A, B, C, D, K), n, span = system, len(W), lags + transient + 1
    root = np.linalg.inv(W)
    seen = [W @ C]
    for _ in range(span - 1):
        seen.append(seen[-1] @ A)
    powers = np.array(seen)

    def response(now: Array, gain: Array) -> Array:
        """Of ``y[k], ..., y[k-lags]`` to a signal at ``k, ..., k-span+1``."""
        markov = np.concatenate([[now], powers[:-1] @ gain, np.zeros((lags, *now.shape))])
        ages = np.arange(span) - np.arange(lags + 1)[:, None]
        return markov[ages].transpose(0, 2, 1, 3).reshape((lags + 1) * n, -1)

    state = powers[::-1][: lags + 1].reshape((lags + 1) * n, len(A))
    inputs, noise = response(W @ D, B), response(np.eye(n), K @ root)
    weights = np.zeros((n, 0))
    if lags:
        basis, triangle = np.linalg.qr(noise[n:].T)
        white = np.linalg.inv(triangle.T)
        shared, past = noise[:n] @ basis, white @ state[n:]
        sizes = np.linalg.norm(past, axis=0)
        sizes[sizes == 0] = 1.0
        rest = np.linalg.lstsq((past / sizes).T, ((state[:n] - shared @ past) / sizes).T)[0]
        weights = (shared + rest.T) @ white
    errors = np.hstack([np.eye(n), -weights])
    exact = (np.abs(errors @ state).max(axis=0) <= _EXACT * np.abs(powers).max(axis=(0, 1))).all()
    from_y = root @ weights.reshape(n, lags, n).swapaxes(0, 1) @ W
    from_u = root @ (errors @ inputs).reshape(n, span, -1).swapaxes(0, 1)
    error = root @ errors @ noise
    return Window(from_y, from_u, error @ error.T, bool(exact))
