"""From the measured signals to a planner's `Situation`, and from its `Plan` back."""

from dataclasses import replace

import numpy as np

from adaptivelr import checks

from ..observer.observer import Observer
from .feedback import Feedback
from .plan import Plan, Situation

Array = checks.Array


def plan_ahead(
    feedback: Feedback,
    observer: Observer,
    references: Array,
    nk: int,
    bounds: tuple[Array, Array],
    dithers: tuple[Array, Array, Array],
) -> Plan:
    """The plan of a law that has a planner, with its inputs in the plant's own terms.

    `references` has a row per sample from y[k + nk] on. `bounds` are those of the present input.
    `dithers` are the last input's dither, this one's, and the amplitude.
    """
    f, p, history, disturbances = feedback, feedback.problem, observer.history, observer.forecast
    n = len(f.offset)
    signals = f.signals(observer, references[0], dithers[0])[:-n]
    signals[-n:] += f.offset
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
            history.y[history.top : history.top + f.ny].sum(axis=0) / f.ny,
            signals[f.ny * n :][: len(f.u0)],
            drift,
            f.blueprint.y + signals[-n:],
            references,
            bounds[0] - f.u0,
            bounds[1] - f.u0,
            *dithers[1:],
        )
        assert f.law.planner is not None
        plan = f.law.planner(now)
    return replace(plan, u=plan.u + f.u0, delay=p.delay + 1)


def given_up(plan: Plan, references: Array) -> Array:
    """The error that a `plan` may have on purpose: it starts early, and keeps to output limits."""
    error = np.ptp(references[: max(len(plan.u), 1)], axis=0)
    if plan.y_min is not None and plan.y_max is not None:
        error += np.abs(references[0] - np.clip(references[0], plan.y_min[-1], plan.y_max[-1]))
    return error
