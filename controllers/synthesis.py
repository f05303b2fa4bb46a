"""From the factors of a model to a control law, in compiled code.

The design works on the observer form of ``y = C z + load``, where z has one entry per unit of
rank and C is orthonormal once each output is divided by its noise level. Block i of the state
is the part of ``z[k+i]`` that the samples before k have already decided.
"""

import math
from typing import Any

import numpy as np

from adaptivelr import checks, jit

from .algebra import (
    add,
    add_identity,
    block,
    gram,
    inverse_lower,
    orthonormalise,
    size,
    store,
    times,
    trace,
    transposed,
    zeros,
)
from .riccati import improve
from .steady import steady_state, supported

Array = checks.Array

ACCEPTED, UNSUPPORTED, NOT_STABILISING, FAILED = range(4)


@jit.kernel
def digest(factor: Array, dof: float, n: int, input_scale: Array, nb: int) -> tuple[Array, ...]:
    """What a design needs from an estimate's triangular factor.

    Returns the means of ``[phi, y]``; each output's noise variance, and the variance to weigh
    it by; a root W of the noise covariance ``W.T @ W``; and a root X of the covariance
    ``X.T @ X`` of B's rows of theta.
    """
    first, m = len(factor) - n, len(input_scale)
    means, noise, level = np.empty(len(factor) - 1), np.empty(n), np.empty(n)
    for j in range(len(means)):
        means[j] = factor[0, j + 1] / factor[0, 0]
    noisiest = 0.0
    for j in range(n):
        explained, residual = 0.0, 0.0
        for i in range(1, first):
            explained += factor[i, first + j] ** 2 / dof
        for i in range(first, first + j + 1):
            residual += factor[i, first + j] ** 2 / dof
        rounding = 1e-18 * (explained + means[first - 1 + j] ** 2)
        noise[j], level[j] = residual + rounding or 1.0, explained
        if explained > rounding:
            noisiest = max(noisiest, noise[j] / (noise[j] + explained))
    for j in range(n):  # One sensor without noise must not outweigh all the others.
        level[j] = noise[j] + 1e-4 * noisiest * level[j]
    noise_root = zeros(n, n)
    add(noise_root, 0, 0, dof**-0.5, block(factor, first, first, n, n))
    lower = transposed(block(factor, first - nb * m, first - nb * m, nb * m, nb * m))
    for i in range(nb * m):
        lower[i, i] = lower[i, i] or 1e-3 * input_scale[i % m]  # An input that has not moved.
    return means, noise, level, noise_root, inverse_lower(lower)


@jit.kernel
def realise(G: Array, C: Array, input_root: Array, na: int, nb: int, nk: int) -> tuple[Array, ...]:
    """The observer form of ``z = G @ phi``: A, B for the scaled input, and the Hankel matrix
    that maps the stored past to the next state.
    """
    (n, r), m, lags = C.shape, len(input_root), max(na, nk + nb - 1)
    A, B = zeros(lags * r, lags * r), zeros(lags * r, m)
    hankel = zeros(lags * r, na * n + (nk + nb - 1) * m)
    add_identity(A, 0, r, 1.0, (lags - 1) * r)
    for lag in range(na):
        coefficient = block(G, 0, lag * n, r, n)
        add(A, lag * r, 0, 1.0, times(coefficient, C))
        for age in range(lag + 1):
            add(hankel, (lag - age) * r, age * n, 1.0, coefficient)
    for lag in range(nk - 1, nk + nb - 1):
        coefficient = block(G, 0, na * n + (lag - nk + 1) * m, r, m)
        add(B, lag * r, 0, 1.0, times(coefficient, input_root))
        for age in range(1, lag + 1):
            add(hankel, (lag - age) * r, na * n + (age - 1) * m, 1.0, coefficient)
    return A, B, hankel


@jit.kernel
def squared_gain(A: Array, B: Array, Q: Array, samples: int) -> float:
    """The largest cost, per direction, of a unit step's response within `samples`."""
    r, m = len(Q), B.shape[1]
    state, largest = zeros(len(A), m), 0.0
    for _ in range(samples):
        state = times(A, state)
        add(state, 0, 0, 1.0, B)
        z = block(state, 0, 0, r, m)
        largest = max(largest, jit.dot(z.ravel(), times(Q, z).ravel()))
    return largest / min(r, m)


@jit.kernel
def summed(a: Array, first: int, width: int, count: int) -> Array:
    """The sum of `count` blocks of `width` columns of `a`, from column `first` on."""
    total = zeros(len(a), width)
    for i in range(count):
        add(total, 0, 0, 1.0, block(a, 0, first + i * width, len(a), width))
    return total


@jit.kernel
def carried_over(P: Array, old_basis: Array, basis: Array, lags: int) -> Array:
    """The last Riccati solution, in the coordinates of the new basis."""
    most, r = len(old_basis), len(basis)
    old = 0
    while old < most and jit.squared_norm(old_basis[old]) > 0.0:
        old += 1
    if old == 0:
        return zeros(lags * r, lags * r)
    turn = times(block(old_basis, 0, 0, old, basis.shape[1]), transposed(basis))
    change = zeros(lags * old, lags * r)
    for lag in range(lags):
        add(change, lag * old, lag * r, 1.0, turn)
    return times(transposed(change), times(block(P, 0, 0, lags * old, lags * old), change))


