"""Tiny scenarios with exact event logs."""

import numpy as np
import pytest
import simpy
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ClosedLoop, DivergenceError, Link, simulate

NAN = np.nan


class Counter:
    """A plant whose y[k] is k."""

    noutputs = ninputs = 1

    def __init__(self, dt=1.0, log=None):
        self.dt, self.log = dt, [] if log is None else log

    def reset(self, seed):
        self.k = 0
        return 0

    def step(self, u):
        self.k += 1
        self.log.append(("step", u.item()))
        return self.k


class Spy:
    """A controller whose u[k] is 100 + k, and whose estimate is the sample it was begun at."""

    u0 = -1.0

    def __init__(self, nk=1, log=None):
        self.nk, self.log = nk, [] if log is None else log
        self.seen, self.told, self.wanted, self.used, self.newest = [], [], [], [], None

    def step(self, y, reference, applied=None):
        self.observe(y, applied)
        self.adopt(self.recover())
        return self.act(reference)

    def observe(self, y, applied=None):
        self.log.append(("observe", y.item()))
        self.seen.append(y.item())
        self.told.append(None if applied is None else applied.item())

    def recover(self):
        return len(self.seen) - 1

    def adopt(self, estimate):
        self.newest = estimate

    def act(self, reference):
        self.log.append(("act", 99 + len(self.seen)))
        self.wanted.append(reference.item())
        self.used.append(self.newest)
        return 99 + len(self.seen)


class Overriding(Spy):
    def step(self, y, reference, applied=None):
        return super().step(y, reference, applied) + 0.5


def test_order_within_a_sample():
    env, log = simpy.Environment(), []
    plant = Counter(log=log)
    plant.apply = lambda u: log.append(("apply", u.item(), env.now))
    simulate(plant, Spy(log=log), 0, 2, env=env)
    assert log == [
        *[("observe", 0), ("act", 100), ("apply", 100, 0)],
        *[("step", 100), ("observe", 1), ("act", 101), ("apply", 101, 1)],
    ]


@pytest.mark.parametrize("dt", [1.0, 0.1, 0.7])
@pytest.mark.parametrize("delay, late", [(0, 0), (0.01, 1), (2, 2), (2.5, 3), (3, 3)])
def test_when_measurements_arrive(dt, delay, late):
    spy = Spy()
    result = simulate(Counter(dt), spy, 0, 6, sensor=Link(delay * dt))
    assert_array_equal(spy.seen, [NAN] * late + list(range(6 - late)))
    assert_allclose(result.arrivals["sensor"], (np.arange(6) + delay) * dt)
    assert result.y[:, 0].tolist() == [0, 1, 2, 3, 4, 5]


def test_when_inputs_arrive():
    plant, spy = Counter(), Spy(nk=3)
    result = simulate(plant, spy, 0, 5, actuator=Link(delay=2))
    assert result.u[:, 0].tolist() == [-1, -1, 100, 101, 102]
    assert [u for _, u in plant.log] == [-1, -1, 100, 101]
    assert result.arrivals["actuator"].tolist() == [2, 3, 4, 5, 6]
    assert spy.told == [None, 100, 101, 102, 103]


def test_the_reference_is_still_wanted_of_the_plant_behind_a_sensor_delay():
    spy = Spy(nk=3)
    simulate(Counter(), spy, np.arange(4), 4, sensor=Link(delay=2))
    assert spy.wanted == [1, 2, 3, 3]


@pytest.mark.parametrize("kind", [Spy, Overriding])
def test_an_outage(kind):
    env, link, spy = simpy.Environment(), Link(), kind()

    def outage():
        yield env.timeout(1.5)
        link.loss = 1
        yield env.timeout(2)
        link.loss = 0

    env.process(outage())
    result = simulate(Counter(), spy, 0, 6, sensor=link, actuator=link, env=env)
    assert_array_equal(spy.seen, [0, 1, NAN, NAN, 4, 5])
    assert np.floor(result.u[:, 0]).tolist() == [100, 101, 101, 101, 104, 105]
    assert spy.told == [None, *result.u[:-1, 0]]
    assert_array_equal(result.arrivals["sensor"], [0, 1, NAN, NAN, 4, 5])


