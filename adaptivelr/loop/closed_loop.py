"""The plant, the identifier and the regulator as three simpy processes."""

from __future__ import annotations

from collections.abc import Generator
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .. import checks
from ..checks import Array
from ..jit import prepare, squared_norm
from . import protocols
from .disturbances import DisturbanceReader
from .divergence import DivergenceError, Watchdog
from .history import EstimateHistory
from .journal import READ_EVERY, Journal
from .lifetime import Lifetime
from .links import Channel, Link
from .protocols import Controller, Plant
from .realtime import WallClock, is_real_time
from .recovery import SlowRecovery
from .references import Reference
from .result import SimulationResult
from .schedule import Schedule
from .timing import sample_times, waits

if TYPE_CHECKING:
    import simpy

    Process = Generator[simpy.Event, None, None]

#: The limit on the numbers that a run keeps, 8 GiB of them.
MOST_VALUES = 2**30
_LARGEST_SQUARE = checks.LARGEST**2


class ClosedLoop:
    """The processes of `simulate`, started on your own environment, beside your own processes.

    Sample k is taken at ``env.now + k * plant.dt``. Within it the plant goes first, then the
    identifier, then the regulator.

    On a rig, use it in a ``with`` block. Leaving the block calls `stop`, so that the run also ends
    on Ctrl-C, or on an error in another process.

    Parameters
    ----------
    env : simpy.Environment or simpy.RealtimeEnvironment
    plant, controller, reference, steps, seed
    sensor, actuator, recovery_period, recovery_time, limit, preview
        As in `simulate`.

    Attributes
    ----------
    done : simpy.Event
        Happens after the last sample, or on `stop`: ``env.run(loop.done)``.
    samples : int
        The number of samples completed.

    Examples
    --------
    >>> import simpy
    >>> from controllers import SelfTuningRegulator
    >>> from plants import wood_berry
    >>> env, regulator = simpy.Environment(), SelfTuningRegulator(2, 2, na=2, nb=2, seed=0)
    >>> with ClosedLoop(env, wood_berry(), regulator, [0, 0], steps=20) as loop:
    ...     env.run(until=9.5)
    ...     loop.set_reference([1, 0])
    ...     env.run(loop.done)
    >>> loop.result().reference[10:12]
    array([[0., 0.],
           [1., 0.]])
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
        preview: int | None = None,
    ) -> None:
        if not hasattr(env, "timeout"):
            raise ValueError(f"env must be a simpy.Environment, got {env!r}")
        n, m, dt = protocols.check_pair(plant, controller)
        nd, self._feeds_forward = protocols.count_disturbances(plant, controller)
        seed = None if seed is None else checks.integer("seed", seed)
        limit = None if limit is None else checks.number("limit", limit, above=0)
        self._env, self._plant, self._dt = env, plant, dt
        self._controller: Any = controller
        self._inputs = checks.names("plant.inputs", getattr(plant, "inputs", None), m, "u")
        self._outputs = checks.names("plant.outputs", getattr(plant, "outputs", None), n, "y")
        self._life = Lifetime(env, plant)
        self.done, self.samples = self._life.done, 0

        # A sample keeps its time and signals, and a number for each of these parts that is there.
        estimates, real_time = hasattr(controller, "estimate"), is_real_time(env)
        slow = recovery_period is not None or recovery_time != 0
        parts = [estimates, real_time, slow, sensor is not None, actuator is not None]
        most = MOST_VALUES // (1 + 2 * n + m + nd + sum(parts) + m * (actuator is not None))
        nk = checks.integer("controller.nk", getattr(controller, "nk", 1), 0, most // 4)
        self._preview = 0 if preview is None else checks.integer("preview", preview, 0, most // 4)
        self._steps = steps = checks.integer("steps", steps, 1, most - nk - self._preview)

        self._t = sample_times(env.now, dt, steps + nk + self._preview)
        t = self._t[:steps]
        self._sensor = None if sensor is None else Channel("sensor", sensor, t, dt, seed)
        self._actuator = None if actuator is None else Channel("actuator", actuator, t, dt, seed)
        self._recovery = SlowRecovery(recovery_period, recovery_time, t, dt) if slow else None
        self._history = EstimateHistory(steps) if estimates else None
        self._journal = Journal(controller) if hasattr(controller, "events") else None
        self._clock = WallClock(env, dt, steps) if real_time else None
        forecast = self._preview * self._feeds_forward
        self._reader = DisturbanceReader(plant, nd, steps, forecast) if nd else None

        in_parts = protocols.runs_in_parts(controller)
        protocols.check_calls(controller, in_parts, slow, self._feeds_forward)
        listener = getattr(controller, "observe" if in_parts else "step")
        self._reports = actuator is not None and protocols.takes(listener, "applied")
        #: The keywords that go to the controller with the next measurement.
        self._news: dict[str, Array] = {}

        # The part of nk that the sensor link adds is already over when y is measured.
        self._lead = min(nk, max(nk - self._sensor.dead_time, 1)) if self._sensor else nk
        #: How far beyond sample k lies the last row of the reference that the controller gets.
        self._sight = self._lead + max(self._preview - 1, 0)
        prepare(squared_norm, np.zeros(n))
        self._schedule = Schedule(self._t, steps, n)
        self.set_reference(reference)
        self._watchdog = Watchdog(limit, self._schedule.largest())

        self._y, self._u = np.empty((steps, n)), np.empty((steps, m))
        self._commands, self._held = self._u, np.empty(m)
        if actuator is not None:
            rest = getattr(controller, "u0", getattr(plant, "u0", 0.0))
            self._u[:] = self._rest = checks.vector("u0", rest, m)
            self._commands = np.empty((steps, m))

        self._life.take_over()
        self._seen = _signal("plant.reset(seed)", plant.reset(seed), n)
        protocols.share_sample_time(controller, dt)
        if self._clock:
            self._clock.anchor()
        # The processes all wait for the plant's tick, and simpy resumes them in the order in
        # which they began to wait. So this list is the order within every sample.
        self._tick: Any = env.event()
        try:
            for process in self._sample(), *[self._identify()] * in_parts, self._regulate(in_parts):
                env.process(process)
        except KeyboardInterrupt as error:
            self._life.stop(error)
            raise

    def __repr__(self) -> str:
        return f"<ClosedLoop: {self.samples} of {self._steps} samples done>"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._life.stop(error)

    def stop(self) -> None:
        """End the run, and write the plant's ``safe_input`` if samples were still to come.

        Call it from a process, or while the environment is not running.
        """
        self._life.stop()

    def set_reference(self, reference: Reference) -> None:
        """Follow another `reference` from the next sample on. An array still starts at row 0."""
        first = self.samples + self._lead if self.samples else 0
        self._schedule.follow(reference, first, needed=self.samples + self._sight)

    def result(self) -> SimulationResult:
        """The run so far."""
        count, history, reader, clock = self.samples, self._history, self._reader, self._clock
        marks, values, thresholds = (history or EstimateHistory(1)).spectra()
        timed = {"sensor": self._sensor, "actuator": self._actuator, "estimate": self._recovery}
        return SimulationResult(
            t=self._t[:count],
            y=self._y[:count],
            u=self._u[:count],
            reference=self._schedule.rows[:count],
            rank=history.rank[:count] if history else None,
            spectrum_t=self._t[marks],
            singular_values=values,
            thresholds=thresholds,
            arrivals={name: part.arrivals[:count] for name, part in timed.items() if part},
            dt=self._dt,
            inputs=self._inputs,
            outputs=self._outputs,
            disturbances=reader.names if reader else (),
            d=reader.record[:count] if reader else None,
            overruns=clock.overruns if clock else 0,
            wall_time=clock.times[:count] if clock else None,
            **self._journal.at_times(self._t[:count]) if self._journal else {},
        )

    def _sample(self) -> Process:
        """The plant: finish the interval under u[k-1], measure y[k] and d[k], and send them."""
        timeout, step, watchdog = self._env.timeout, self._plant.step, self._watchdog
        life, clock, sensor, reader = self._life, self._clock, self._sensor, self._reader
        gaps = waits(self._t[: self._steps], self._dt)
        y: Any = self._seen
        with life.guard():
            for k, record in enumerate(self._y):
                if k:
                    self._tick = tick = timeout(next(gaps))
                    yield tick
                if not life.running:
                    return
                if clock:
                    clock.begin(k)
                if k:
                    y = step(self._held)
                    if k == 1:
                        y = _signal("plant.step(u)", y, len(self._outputs))
                record[...] = y
                self._seen = y = record.copy()
                if not squared_norm(y) <= watchdog.calm and (reason := watchdog.complaint(y)):
                    raise self._divergence(k, reason)
                if sensor:
                    self._seen = self._through_sensor_link(sensor, k)
                if reader:
                    disturbance = reader.read(k)
                    if self._feeds_forward:
                        self._news["disturbance"] = disturbance

    def _identify(self) -> Process:
        """The identifier: learn from what has arrived, and pass on a new estimate."""
        wish = "due" if hasattr(self._controller, "due") else "adapt"
        controller, life, recovery, news = self._controller, self._life, self._recovery, self._news
        with life.guard():
            for k in range(self._steps):
                if k:
                    yield self._tick
                if not life.running:
                    return
                if news:
                    controller.observe(self._seen, **news)
                else:  # This is quicker than unpacking an empty dict.
                    controller.observe(self._seen)
                if recovery:
                    recovery.advance(k, controller)
                elif getattr(controller, wish, True):
                    controller.adopt(controller.recover())

    def _regulate(self, in_parts: bool) -> Process:
        """The regulator: choose u[k] and send it."""
        in_use = "designed_from" if hasattr(type(self._controller), "designed_from") else "estimate"
        controller, life, history, clock = self._controller, self._life, self._history, self._clock
        schedule, lead, sight, preview = self._schedule, self._lead, self._sight, self._preview
        apply, rows, actuator = getattr(self._plant, "apply", None), schedule.rows, self._actuator
        with life.guard():
            for k, command in enumerate(self._commands):
                if k:
                    yield self._tick
                if not life.running:
                    return
                if schedule.function:
                    rows[k + sight] = schedule.evaluate(schedule.function, k + sight)
                wanted = (rows[k + lead : k + sight + 1] if preview else rows[k + lead]).copy()
                if in_parts:
                    u = controller.act(wanted)
                elif self._news:
                    u = controller.step(self._seen, wanted, **self._news)
                else:
                    u = controller.step(self._seen, wanted)
                if not life.running:  # The controller has called `stop`, so u must not be written.
                    return
                command[...] = u if k else _signal("the controller's u", u, len(self._inputs))
                if not squared_norm(command) <= _LARGEST_SQUARE:
                    raise self._divergence(k, self._blame_input(k))
                held = self._through_actuator_link(actuator, k) if actuator else command
                self._held = held.copy()
                if apply:
                    apply(held.copy())
                if history:
                    history.note(k, getattr(controller, in_use))
                if not k % READ_EVERY and self._journal:
                    self._journal.read()
                if clock:
                    clock.end()
                self.samples = k + 1
            life.finish()

    def _through_sensor_link(self, channel: Channel, k: int) -> Array:
        channel.send(k)
        if channel.receive(k) or channel.link.hold:
            return self._y[max(channel.newest, 0)].copy()
        return np.full(len(self._outputs), np.nan)

    def _through_actuator_link(self, channel: Channel, k: int) -> Array:
        """Settle what acts in the place of command k, one dead time from now. Return u[k]."""
        channel.send(k)
        due = k + channel.dead_time
        channel.receive(due)
        applied = self._commands[channel.newest] if channel.newest >= 0 else self._rest
        self._u[due : due + 1] = applied
        if self._reports:
            self._news["applied"] = applied.copy()
        return self._u[k]

    def _blame_input(self, k: int) -> str:
        reason = f"the controller returned {np.array2string(self._commands[k], threshold=8)}"
        if np.isnan(self._seen).any():
            reason += " for a lost sample; if it cannot take NaN, use sensor=Link(..., hold=True)"
        return reason

    def _divergence(self, k: int, reason: str) -> DivergenceError:
        message = f"the loop diverged at step {k} (t = {self._t[k]:.15g}): {reason}"
        return DivergenceError(message, k, self.result())


def _signal(name: str, value: Any, size: int) -> Array:
    return checks.vector(name, value, size, allow_nonfinite=True)
