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
_HELD = 0.5  # An input is held if it repeats its last value in this share of the rows.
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
    held = bool((np.mean(records.u[1:] == records.u[:-1], axis=0) > _HELD).any())

    if gains.max() - max(gains[:2]) > enough:
        evidence = _fed_back(regression, now, lead, held)
        if evidence > math.log(rows) or _held_by_feedback(records, lead):
            return Timing(feedback=True)
        return Timing(False, within, clear, lead)
    # It takes stronger evidence of feedback to explain away a stronger effect.
    if _fed_back(regression, now, 0, held) > (math.log(rows) if clear else _LIKELY):
        return Timing(feedback=True)
    if within and not held and _like_a_controller(regression, now):
        return Timing(feedback=True)
    return Timing(False, within, clear)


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


def _like_a_controller(regression: Regression, now: int) -> bool:
    """Whether the relation within the sample could be that of a P or PI controller.

    With little dither, Granger's test has nothing to go on. But such an input is not white, and
    the outputs and one lag of both tell all there is to tell of it. The sign is that of negative
    feedback, too: it opposes the response one sample later.
    """
    m, n, rows = regression.m, regression.n, len(regression.rows)
    earlier = range(now + 1, regression.lags + 1)
    counts = np.arange(len(earlier) + 1)
    own = regression.factor(np.r_[regression.u(earlier), regression.u([now])])
    law = regression.factor(
        np.r_[regression.y([now]), regression.both(earlier), regression.u([now])]
    )
    if _least_bic(own, m, m * counts, rows)[1] == 0:
        return False
    if _least_bic(law, m, n + (n + m) * counts, rows)[1] > 1:
        return False
    past = regression.both(earlier)
    factor, d = regression.factor(np.r_[past, regression.u([now]), regression.y([now])]), len(past)
    response = np.linalg.solve(factor[:d, :d], factor[:d, -n:])[n : n + m]
    return bool(np.sum(factor[d:-n, d:-n] @ response * factor[d:-n, -n:]) < 0)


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
