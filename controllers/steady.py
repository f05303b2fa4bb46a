"""The steady state that a law aims for, and how far the data support it.

In the coordinates of the realisation a steady state obeys ``E z = G v + forcing``, where z is
the reduced output and v the scaled input.
"""

import math

import numpy as np

from adaptivelr import checks, jit

from .algebra import (
    add,
    add_identity,
    block,
    cholesky,
    gram,
    inverse_lower,
    orthonormalise,
    size,
    times,
    trace,
    transposed,
    zeros,
)

Array = checks.Array

#: The price of steady input. It only chooses between inputs that track equally well.
_TIE_BREAK = 1e-10
#: By how many standard errors a direction of G must clear what noise alone could give.
_MARGIN = 2.0
#: One that is trusted already stays so down to this margin, or the input would jump to and fro.
_KEPT_MARGIN = -0.5


@jit.kernel
def steady_state(E: Array, G: Array, forcing: Array, Q: Array, pull: Array) -> Array:
    """Minimise ``z.T @ Q @ z - 2 * pull.T @ z`` over steady states, for each column.

    Returns ``[z; v]``. Nothing is inverted that an integrator or a non-square G would spoil.
    """
    r, m = G.shape
    by_z, by_v, by_cost = 1.0 / max(size(E), 1e-6), 1.0 / (size(G) or 1.0), 1.0 / trace(Q)
    system, sides = zeros(2 * r + m, 2 * r + m), zeros(2 * r + m, pull.shape[1])
    add(system, 0, 0, by_cost, Q)
    add(system, 0, r + m, by_z, transposed(E))
    add(system, r, r + m, -by_v, transposed(G))
    add(system, r + m, 0, by_z, E)
    add(system, r + m, r, -by_v, G)
    add_identity(system, 0, 0, 1e-15, r)
    add_identity(system, r, r, _TIE_BREAK, m)
    add_identity(system, r + m, r + m, -1e-15, r)
    add(sides, 0, 0, by_cost, pull)
    add(sides, r + m, 0, by_z, forcing)
    solution = np.linalg.solve(system, sides)
    result = np.empty((r + m, pull.shape[1]))
    for i in range(r + m):
        for j in range(pull.shape[1]):
            result[i, j] = solution[i, j] * (1.0 if i < r else by_v / by_z)
    return result


@jit.kernel
def supported(G: Array, row_cov: Array, column_cov: Array, known: float) -> tuple[int, Array]:
    """How many directions of G stand out from its error, and the projector on their inputs.

    The error of G has the covariance ``kron(row_cov, column_cov)``. Inverting a gain that is
    only noise would call for an input that grows as the data show the gain to be zero. So many
    directions were `known` before.
    """
    r, m = G.shape
    most, everything = min(r, m), zeros(m, m)
    add_identity(everything, 0, 0, 1.0, m)
    rows, columns = block(row_cov, 0, 0, r, r), block(column_cov, 0, 0, m, m)
    add_identity(rows, 0, 0, 1e-12 * trace(rows), r)
    if not (cholesky(rows) and cholesky(columns)):  # No error is known: take G as it is.
        return most, everything
    mixed = times(inverse_lower(rows), G)
    white = times(mixed, transposed(inverse_lower(columns)))
    excess = gram(transposed(white) if r <= m else white)
    add_identity(excess, 0, 0, -((1.0 + math.sqrt(abs(r - m) + 1.0) + _MARGIN) ** 2), most)
    if cholesky(excess):  # The common case, decided without an SVD.
        return most, everything
    left, values, _ = np.linalg.svd(white)
    count = 0
    while count < most:
        margin = _KEPT_MARGIN if count < known else _MARGIN
        if not values[count] > math.sqrt(r - count) + math.sqrt(m - count) + margin:
            break
        count += 1
    leading = zeros(most, r)
    for i in range(count):
        for j in range(r):
            leading[i, j] = left[j, i]
    inputs = times(leading, mixed)
    orthonormalise(inputs)
    return count, gram(inputs)
