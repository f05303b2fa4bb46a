"""A model's responses, in time and memory that do not grow with the square of its dead time."""

from collections.abc import Sequence

import numpy as np

from ..checks import Array
from ..linalg.polynomials import impulse_response
from .base import Model


def step_response(model: Model, steps: int, inputs: Sequence[int], outputs: Sequence[int]) -> Array:
    """Of the chosen outputs to a unit step in each chosen input: (steps, outputs, inputs)."""
    (A, B, C, D, _), delay = model._undelayed()
    pulses = np.zeros((steps + delay + 1, len(outputs), len(inputs)))
    pulses[delay] = D[np.ix_(outputs, inputs)]
    pulses[delay + 1 :] = impulse_response(A, B[:, inputs], C[list(outputs)], steps)
    return np.cumsum(pulses[:steps], axis=0)


def static_gain(model: Model) -> Array:
    """The final value of the step responses of a stable `model`: (outputs, inputs)."""
    (A, B, C, D, _), _ = model._undelayed()
    return C @ np.linalg.solve(np.eye(len(A)) - A, B) + D


def frequency_response(
    model: Model, omega: Array, inputs: Sequence[int], outputs: Sequence[int]
) -> Array:
    """The response at `omega` without the dead time, whose phase turns too fast to unwrap.

    Its shape is (frequencies, outputs, inputs).
    """
    from scipy.linalg import schur

    (A, B, C, D, _), _ = model._undelayed()
    z, response = np.exp(1j * model.dt * omega)[:, None], D[np.ix_(outputs, inputs)]
    T, Q = schur(A, "complex") if len(A) else (A, A)
    pushed, x = Q.conj().T @ B[:, inputs], np.zeros((len(A), len(z), len(inputs)), complex)
    for i in reversed(range(len(A))):  # Solves (z - T) x = pushed, at all frequencies at once.
        x[i] = (pushed[i] + np.tensordot(T[i, i + 1 :], x[i + 1 :], 1)) / (z - T[i, i])
    return response + np.tensordot(C[outputs] @ Q, x, 1).swapaxes(0, 1)


def noise_response(model: Model, steps: int) -> Array:
    """The impulse response from the one-step error to the outputs: (steps, outputs, outputs)."""
    (A, _, C, _, K), _ = model._undelayed()
    return np.concatenate([[np.eye(len(C))], impulse_response(A, K, C, steps - 1)])


def dead_times(model: Model) -> Array:
    """For each input, the samples before it has begun to move an output."""
    (A, B, C, D, _), delay = model._undelayed()
    waiting, samples, found = ~D.any(axis=0), 0, np.full(model.ninputs, delay)
    while waiting.any() and samples < len(A):
        moves, samples, B = (C @ B).any(axis=0), samples + 1, A @ B
        found[moves & waiting] += samples
        waiting &= ~moves
    return found


def time_scale(poles: Array) -> float:
    """The samples in which the slowest mode decays, or an unstable one grows, by a factor e."""
    return float(1 / max(abs(np.log(np.abs(poles).max(initial=1e-3))), 1e-9))
