"""The coming inputs and outputs under the linear-quadratic law, and under corrections to it.

Each planned move is the law's plus a correction c. The cost is then the law's own plus
``Σ discountᵏ cᵀ H c``, whatever the horizon, and the predictions are those of a stable loop even
if the plant is not stable. This is the closed-loop, or prestabilised, form of predictive control.

The horizon is a row of blocks. Each has one correction, and is looked at in its last sample. The
first blocks are single samples. Any that follow are 2, 4, 8, ... samples long.
"""

import numpy as np

from adaptivelr import checks, jit

from ..plan import Situation
from ..quadratic import Optimum

Array = checks.Array

#: A horizon that scales itself has from so many to so many single samples: twice the time in which
#: the loop makes this share of its response to a pulse, by energy.
_SHORTEST, _LONGEST, _SETTLED = 20, 60, 0.95
#: Then come up to so many longer blocks, which reach 510 samples further.
_LONG_BLOCKS = 8
#: With many inputs or limited outputs there are fewer of both, so that the program keeps to about
#: so many variables and rows. A solve takes time as the cube of the rows that are active.
_VARIABLES, _ROWS = 320, 2000
#: The most rows of a reference or a forecast that are looked at.
FARTHEST = 1000


def most_blocks(ninputs: int, limited: int) -> int:
    """How many blocks a horizon that scales itself can have, with so many `limited` outputs."""
    room = min(_VARIABLES // ninputs, _ROWS // (2 * ninputs + limited))
    return min(max(room, 3), _LONGEST + _LONG_BLOCKS)


class Horizon:
    """So many `samples` of the loop that `optimum` closes, or as many as it needs if that is None.

    It is then shorter if many outputs are `limited`.

    A *point* holds the first block of x, from which y follows, and then the input, in
    `Problem.input_scale`.

    Attributes
    ----------
    samples : int
        The number of blocks that are single samples.
    lengths, weights : arrays
        For each block, its length and the sum of its samples' discounts.
    """

    def __init__(self, optimum: Optimum, samples: int | None, limited: int) -> None:
        self._optimum, o, p = optimum, optimum, optimum.problem
        (k, m), g, long_blocks = p.B.shape, p.discount, 0
        self._point = np.r_[: p.rank, k : k + m]
        if samples is None:
            most = most_blocks(m, limited)
            long_blocks = min(_LONG_BLOCKS, most // 2)
            samples = min(self._settling(), most - long_blocks)
        self.samples = samples
        self.lengths = np.append(np.ones(samples, int), 2 ** np.arange(1, long_blocks + 1))
        self._ends = self.lengths.cumsum()
        self.weights = g ** (self._ends - self.lengths) * (1 - g**self.lengths) / (1 - g)

        # Over a block, under a constant forcing b, s goes to `power @ s + total @ b`.
        power, total = o.closed, np.eye(k + m)
        self._steps = [(power, total)] * samples
        for _ in range(long_blocks):
            power, total = power @ power, total + power @ total
            self._steps.append((power, total))

        # The law's argument is [s, w, reference - o]. While it lasts, so does the forcing.
        forcing = o.G @ o.feedforward
        forcing[:k, k + m : 2 * k + m] += np.eye(k)
        views, sums = [np.eye(k + m)[self._point]], [np.zeros((len(self._point), k + m))]
        for block, (power, total) in enumerate(self._steps):
            sums.append(sums[-1] + (views[-1] if block < samples else views[-1] @ total))
            views.append(views[-1] @ power)
        self._course = np.vstack(sums[1:]) @ forcing
        self._course[:, : k + m] += np.vstack(views[1:])
        self._course[:, k : k + m] /= p.input_scale
        self._on_drift, self._on_reference = np.split(o.slope[:, k + m :].T, [k])
        self._forward, self._backward = o.closed.copy(), (g * o.closed).T.copy()

    def free(self, now: Situation) -> Array:
        """The point at the end of each block, if the law is left alone."""
        drift, reference = now.drift[:FARTHEST], now.reference[:FARTHEST]
        lasting = np.concatenate([now.state, now.last_input, drift[-1], reference[-1] - now.offset])
        points = (self._course @ lasting).reshape(len(self._ends), -1)
        if len(drift) > 1 or len(reference) > 1:
            points += self._passing(drift - drift[-1], reference - reference[-1])
        return points

    def _passing(self, drift: Array, reference: Array) -> Array:
        """What a `drift` and a `reference` add to the points, if their rows end in zeros."""
        o, rows = self._optimum, max(len(drift), len(reference))
        slopes, rest = np.zeros((rows, len(o.G))), np.zeros(len(o.G))
        slopes[: len(drift)] = drift @ self._on_drift
        slopes[: len(reference)] += reference @ self._on_reference
        slopes = _run(self._backward, rest, slopes[::-1].copy(), rows)[::-1]
        forcing = -(slopes @ o.steer.T) @ o.G.T
        forcing[: len(drift), : drift.shape[1]] += drift

        # Sample by sample as long as there is a forcing, and from there block by block.
        ends = self._ends[: max(int(self._ends.searchsorted(rows)) + 1, self.samples)]
        states = np.empty((len(self._ends), len(rest)))
        states[: len(ends)] = _run(self._forward, rest, forcing, int(ends[-1]))[ends - 1]
        for block in range(len(ends), len(states)):
            states[block] = self._steps[block][0] @ states[block - 1]
        return states[:, self._point]

    def effect(self) -> Array:
        """How the points depend on variables z that add ``z @ z`` to the cost.

        Its shape is (blocks, the size of a point, variables). z holds a shift of the mean
        that R and the leverage measure from, and then each block's correction.
        """
        o, blocks = self._optimum, len(self.lengths)
        (size, m), shift = o.G.shape, o.G @ o.retargeting()
        push, shared = o.G @ np.linalg.inv(np.linalg.cholesky(o.H)).T, shift.shape[1]
        state = np.zeros((size, shared + blocks * m))
        effect = np.empty((blocks, len(self._point), state.shape[1]))
        for j, (power, total) in enumerate(self._steps):
            used = shared + j * m
            forcing = total @ np.hstack([shift, push / self.weights[j] ** 0.5])
            state[:, :used] = power @ state[:, :used]
            state[:, :shared] += forcing[:, :shared]
            state[:, used : used + m] = forcing[:, shared:]
            effect[j] = state[self._point]
        return effect

    def _settling(self) -> int:
        o, r = self._optimum, self._optimum.problem.rank
        response = [np.zeros_like(o.G), o.G]
        for _ in range(_LONGEST):
            response.append(o.closed @ response[-1])
        changes = np.square(np.diff(np.array(response)[:, self._point], axis=0)).sum(axis=2)
        energy = np.add.reduceat(changes, [0, r], axis=1).cumsum(axis=0)
        settled = (energy >= _SETTLED * energy[-1]).all(axis=1).argmax() + 1
        return int(np.clip(2 * settled, _SHORTEST, _LONGEST))


def prepare() -> None:
    """Compile the kernel, so that no running loop waits for it."""
    jit.prepare(_run, np.empty((2, 2)), np.empty(2), np.empty((2, 2)), 0)


@jit.kernel
def _run(A: Array, state: Array, forcing: Array, steps: int) -> Array:
    """The next states of ``state = A @ state + forcing[k]``. The last row of `forcing` holds."""
    states = np.empty((steps, len(state)))
    for k in range(steps):
        before, row = states[k - 1] if k else state, min(k, len(forcing) - 1)
        for i in range(len(state)):
            states[k, i] = jit.dot(A[i], before) + forcing[row, i]
    return states
