"""The law in force in state space, with a block of states for each lag rather than each signal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from adaptivelr import checks

from .snapshot import Snapshot

Array = checks.Array


class System(NamedTuple):
    """A linear law, from ``[y, f, d, w]`` to the input that it asks for.

    All are deviations from a point of rest. f is the reference's feedforward, which has an entry
    for each input, d the measured disturbances, and w the applied input less the one asked for.
    """

    A: Array
    B: Array
    C: Array
    D: Array


class FullLaw(NamedTuple):
    """A `system` with its present `state`, its point of `rest` ``[y, d, u, f]``, and f from r."""

    system: System
    state: Array
    rest: tuple[Array, Array, Array, Array]
    feedforward: Array


def realise(now: Snapshot) -> FullLaw:
    """The law in observer form, at rest at the present outputs and inputs.

    Given the inputs that were applied, the law's pulse response is finite but for the load
    estimate's, which decays geometrically. So only the last block of states has a pole.
    """
    law, (n, m), lags = now.feedback, (now.y.shape[1], len(now.constant)), len(now.y)
    y0, v0, pole = now.y[0], now.v[0], 1 - law.load_rate
    on_y, on_v, on_load, on_reference = np.split(law.gain[:m], [law.ny * n, -2 * n, -n], axis=1)

    # The pulse responses from [y, u, d]: of the law without the load, and of the load's share.
    direct, by_load = np.zeros((2, lags, m, n + len(v0)))
    direct[: law.ny, :, :n] = on_y.reshape(m, -1, n).swapaxes(0, 1)
    direct[: law.nv, :, n:] = on_v.reshape(m, law.nv, -1).swapaxes(0, 1)
    direct[1, :, n : n + m] += direct[0, :, n : n + m]
    direct[0, :, n : n + m] = 0.0
    from_y, from_v = (on_load @ law.model.C @ part for part in law.model.coefficients())
    by_load[0, :, :n] = on_load
    by_load[1 : 1 + len(from_y), :, :n], by_load[1 : 1 + len(from_v), :, n:] = -from_y, -from_v
    by_load *= law.load_rate
    for lag in range(1, lags):
        by_load[lag] += pole * by_load[lag - 1]
    pulse = direct + by_load

    size = m * (lags - 1)
    A, B, C = np.eye(size, k=m), pulse[1:].reshape(size, -1), np.eye(m, size)
    A[-m:, -m:] = pole * np.eye(m)

    # The state follows from the last samples, and from what the load estimate holds of older ones.
    ys, vs = np.tile(y0, (lags, 1)), np.tile(v0, (lags, 1))
    past, state = np.hstack([now.y - ys, now.v - vs]), np.zeros(size)
    for signals in past[::-1]:
        state = A @ state + B @ signals
    older = on_load @ (now.load - y0 + law.model.predict(ys, vs))
    older -= np.einsum("lij,lj->i", by_load, past)
    state += np.outer(pole ** np.arange(1, lags), older).ravel()

    # Integral action rests at any input. A law without it may ask for another than this one.
    f0 = np.zeros(m)
    if not law.law.integral:
        signals = np.concatenate([ys[: law.ny].ravel(), vs[: law.nv].ravel(), 0 * y0, y0])
        f0 = now.constant + law.gain[:m] @ (signals - law.centre) - v0[:m]

    (B_y, B_u, B_d), (D_y, _, D_d) = (np.split(x, [n, n + m], axis=1) for x in (B, pulse[0]))
    D = np.hstack([D_y, np.eye(m), D_d, np.zeros((m, m))])
    B = np.hstack([B_y, 0 * B_u, B_d, B_u]) + B_u @ D
    return FullLaw(System(A + B_u @ C, B, C, D), state, (y0, v0[m:], v0[:m], f0), on_reference)
