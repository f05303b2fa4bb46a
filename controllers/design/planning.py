"""From the measured signals to a planner's `Situation`, and from its `Plan` back."""

from dataclasses import replace

import numpy as np

from adaptivelr import checks

from ..observer.history import History
from .feedback import Feedback
from .plan import Plan, Situation

Array = checks.Array


def plan_ahead(
    feedback: Feedback,
    history: History,
    references: Array,
    nk: int,
    disturbances: Array,
    bounds: tuple[Array, Array],
    dither: tuple[Array, Array],
) -> Plan:
    """The plan of a law that has a planner, with its inputs in the plant's own terms.

    `references` has a row per sample from y[k + nk] on, and `disturbances` from d[k] on. `bounds`
    are those of the present input, and `dither` is its dither and the dither's amplitude.
    """
    f, p, top = feedback, feedback.problem, history.top
    n, y, v = len(f.offset), history.y[top : top + f.ny], history.v[top : top + f.nv]
    signals = np.concatenate([y.ravel(), v.ravel(), history.load + f.offset]) - f.centre[:-n]
    references = references[min(p.delay + 1 - nk, len(references) - 1) :]
    with np.errstate(all="ignore"):
        state, drift = f.state_map @ signals, (f.drift_map @ signals)[None]
        if len(disturbances) > 1:
            # The signals take d[k] to last. The forecast's changes also act within the dead time.
            changes, added = (disturbances - disturbances[0]) @ p.E.T, np.zeros_like(state)
            for i in range(p.delay):
                added = p.A @ added + changes[min(i, len(changes) - 1)]
            state, drift = state + added, drift + changes[min(p.delay, len(changes) - 1) :]
        now = Situation(
            state,
            y.sum(axis=0) / f.ny,
            v[0, : len(f.u0)] - f.u0,
            drift,
            f.blueprint.y + signals[-n:],
            references,
            bounds[0] - f.u0,
            bounds[1] - f.u0,
            *dither,
        )
        assert f.law.planner is not None
        plan = f.law.planner(now)
    return replace(plan, u=plan.u + f.u0, delay=p.delay + 1)
