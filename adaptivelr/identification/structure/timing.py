"""Whether the outputs respond within the sample, or lead the inputs, or are fed back.

All three make an output's prediction error correlate with present or later inputs. Only feedback
also lets the past outputs foretell an input, which is Granger's test for it. The comparisons are
by the Bayesian information criterion (BIC).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from ...linalg.form import triangle
from ...records.records import Records
from ...records.regression import Regression, log_volumes
from .predictor import MOST_LAGS, long_subspace
from .states import by_prediction

LONGEST_LEAD = 24

_MOST_COLUMNS = 1200
#: A later input is worth a word if it takes this much off the logarithm of the error's variance,
#: in each direction in which inputs can move outputs.
_CLEAR = math.log(1.25)
_LIKELY = 4.0  # Evidence of feedback, as a multiple of what chance gives.
_HELD = 0.5  # An input is held if it stays put after this share of its moves.
_LEAST_LAGS = 8  # Of a controller's law.
_FEWER = 4.0  # The ratio of what further lags add to two accounts, if one needs far fewer.
#: A loop's gain over one sample is positive if it exceeds this, and so many standard errors.
_POSITIVE, _SURE = 0.3, 4.0
#: So many samples after a step, a controller keeps between these multiples of its first move.
_KEPT_FOR, _KEPT, _MOST_KEPT = 10, 0.6, 5.0
_SIMPLER = 0.8  # A model with this share of another's states is clearly the simpler.


@dataclass(frozen=True)
class Timing:
    feedback: bool = False  # Whether the inputs answer to the outputs.
    feedthrough: bool = False  # Whether u[k] helps to predict y[k], other than by feedback,
    clear: bool = False  # and by much.
    lead: int = 0  # The outputs respond to the input of so many rows later.
    delays: tuple[int, ...] = ()  # The inputs' dead times, if they are too long to model.

    def cautions(self, strictly_causal: bool = True) -> Iterator[str]:
        """What a model misses of this timing."""
        if self.lead:
            yield (
                "the outputs lead the inputs, which no causal model can follow; shift the inputs "
                f"{self.lead + 1} rows earlier, as u.shift(-{self.lead + 1}) does"
            )
        elif self.delays:
            yield (
                f"the inputs act after dead times of about {list(self.delays)} samples, which the "
                "model misses, since each sample would take a state; shift them later by as much"
            )
        elif self.clear and strictly_causal:
            yield (
                "the outputs respond within the sample, so a model with feedthrough (for ARX, "
                "`nk=0`) would fit clearly better; if they were only logged early, shift the "
                "inputs 1 row earlier, as u.shift(-1) does"
            )


def timing(records: Records, lags: int) -> Timing:
    """What the log says, for a plant that `lags` past samples describe."""
    records = records.opening()
    n, m = records.y.shape[1], records.u.shape[1]
    room = min(_MOST_COLUMNS // (n + m), records.reach(4 * m))
    lags = max(min(lags, MOST_LAGS, room * 2 // 3, records.reach(4 * (n + m))), 1)
    # The outputs that are predicted are those at lag `now`, so the lower lags lie ahead.
    now = max(min(LONGEST_LEAD, room - lags), 0)
    regression = Regression(records, range(now + lags + 1), range(now + lags + 1))
    rows, known, counts = len(regression.rows), lags * (n + m), np.arange(now + 2)
    if rows < 1.5 * (known + (now + 1) * m + n):
        return Timing()
    past = regression.both(range(now + 1, now + lags + 1))
    factor = regression.factor(np.r_[past, regression.u(range(now, -1, -1)), regression.y([now])])
    gains = -log_volumes(factor, n, known + m * counts)
    gains -= gains[0] + counts * m * n * math.log(rows) / rows
    lead, enough = int(gains.argmax()) - 1, _CLEAR * min(n, m)
    within, clear = bool(gains[1] > 0), bool(gains[1] > enough)
    held = _is_held(records.u)

    # It takes stronger evidence of feedback to explain away a stronger effect.
    feedback = _fed_back(regression, now, 0, held) > (math.log(rows) if clear else _LIKELY)
    leads = bool(gains.max() - max(gains[:2]) > enough)
    if within and (feedback or not held) and _like_a_controller(records, lags, plainly=leads):
        return Timing(feedback=True)
    if leads:
        evidence = _fed_back(regression, now, lead, held)
        if evidence > math.log(rows) or _held_by_feedback(records, lead):
            return Timing(feedback=True)
        return Timing(False, within, clear, lead)
    return Timing(feedback, within, clear)


def _is_held(u: Array) -> bool:
    """Whether an input mostly stays where a move has put it. One that rests at a stop does not."""
    moves = np.abs(np.diff(u, axis=0)) > 0
    return bool((np.sum(moves[:-1] & ~moves[1:], axis=0) > _HELD * moves.sum(axis=0)).any())


def _fed_back(regression: Regression, now: int, lead: int, held: bool) -> float:
    """How well the plant's state at lag `now` foretells the inputs `lead` rows later.

    This is the gain over the inputs' own past, for each coefficient. Chance gives about 1. With
    no process noise the state follows from that past, and only saves lags of it. That counts too,
    unless an input is `held`, which takes many lags to describe for a reason of its own.
    """
    m, n, rows = regression.m, regression.n, len(regression.rows)
    outputs = regression.y(range(now + 1, regression.lags + 1))
    own = regression.u(range(now - lead + 1, regression.lags + 1))
    factor = regression.factor(np.r_[outputs, own, regression.u([now - lead]), regression.y([now])])
    theta = np.linalg.solve(factor[:-n, :-n], factor[:-n, -n:])
    state, inputs = factor[:, : -m - n] @ theta[:-m], factor[:, len(outputs) : -n]
    counts = np.arange(len(own) * held, len(own) + 1, m)
    with_state, _ = _least_bic(np.hstack([state, inputs]), m, n + counts, rows)
    return (_least_bic(inputs, m, counts, rows)[0] - with_state) / (n * m) + math.log(rows)


def _like_a_controller(records: Records, lags: int, plainly: bool) -> bool:
    """Whether the relation within the sample reads as a controller's, from y[k] to u[k].

    Granger's test cannot say: with little dither it has nothing to go on, and a plant under slow
    feedback may have feedthrough too. But a controller's feedback is negative, its output is not
    white, and after a step in y it keeps its first move. If it keeps only a little, as with
    derivative action, or goes much further, it may be the inverse of a plant. It is that if the
    inputs follow from far fewer lags without y[k]. To be `plainly` one, it needs few lags itself.
    """
    n, m = records.y.shape[1], records.u.shape[1]
    lags = min(max(lags, _LEAST_LAGS), records.reach(4 * (n + m)))
    regression, earlier = Regression(records, range(lags + 1), range(lags + 1)), range(1, lags + 1)
    now, d = np.r_[regression.y([0]), regression.u([0])], lags * (n + m)
    factor = regression.factor(np.r_[regression.both(earlier), now])
    inverse = np.linalg.inv(factor[:-m, :-m])
    law, moved = inverse @ factor[:-m, -m:], factor[d:-m, -m:]
    first, past = law[d:], law[:d].reshape(lags, n + m, m)

    last_inputs = inverse[n : n + m, :d]
    loop = np.trace(last_inputs @ factor[:d, d:-m] @ first)
    error = np.linalg.norm(moved @ last_inputs) / math.sqrt(len(regression.rows))
    if loop > max(_SURE * error, _POSITIVE):
        return False
    pushes, steps = np.cumsum([first, *past[:, :n]], axis=0), [first]
    for k in range(1, _KEPT_FOR + 1):
        steps.append(pushes[min(k, lags)] + sum(map(np.matmul, steps[::-1], past[:, n:])))
    # In units of the innovations, so that no signal counts for more than it tells.
    start, end = (factor[d:-m, d:-m] @ steps[k] @ np.linalg.inv(factor[-m:, -m:]) for k in (0, -1))
    kept = np.vdot(start, end) / np.vdot(start, start)
    counts, rows = np.arange(lags + 1), len(regression.rows)
    white = not _least_bic(factor[:, np.r_[:d, -m:0]], m, (n + m) * counts, rows)[1]
    if white or kept < 0:
        return False
    without = _tail(factor[:, np.r_[:d, -m:0]], m, (n + m) * counts, rows)
    with_now = _tail(factor[:, np.r_[d : d + n, :d, -m:0]], m, n + (n + m) * counts, rows)
    plain, chance = bool(_KEPT < kept < _MOST_KEPT), n * m * math.log(rows)
    return plain and with_now < chance if plainly else plain or with_now < _FEWER * without + chance


def _tail(root: Array, targets: int, counts: Array, rows: int) -> float:
    """What the lags beyond a PID controller's two take off Akaike's criterion."""
    costs = rows * log_volumes(triangle(root), targets, counts) + 2 * targets * counts
    return float(costs[:3].min() - costs.min())


def _held_by_feedback(records: Records, lead: int) -> bool:
    """Whether what looks like a `lead` is an unstable plant under feedback.

    A bounded response of an unstable plant is a sum over later inputs. Both readings then fit
    the log, and the one with clearly fewer states is believed.
    """
    order, unstable = by_prediction(long_subspace(records, feedthrough=False))
    if not unstable:
        return False
    shifted = records.delayed(np.full(records.u.shape[1], -lead))
    return order < _SIMPLER * by_prediction(long_subspace(shifted, feedthrough=True))[0]


def _least_bic(root: Array, targets: int, counts: Array, rows: int) -> tuple[float, int]:
    """The least BIC of the last `targets` columns on the first `counts`, and which count won."""
    volumes = log_volumes(triangle(root), targets, counts)
    costs = rows * volumes + counts * targets * math.log(rows)
    return float(costs.min()), int(costs.argmin())
