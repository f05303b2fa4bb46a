"""The plant, the identifier and the regulator as three simpy processes."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..checks import Array
from ..jit import prepare, squared_norm
from . import protocols
from .divergence import DivergenceError, Watchdog
from .history import EstimateHistory
from .links import Channel, Link
from .protocols import Controller, Plant
from .recovery import SlowRecovery
from .references import Reference, Staircase, tabulate
from .result import SimulationResult
from .timing import instants

if TYPE_CHECKING:
    import simpy

    Process = Generator[simpy.Event, None, None]

#: The limit on the numbers that a run records, 8 GiB of them.
MOST_VALUES = 2**30
_LARGEST_SQUARE = checks.LARGEST**2


class ClosedLoop:
    """The processes of `simulate`, started on your own environment, beside your own processes.

    Sample k is taken at ``env.now + k * plant.dt``. Within it the plant goes first, then the
    identifier, then the regulator.

    Parameters
    ----------
    env : simpy.Environment or simpy.RealtimeEnvironment
    plant, controller, reference, steps, seed
    sensor, actuator, recovery_period, recovery_time, limit
        As in `simulate`.

    Attributes
    ----------
    done : simpy.Event
        Happens after the last sample: ``env.run(loop.done)``.
    samples : int
        The number of samples completed.
    """

    def __init__(
        self,
        env: simpy.Environment,
        plant: Plant,
        controller: Controller,
        reference: Reference,
        steps: int,
        seed: int | None = None,
        *,
        sensor: Link | None = None,
        actuator: Link | None = None,
        recovery_period: float | None = None,
        recovery_time: float = 0.0,
        limit: float | None = None,
    ) -> None:
        if not hasattr(env, "timeout"):
            raise ValueError(f"env must be a simpy.Environment, got {env!r}")
        n, m, dt = protocols.check_pair(plant, controller)
        steps = checks.integer("steps", steps, 1, MOST_VALUES // (2 * n + m + 2))
        seed = None if seed is None else checks.integer("seed", seed)
        limit = None if limit is None else checks.number("limit", limit, above=0)
        self._env, self._plant, self._dt, self._steps = env, plant, dt, steps
        self._controller: Any = controller
        self._inputs = checks.names("plant.inputs", getattr(plant, "inputs", None), m, "u")
        self._outputs = checks.names("plant.outputs", getattr(plant, "outputs", None), n, "y")
        self.samples = self._measured = self._observed = 0

        nk = checks.integer("controller.nk", getattr(controller, "nk", 1), 0, MOST_VALUES // n)
        self._t = env.now + dt * np.arange(steps + nk)
        t = self._t[:steps]
        self._gaps = np.diff(np.append(env.now, instants(t)[1:])).tolist()
        self._sensor = None if sensor is None else Channel("sensor", sensor, t, dt, seed)
        self._actuator = None if actuator is None else Channel("actuator", actuator, t, dt, seed)
        # The part of nk that the sensor link adds is already over when y is measured.
        self._lead = min(nk, max(nk - self._sensor.dead_time, 1)) if self._sensor else nk

        in_parts = protocols.runs_in_parts(controller)
        self._recovery = None
        if recovery_period is not None or recovery_time != 0:
            self._recovery = SlowRecovery(recovery_period, recovery_time, t, dt)
            if not in_parts:
                raise ValueError(
                    "recovery_period and recovery_time need a controller with observe, recover, "
                    "adopt and act whose step is not overridden, "
                    f"got a {type(controller).__name__} that can only be run through step"
                )
        listener = getattr(controller, "observe" if in_parts else "step")
        self._reports = actuator is not None and protocols.takes_applied(listener)
        self._report: dict[str, Array] = {}
        self._history = EstimateHistory(steps) if hasattr(controller, "estimate") else None

        self._y, self._u, self._r = np.empty((steps, n)), np.empty((steps, m)), np.zeros((0, n))
        self._wanted_at: Callable[[float], Any] | None = None
        self._plan(reference, 0)
        self._commands = self._u
        if actuator is not None:
            rest = getattr(controller, "u0", getattr(plant, "u0", 0.0))
            self._u[:] = self._rest = checks.vector("u0", rest, m)
            self._commands = np.empty((steps, m))
        self._watchdog = Watchdog(limit, self._r)
        self._seen = _signal("plant.reset(seed)", plant.reset(seed), n)
        protocols.share_sample_time(controller, dt)
        prepare(squared_norm, self._seen)

        # The processes all wait for the plant's tick, and simpy resumes them in the order in
        # which they began to wait. So this list is the order within every sample.
        self._tick: Any = None
        processes = [self._sample(), *[self._identify()] * in_parts, self._regulate(in_parts)]
        self.done = env.all_of([env.process(process) for process in processes])

    def __repr__(self) -> str:
        return f"<ClosedLoop: {self.samples} of {self._steps} samples done>"

    def set_reference(self, reference: Reference) -> None:
        """Follow another `reference` from the next sample on. An array still starts at row 0."""
        self._plan(reference, self.samples + self._lead if self.samples else 0)

    def result(self) -> SimulationResult:
        """The run so far."""
        count, history = self.samples, self._history
        marks, values, thresholds = (history or EstimateHistory(1)).spectra()
        timed = {"sensor": self._sensor, "actuator": self._actuator, "estimate": self._recovery}
        return SimulationResult(
            t=self._t[:count],
            y=self._y[:count],
            u=self._u[:count],
            reference=self._r[:count],
            rank=history.rank[:count] if history else None,
            spectrum_t=self._t[marks],
            singular_values=values,
            thresholds=thresholds,
            arrivals={name: part.arrivals[:count] for name, part in timed.items() if part},
            dt=self._dt,
            inputs=self._inputs,
            outputs=self._outputs,
        )

    def _sample(self) -> Process:
        """The plant: finish the interval under u[k-1], measure y[k] and send it."""
        timeout, step, watchdog = self._env.timeout, self._plant.step, self._watchdog
        y: Any = self._seen
        for k, record in enumerate(self._y):
            if k:
                self._tick = timeout(self._gaps[k - 1])
                yield self._tick
                if self.samples < k:  # Another process has failed.
                    return
                y = step(self._u[k - 1].copy())
                if k == 1:
                    y = _signal("plant.step(u)", y, len(self._outputs))
            record[...] = y
            self._seen = y = record.copy()
            if not squared_norm(y) <= watchdog.calm and (reason := watchdog.complaint(y)):
                raise self._divergence(k, reason)
            if self._sensor:
                self._seen = self._through_sensor_link(self._sensor, k)
            self._measured = k + 1

    def _identify(self) -> Process:
        """The identifier: learn from what has arrived, and pass on a new estimate."""
        controller = self._controller
        for k in range(self._steps):
            if k:
                yield self._tick
            if self._measured <= k:
                return
            controller.observe(self._seen, **self._report)
            if self._recovery:
                self._recovery.advance(k, controller)
            elif getattr(controller, "adapt", True):
                controller.adopt(controller.recover())
            self._observed = k + 1

    def _regulate(self, in_parts: bool) -> Process:
        """The regulator: choose u[k] and send it."""
        controller, history = self._controller, self._history
        apply = getattr(self._plant, "apply", None)
        for k, command in enumerate(self._commands):
            if k:
                yield self._tick
            if (self._observed if in_parts else self._measured) <= k:
                return
            if self._wanted_at:
                self._r[k + self._lead] = self._evaluate(self._wanted_at, k + self._lead)
            wanted = self._r[k + self._lead].copy()
            if in_parts:
                u = controller.act(wanted)
            else:
                u = controller.step(self._seen, wanted, **self._report)
            command[...] = u if k else _signal("the controller's u", u, len(self._inputs))
            if not squared_norm(command) <= _LARGEST_SQUARE:
                raise self._divergence(k, self._blame_input(k))
            if self._actuator:
                self._through_actuator_link(self._actuator, k)
            if apply:
                apply(self._u[k].copy())
            if history:
                history.note(k, controller.estimate)
            self.samples = k + 1

    def _through_sensor_link(self, channel: Channel, k: int) -> Array:
        channel.send(k)
        if channel.receive(k) or channel.link.hold:
            return self._y[max(channel.newest, 0)].copy()
        return np.full(len(self._outputs), np.nan)

    def _through_actuator_link(self, channel: Channel, k: int) -> None:
        """Settle the input that acts in the place of command k, one dead time from now."""
        channel.send(k)
        due = k + channel.dead_time
        channel.receive(due)
        applied = self._commands[channel.newest] if channel.newest >= 0 else self._rest
        self._u[due : due + 1] = applied
        if self._reports:
            self._report = {"applied": applied.copy()}

    def _plan(self, reference: Reference, first: int) -> None:
        """Fill in the reference from row `first` on. A caller's function is asked as time goes."""
        n = len(self._outputs)
        if callable(reference) and not isinstance(reference, Staircase):
            table, function = np.zeros((len(self._t), n)), reference
            for k in range(first, self._lead):
                table[k] = self._evaluate(function, k)
        else:
            table, function = tabulate(reference, self._t, self._steps, n), None
        table[:first] = self._r[:first]
        self._r, self._wanted_at = table, function

    def _evaluate(self, function: Callable[[float], Any], k: int) -> Array:
        t, n = self._t.item(k), len(self._outputs)
        value = function(t)
        if isinstance(value, float) and math.isfinite(value):
            return np.array(value)
        usual = type(value) is np.ndarray and value.shape == (n,) and value.dtype == float
        if usual and squared_norm(value.copy()) < math.inf:
            return value
        return checks.vector(f"reference({t:g})", value, n)

    def _blame_input(self, k: int) -> str:
        reason = f"the controller returned {np.array2string(self._commands[k], threshold=8)}"
        if np.isnan(self._seen).any():
            reason += " for a lost sample; if it cannot take NaN, use sensor=Link(..., hold=True)"
        return reason

    def _divergence(self, k: int, reason: str) -> DivergenceError:
        message = f"the loop diverged at step {k} (t = {self._t[k]:g}): {reason}"
        return DivergenceError(message, k, self.result())


def _signal(name: str, value: Any, size: int) -> Array:
    return checks.vector(name, value, size, allow_nonfinite=True)