def test_with_jitter_and_loss_each_end_uses_the_newest_that_has_arrived():
    spy, link = Spy(), Link(delay=0.5, jitter=3, loss=0.2, hold=True)
    result = simulate(Counter(), spy, 0, 1000, seed=1, sensor=link, actuator=link)
    up, down = result.arrivals["sensor"], result.arrivals["actuator"]
    assert spy.seen == [np.flatnonzero(up <= t).max(initial=0) for t in result.t]
    sent = [(100 + np.flatnonzero(down <= t)).max(initial=-1) for t in result.t]
    assert result.u[:, 0].tolist() == sent
    assert spy.told[1:] == sent[1:]
    assert_allclose([np.nanmin(up - result.t), np.nanmax(up - result.t)], [0.5, 3.5], atol=0.05)
    assert np.isnan(up).mean() == pytest.approx(0.2, abs=0.04)
    assert (np.isnan(up) & np.isnan(down)).mean() == pytest.approx(0.04, abs=0.02)
    again = simulate(Counter(), Spy(), 0, 1000, seed=1, sensor=link)
    assert_array_equal(again.arrivals["sensor"], up)


@pytest.mark.parametrize(
    "period, time, used",
    [
        (None, 0, [0, 1, 2, 3, 4, 5, 6]),
        (0.3, 0, [0, 0, 0, 3, 3, 3, 6]),
        (None, 0.1, [None, 0, 1, 2, 3, 4, 5]),
        (0.3, 0.15, [None, None, 0, 0, 0, 3, 3]),
        (None, 0.3, [None, None, None, 0, 0, 0, 3]),
    ],
)
def test_which_estimate_is_used(period, time, used):
    spy = Spy()
    simulate(Counter(0.1), spy, 0, 7, recovery_period=period, recovery_time=time)
    assert spy.used == used
    assert spy.seen == list(range(7))


def test_an_overridden_step_is_never_bypassed():
    assert simulate(Counter(), Overriding(), 0, 2).u[:, 0].tolist() == [100.5, 101.5]
    patched = Spy()
    patched.step = lambda y, reference: 7
    assert simulate(Counter(), patched, 0, 2).u[:, 0].tolist() == [7, 7]
    with pytest.raises(ValueError, match="step is not overridden"):
        simulate(Counter(), Overriding(), 0, 2, recovery_time=1)


def test_an_operator_changes_the_set_point_on_a_sample_instant():
    env, spy = simpy.Environment(), Spy()
    loop = ClosedLoop(env, Counter(0.7), spy, 1.0, 6)

    def operator():
        yield env.timeout(2.1)
        assert len(loop.result().t) == 3
        loop.set_reference(2.0)

    env.process(operator())
    env.run()
    assert spy.wanted == [1, 1, 1, 2, 2, 2]
    assert loop.result().reference[:, 0].tolist() == [1, 1, 1, 1, 2, 2]


def test_time_is_the_environments_and_a_function_is_asked_as_it_goes():
    env = simpy.Environment(300)
    result = simulate(Counter(2.0), Spy(), lambda t: t - env.now, 3, env=env)
    assert result.t.tolist() == [300, 302, 304]
    assert result.reference[:, 0].tolist() == [0, 2, 2]


def test_real_time(monkeypatch):
    clock, plant, times = [0.0], Counter(0.5), []
    monkeypatch.setattr("simpy.rt.monotonic", lambda: clock[0])
    monkeypatch.setattr("simpy.rt.sleep", lambda time: clock.__setitem__(0, clock[0] + time))
    plant.apply = lambda u: times.append(clock[0])
    env = simpy.RealtimeEnvironment(factor=2)
    clock[0] = 60.0  # A slow set-up.
    simulate(plant, Spy(), 0, 3, env=env)
    assert times == [60, 61, 62]


def test_nothing_runs_on_after_a_divergence():
    env, spy = simpy.Environment(), Spy()
    ClosedLoop(env, Counter(), spy, 0, 10, limit=2.5)
    with pytest.raises(DivergenceError, match="step 3") as caught:
        env.run()
    env.run()
    assert spy.seen == caught.value.result.y[:, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("arguments", [{"delay": -1}, {"jitter": NAN}, {"loss": 1.5}])
def test_bad_links(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))} must"):
        Link(**arguments)