@jit.kernel
def aim(
    static_y: Array,
    static_u: Array,
    gain: Array,
    C: Array,
    CtQ: Array,
    input_root: Array,
    u0: Array,
) -> Array:
    """The map from ``[reference, load, 1]`` to the best steady ``[y, u]``.

    In a steady state ``z = static_y @ y + static_u @ u``; `gain` is the part of `static_u`
    to rely on, for the scaled input.
    """
    (n, r), m = C.shape, len(u0)
    E, forcing, pull = zeros(r, r), zeros(r, 2 * n + 1), zeros(r, 2 * n + 1)
    add_identity(E, 0, 0, 1.0, r)
    add(E, 0, 0, -1.0, times(static_y, C))
    add(forcing, 0, n, 1.0, static_y)
    for i in range(r):
        forcing[i, 2 * n] = jit.dot(static_u[i], u0)
    add(pull, 0, 0, 1.0, CtQ)
    add(pull, 0, n, -1.0, CtQ)
    steady = steady_state(E, gain, forcing, times(CtQ, C), pull)
    target = zeros(n + m, 2 * n + 1)
    add(target, 0, 0, 1.0, times(C, block(steady, 0, 0, r, 2 * n + 1)))
    add_identity(target, 0, n, 1.0, n)
    add(target, n, 0, 1.0, times(input_root, block(steady, r, 0, m, 2 * n + 1)))
    for i in range(m):
        target[n + i, 2 * n] += u0[i]
    return target


@jit.kernel
def synthesise(
    model: tuple[Array, ...],
    problem: tuple[Any, ...],
    needed: int,
    restraint: float,
    tolerance: float,
    most: int,
    warm: tuple[Array, Array],
    law: tuple[Array, ...],
) -> int:
    """Design a law and, only if the verdict is `ACCEPTED`, write it into `law`.

    `model` is ``gamma.T``, ``sigma.T`` and what `digest` gives. The data must support `needed`
    directions of the static gain, or all that there are. `Law` describes the other tuples.
    """
    gamma, sigma, means, noise, level, noise_root, spread = model
    na, nb, nk, u0, amplitude, given_Q, input_root, price, share, horizon = problem
    r, n, m, lags = len(gamma), len(noise), len(u0), max(na, nk + nb - 1)

    basis, to_z, C = zeros(r, n), zeros(r, n), zeros(n, r)
    log_level = 0.0
    for j in range(n):
        log_level += math.log(level[j])
        for i in range(r):
            basis[i, j] = sigma[i, j] / math.sqrt(level[j])
    G = times(transposed(orthonormalise(basis)), gamma)
    for j in range(n):
        for i in range(r):
            C[j, i] = basis[i, j] * math.sqrt(level[j])
            to_z[i, j] = C[j, i] / level[j]
    CtQ = zeros(r, n)
    if len(given_Q):
        add(CtQ, 0, 0, 1.0, times(transposed(C), given_Q))
    else:
        add(CtQ, 0, 0, math.exp(log_level / n) if price else 1.0, to_z)
    Q = times(CtQ, C)

    z_cov = gram(times(noise_root, transposed(to_z)))
    static_y, static_u = summed(G, 0, n, na), summed(G, na * n, m, nb)
    gain = times(static_u, input_root)
    gain_cov = gram(times(summed(spread, 0, m, nb), input_root))
    count, trusted = supported(gain, z_cov, gain_cov, law[-1][2])
    if count < min(needed, r, m) or not trace(Q) > 0.0:
        return UNSUPPORTED
    new_doubtful = zeros(m, m)
    if count < min(r, m):
        unknown = block(gain, 0, 0, r, m)
        gain = times(gain, trusted)
        add(unknown, 0, 0, -1.0, gain)
        orthonormalise(unknown)
        new_doubtful = gram(unknown)

    A, B, hankel = realise(G, C, input_root, na, nb, nk)
    R = zeros(m, m)
    response = squared_gain(A, B, Q, lags + horizon)
    add_identity(R, 0, 0, restraint * (price + share * response), m)
    # Caution: an input whose gain may be mere noise is dear, and every input pays for the
    # error that the doubt about its gain would cause.
    add(R, 0, 0, response, new_doubtful)
    doubt = trace(times(Q, z_cov))
    for lag in range(nb):
        add(R, 0, 0, doubt, gram(times(block(spread, 0, lag * m, nb * m, m), input_root)))
    P = carried_over(warm[0], warm[1], basis, lags)
    stable, K, root = improve(A, B, Q, R, P, tolerance, most)
    store(warm[0], P)
    store(warm[1], basis)
    if r < len(warm[1]):
        warm[1][r] = 0.0
    if not stable:
        return NOT_STABILISING

    new_feedback = times(times(input_root, K), hankel)
    new_target = aim(static_y, static_u, gain, C, CtQ, input_root, u0)
    if not size(new_feedback) + size(new_target) < math.inf:
        return FAILED

    predictor, law_means, law_noise, law_level, feedback, target, doubtful, move_root, summary = law
    store(predictor, times(C, G))
    store(feedback, new_feedback)
    store(target, new_target)
    store(doubtful, new_doubtful)
    store(move_root, root)
    for j in range(len(means)):
        law_means[j] = means[j]
    for j in range(n):
        law_noise[j], law_level[j] = noise[j], level[j]
    summary[0], summary[1], summary[2] = 0.0, min(r, m) - count, count
    for i in range(n):
        for j in range(nb * m):
            summary[0] += (predictor[i, na * n + j] * amplitude[j % m]) ** 2 / (3 * n * noise[i])
    return ACCEPTED
