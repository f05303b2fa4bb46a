"""Input limits, met by looking ahead along a linear law.

Clipping alone lets a law start what the limits will not let it finish, and a slow plant then
overshoots or swings. So the law's coming inputs are predicted, as means over blocks of 1, 1, 2, 4,
... samples. If any breaks a limit, a small quadratic program finds the cheapest correction that is
constant within each block, and the first block's is applied. This is the closed-loop paradigm of
predictive control, with move blocking.
"""

from functools import cached_property

import numpy as np

from adaptivelr import checks

from .law import Law
from .problem import Problem
from .program import FLATTEST, Program, whitening

Array = checks.Array

#: Ten blocks reach 512 samples ahead. With many inputs there are fewer, so that the program keeps
#: to this many variables.
_MOST_BLOCKS, _MOST_VARIABLES = 10, 108


class Lookahead:
    """The coming inputs of `law`, whose closed loop on ``[x, u[k-1]]`` has the matrix `closed`.

    Attributes
    ----------
    gain : array
        Maps the law's argument to the mean input of each block.
    added : array
        Maps a constant that is added to every input to the change in those means.
    lower, upper : arrays
        The limits on those means.
    """

    def __init__(self, problem: Problem, law: Law, closed: Array) -> None:
        p, (k, m), size = problem, problem.B.shape, len(closed)
        limited = np.isfinite([p.u_min, p.u_max, p.rate_limit]).any()
        blocks = min(_MOST_BLOCKS, max(_MOST_VARIABLES // m, 1)) if limited else 1
        lengths = np.maximum(2 ** np.arange(blocks) // 2, 1)
        means = _block_means(closed, np.vstack([p.B, np.eye(m)]), blocks)
        effect = means[:, size + k :]
        self.added = effect.reshape(-1, blocks, m).sum(axis=1)
        self.gain = self.added @ law.gain
        self.gain[:, :size] = means[:, :size]
        self.gain[:, size : size + k] += means[:, size : size + k]
        self.lower, self.upper = np.tile(p.u_min, blocks), np.tile(p.u_max, blocks)

        self._m, self._effect, self._metric = m, effect, law.metric
        self._weights = p.discount ** (lengths.cumsum() - lengths) - p.discount ** lengths.cumsum()
        #: How far the limits on the rate let the means of neighbouring blocks differ.
        self.gaps = np.outer((lengths[1:] + lengths[:-1]) / 2, p.rate_limit).ravel()

    def corrected(self, means: Array, lower: Array, upper: Array) -> Array:
        """The present input, from `lower` to `upper`, that keeps the coming `means` in limits.

        It raises `Unsolved` if the solver fails. If the `means` are not finite, nor is the input.
        """
        m = self._m
        if not np.isfinite(means).all():
            return np.full(m, np.nan)
        low = np.concatenate([lower, self.lower[m:], -self.gaps])
        high = np.concatenate([upper, self.upper[m:], self.gaps])
        program, first = self._program
        z, _ = program.solve(np.array([low, high]) - self._rows(means))
        return means[:m] + first @ z

    def _rows(self, means: Array) -> Array:
        """The `means`, and then the moves from each to the next."""
        return np.concatenate([means, means[self._m :] - means[: -self._m]])

    @cached_property
    def _program(self) -> tuple[Program, Array]:
        """The program, and the map from its variables to the present input's correction."""
        scales = np.maximum(self._weights / self._weights[0], FLATTEST) ** -0.5
        rows = self._rows(self._effect @ np.kron(np.diag(scales), whitening(self._metric)))
        return Program(rows, np.full(len(rows), np.inf)), rows[: self._m]


def _block_means(closed: Array, G: Array, blocks: int) -> Array:
    """Each block's mean input, in terms of the first state s, the drift and the corrections.

    Over a block, with a constant forcing b, the state goes to ``power @ s + total @ b``, and the
    inputs add up to ``U @ s + V @ b``. Two such blocks in a row give the next.
    """
    size, m = G.shape
    k, rows, length = size - m, [], 1
    state = np.eye(size, size + k + blocks * m)
    power, total, U, V = closed, np.eye(size), closed[k:], np.eye(m, size, k)
    for j in range(blocks):
        drift, correction = slice(size, size + k), slice(size + k + j * m, size + k + (j + 1) * m)
        if j > 1:
            U, V = U + U @ power, 2 * V + U @ total
            power, total, length = power @ power, total + power @ total, 2 * length
        both = np.vstack([U, power]) @ state
        both[:, drift] += np.vstack([V, total])[:, :k]
        both[:, correction] += np.vstack([V, total]) @ G
        rows.append(both[:m] / length)
        state = both[m:]
    return np.vstack(rows)
