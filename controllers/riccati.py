"""The Riccati equation, iterated from the previous sample's solution."""

from adaptivelr import checks, jit

from .algebra import add, block, cholesky, inverse_lower, size, store, times, transposed, zeros

Array = checks.Array


@jit.kernel
def is_stable(A: Array) -> bool:
    """Whether A's eigenvalues lie inside the unit circle: then some power of A contracts."""
    for _ in range(20):
        norm = size(A)
        if not 1.0 <= norm < 1e100:
            return norm < 1.0
        A = times(A, A)
    return False


@jit.kernel
def improve(
    A: Array, B: Array, Q: Array, R: Array, P: Array, tolerance: float, most: int
) -> tuple[bool, Array, Array]:
    """Iterate on P, in place, until it changes by less than `tolerance` and stabilises.

    Q weights the leading states only. Returns whether the gain stabilises, the gain K of
    ``u = -K @ A @ x``, and the lower Cholesky factor of ``R + B.T @ P @ B``.
    """
    states, inputs = B.shape
    At, Bt = transposed(A), transposed(B)
    gain, root = zeros(inputs, states), zeros(inputs, inputs)
    for count in range(1, most + 1):
        BtP = times(Bt, P)
        root = times(BtP, B)
        add(root, 0, 0, 1.0, R)
        if not cholesky(root):
            break
        inverse = inverse_lower(root)
        gain = times(transposed(inverse), times(inverse, BtP))
        closed = block(A, 0, 0, states, states)
        add(closed, 0, 0, -1.0, times(B, times(gain, A)))
        update = times(At, times(P, closed))
        add(update, 0, 0, 1.0, Q)
        change = 0.0
        for i in range(states):
            for j in range(states):
                value = 0.5 * (update[i, j] + update[j, i])
                change += (value - P[i, j]) ** 2
                P[i, j] = value
        if change**0.5 <= tolerance * size(P) or count == most:
            if is_stable(closed):
                return True, gain, root
            tolerance *= 0.1
    if not size(P) < 1e12 * size(Q):  # It is running away, and would be a poor start.
        store(P, zeros(states, states))
    return False, gain, root
