"""The input that goes to the plant: that of whoever is in charge, dithered and within limits."""

import math

import numpy as np

from adaptivelr import checks, jit

from ..design.feedback import Feedback
from ..design.plan import Plan
from ..design.planning import plan_ahead
from ..observer.history import History
from ..settings import Settings
from ..supervision.supervisor import Phase, Supervisor
from .excitation import Excitation

Array = checks.Array

#: A trust region: after probing, an input goes at most this many times as far from u0 as it has
#: gone in the model's data. So a poor early model is found out by small moves.
_TRUST = 2.0
#: An input this far out in the region is at its edge, to within the solvers' tolerance.
_AT_THE_EDGE = 0.999
#: The reference is noted once in so many samples, to tell later whether it has just moved.
_GLANCE = 16
_LARGEST_SQUARE = checks.LARGEST**2


class Command:
    """Chooses u[k], and stores it in the `history`.

    Attributes
    ----------
    saturated, pinned : bool
        Whether the limits keep the law from the steady state that it aims for; and whether they or
        the trust region do.
    answered : bool
        Whether the plant has answered the probing, which then widens no further.
    """

    def __init__(
        self, settings: Settings, history: History, supervisor: Supervisor, key: int
    ) -> None:
        self._settings, self._history, self._supervisor, s = settings, history, supervisor, settings
        self.excitation = Excitation(s.starting_dither(), s.dither is None, key, s.u0, s.limits)
        self._window = 1 / (1 - s.forgetting) if s.forgetting < 1 else math.inf
        self.plan: Plan | None = None
        self.forecast = np.zeros((1, s.ndisturbances))
        self.saturated = self.pinned = self.answered = False
        #: The last manual input, the farthest from u0 that inputs have gone, and how far they may.
        self._manual, self._tried, self._reach = s.u0.copy(), *np.zeros((2, s.ninputs))
        self._reference = np.zeros(s.noutputs)
        self._earlier = self._reference, self._reference
        self._set_bounds()

    def choose(
        self, law: Feedback | None, references: Array, manual: Array | None, adapt: bool
    ) -> Array:
        """u[k], given the `law` in force, if there is one."""
        history, supervisor, excitation = self._history, self._supervisor, self.excitation
        memory, limits = supervisor.memory, self._settings.limits
        level = self.level(law) if adapt and manual is None else 0.0
        self._reference = reference = references[0]
        if memory.step % _GLANCE == 0:
            self._earlier = self._earlier[1], self._reference
        noise = excitation.draw(max(memory.step, 0), level)
        if law is not None and law.law.planner is None:
            usual = manual is None and not (memory.manual or memory.conditions)
            region = self._region if adapt else self._limits
            coming, done = law.evaluate(history, reference, excitation, level, region, usual)
            if done:
                self.saturated = self.pinned = False
                return coming[: len(noise)]

        last = history.v[history.top, : len(noise)].copy()
        window, dither = limits.window(last), level * excitation.amplitude * noise
        if manual is not None:
            u = manual
        elif law is None:
            u = self._open_input(reference, adapt) + dither
        else:
            # The dither may take half of the rate limit, and the law has what it leaves.
            dither = np.clip(dither, *(excitation.last + x * limits.rate for x in (-0.5, 0.5)))
            u = self._closed_input(law, references, dither, level, adapt) + dither
        if manual is not None or memory.manual:
            share = supervisor.manual_share(manual is not None)
            u = u if manual is not None else u + share * (self._manual - u)

        usable = jit.squared_norm(u) <= _LARGEST_SQUARE
        if supervisor.begins("no input", not usable):
            supervisor.record("input held", "the input that was asked for is not finite")
        wanted = u if usable else last
        u = np.minimum(np.maximum(wanted, window[0]), window[1])
        if manual is not None:
            self._manual = u.copy()
        # What a limit cuts off comes out of the dither first.
        excitation.last[:] = np.minimum(np.maximum(dither + u - wanted, -abs(dither)), abs(dither))
        history.v[history.top, : len(u)] = u
        return u

    def level(self, law: Feedback | None) -> float:
        """The dither's amplitude, as a fraction of the full one."""
        m = self._supervisor.memory
        if law is None or m.phase is not Phase.ADAPTIVE:
            return self.excitation.level(0.0, 0.0, 1.0, False)
        age, window = (m.step - m.dither_from) / m.startup, self._window / m.startup
        return self.excitation.level(age, window, law.settled_dither, self.saturated)

    @property
    def reference_move(self) -> Array:
        """How far the reference has moved of late."""
        return self._reference - self._earlier[0]

    def note_inputs(self, rows: Array) -> None:
        """Take note of inputs that the identifier has now seen."""
        distances = np.abs(rows - self._settings.u0)
        self._tried = np.maximum(self._tried, distances.max(axis=0, initial=0.0))

    def widen_region(self) -> None:
        """Fit the trust region to a new model. An unstable plant, with its guide, has none."""
        if self._settings.probes:
            self._reach = np.maximum(_TRUST * self._tried, self.excitation.scale)
            self._set_bounds()

    def get_state(self) -> dict[str, Array]:
        own = {"manual": self._manual, "tried": self._tried, "reach": self._reach}
        own["references"] = np.array([*self._earlier, self._reference])
        flags = {"saturated": self.saturated, "pinned": self.pinned, "answered": self.answered}
        return {name: np.array(values, float) for name, values in (own | flags).items()}

    def set_state(self, state: dict[str, Array]) -> None:
        self._manual, self._tried, self._reach = state["manual"], state["tried"], state["reach"]
        self.saturated, self.pinned = bool(state["saturated"]), bool(state["pinned"])
        *earlier, self._reference = state["references"]
        self._earlier = earlier[0], earlier[1]
        self.answered = bool(state["answered"])
        self.plan, history = None, self._history
        self.forecast = history.v[history.top : history.top + 1, len(self._manual) :].copy()
        self._set_bounds()

    def _set_bounds(self) -> None:
        """Rows of lower and upper bounds and of rate limits: without the region, and with it."""
        limits, u0 = self._settings.limits, self._settings.u0
        self._confines = reach = np.where(self._reach > 0, self._reach, np.inf)
        self._limits = np.array([limits.lower, limits.upper, limits.rate])
        self._region = np.array(
            [*np.clip([u0 - reach, u0 + reach], *self._limits[:2]), limits.rate]
        )

    def _trusted(self, window: tuple[Array, Array], last: Array) -> tuple[Array, Array]:
        """The part of `window` in the trust region, or between that and the `last` input."""
        lower, upper = np.minimum(self._region[0], last), np.maximum(self._region[1], last)
        return np.minimum(np.maximum(lower, window[0]), window[1]), np.maximum(
            np.minimum(upper, window[1]), window[0]
        )

    def _open_input(self, reference: Array, adapt: bool) -> Array:
        """The input while there is no law."""
        s, memory = self._settings, self._supervisor.memory
        if adapt and self._history.any_sound:
            self.excitation.seek_answer(not self.answered, self._window)
        if memory.phase is Phase.PROBING or s.fallback is None:
            return s.u0
        y = self._history.y[self._history.top].copy()
        answer = getattr(s.fallback, "step", s.fallback)(y, reference.copy())
        return checks.vector("the fallback's input", answer, s.ninputs, allow_nonfinite=True)

    def _closed_input(
        self, law: Feedback, references: Array, dither: Array, level: float, adapt: bool
    ) -> Array:
        """The law's input, without its `dither`, when a limit may bind or the law plans."""
        history, excitation, s = self._history, self.excitation, self._settings
        last = history.v[history.top, : s.ninputs]
        bounds = s.limits.window(last - dither)
        if adapt:
            bounds = self._trusted(bounds, last - excitation.last)
        u = self._planned(law, references, bounds, dither, level)
        if u is None:
            coming, _ = law.evaluate(history, references[0], excitation, 0.0, self._limits, False)
            u, self.saturated = law.within_limits(coming, *bounds)
        confined = adapt and bool((np.abs(u - s.u0) >= _AT_THE_EDGE * self._confines).any())
        self.pinned = self.saturated or confined
        if confined:
            # The region widens with the next model, once the plant has had time to answer.
            memory = self._supervisor.memory
            memory.news += memory.enough / (law.model.memory + 1)
        return u

    def _planned(
        self,
        law: Feedback,
        references: Array,
        bounds: tuple[Array, Array],
        dither: Array,
        level: float,
    ) -> Array | None:
        """The input that the law's planner chooses; None if it has none, or if that fails."""
        if law.law.planner is None:
            return None
        history, excitation = self._history, self.excitation
        now = history.v[history.top, : len(dither)]
        last = now.copy()
        now -= excitation.last
        try:
            dithers, nk = (dither, level * excitation.amplitude), self._settings.nk
            self.plan = plan_ahead(law, history, references, nk, self.forecast, bounds, dithers)
        finally:
            now[:] = last
        if self._supervisor.begins("no plan", self.plan.failure is not None):
            self._supervisor.record(
                "plan failed", f"{self.plan.failure}; the linear law takes over"
            )
        self.saturated = self.plan.saturated
        return self.plan.u[0] if self.plan.failure is None else None
