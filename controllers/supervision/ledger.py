"""What the loop costs: now, and in blocks of samples under the law and under its stand-by.

The cost is ``Σ Q e² + Σ moves Δu²``. It is kept channel by channel and weighed when read, since
the weights are not known before the first design, and may change.
"""

import numpy as np

from adaptivelr import checks, jit

from ..memory import Remembers

Array = checks.Array

#: The samples of a block, and the blocks that are kept. Their median passes over a transient of
#: up to a hundred samples, and follows a change that lasts longer.
BLOCK, _KEPT = 25, 8
#: A block that costs so many times the usual is an upset.
_UPSET = 3.0


class Ledger(Remembers):
    """The accounts of a loop with so many outputs and inputs.

    Attributes
    ----------
    weights : array
        The diagonals of Q and of moves, one after the other.
    blocks, counts : arrays
        The last `squares` under the stand-by, and under a law on trial; and how many each has had.
    """

    STORED = "weights", "reference", "sums", "filled", "means", "blocks", "counts"

    def __init__(self, noutputs: int, ninputs: int) -> None:
        size = noutputs + ninputs
        self.weights, self.reference, self.filled = np.zeros(size), np.zeros(noutputs), 0
        self.sums, self.means = np.zeros(size + 3 * noutputs), np.zeros(size + 3 * noutputs)
        self.blocks, self.counts = np.zeros((2, _KEPT, size)), np.zeros(2)

    def prepare(self) -> None:
        """Compile the kernel, so that no running loop waits for it."""
        jit.prepare(_enter, *[self.sums] * 2, self.blocks[0], 0, *[self.sums] * 3)

    def weigh(self, Q: Array, moves: Array) -> float:
        """Take new weights, and return the factor by which they change the last block's cost."""
        before = self.squares @ self.weights
        self.weights = np.concatenate([Q if Q.ndim == 1 else Q.diagonal(), moves.diagonal()])
        return float(self.squares @ self.weights / before) if before else 1.0

    def enter(self, y: Array, reference: Array, inputs: Array, top: int) -> tuple[float, float]:
        """Book a sample, after the move to row `top` + 1 of the `inputs`.

        Returns its cost, and the cost of an error as large as the step that the reference took.
        """
        self.filled += 1
        return _enter(y, reference, inputs, top, self.weights, self.reference, self.sums)

    def close(self) -> None:
        """End a block."""
        self.means = self.sums / self.filled
        self.reopen()

    def keep(self, on_trial: bool) -> None:
        """Count the last block for the law if that was `on_trial`, or else for the stand-by."""
        side = int(on_trial)
        self.blocks[side, int(self.counts[side]) % _KEPT] = self.squares
        self.counts[side] += 1

    def reopen(self) -> None:
        """Start the block afresh, as when another takes charge."""
        self.sums[:], self.filled = 0.0, 0

    def forget_existing(self) -> None:
        """Drop the blocks of a stand-by that is one no more."""
        self.counts[0] = 0

    @property
    def Q(self) -> Array:
        return self.weights[: len(self.reference)]

    @property
    def squares(self) -> Array:
        """The last block's mean squares of the errors and of the moves."""
        return self.means[: len(self.weights)]

    @property
    def tracking(self) -> Array:
        """Its rows of means: of the errors, of the reference, and of the reference's square."""
        return self.means[len(self.weights) :].reshape(3, -1)

    @property
    def has_existing(self) -> bool:
        return bool(self.counts[0])

    @property
    def upset(self) -> bool:
        """Whether the last block cost far more than the stand-by's usual."""
        return bool(self.squares @ self.weights > _UPSET * self.usual(False))

    @property
    def calm(self) -> bool:
        """Whether the stand-by's cost has settled: the last block, the one before and the usual."""
        before = self.blocks[0, (int(self.counts[0]) - 2) % _KEPT]
        costs = self.squares @ self.weights, before @ self.weights, self.usual(False)
        return bool(self.counts[0] >= 2 and max(costs) <= _UPSET * min(costs))

    def usual(self, on_trial: bool) -> float:
        """The median cost of the blocks kept for the law or the stand-by; NaN if there are none."""
        side = int(on_trial)
        costs = sorted((self.blocks[side, : int(self.counts[side])] @ self.weights).tolist())
        return costs[(len(costs) - 1) // 2] if costs else np.nan


@jit.kernel
def _enter(
    y: Array, reference: Array, v: Array, top: int, weights: Array, before: Array, sums: Array
) -> tuple[float, float]:
    """`Ledger.enter`. It adds to `sums`, and keeps the reference in `before`."""
    n, cost, step = len(y), 0.0, 0.0
    for j in range(len(weights)):
        size = y[j] - reference[j] if j < n else v[top + 1, j - n] - v[top + 2, j - n]
        sums[j] += size * size
        cost += weights[j] * size * size
        if j < n:
            sums[j - 3 * n] += size
            sums[j - 2 * n] += reference[j]
            sums[j - n] += reference[j] * reference[j]
            step += weights[j] * (reference[j] - before[j]) ** 2
            before[j] = reference[j]
    return min(cost, checks.LARGEST), min(step, checks.LARGEST)
