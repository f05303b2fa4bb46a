"""The controller's events and phases, in the result and in its figure."""

import pickle
import warnings
from collections import deque
from types import SimpleNamespace

import pytest
import simpy
from regulator_cases import LAG, NOISE, ORDERS

from adaptivelr import ARXModel, ClosedLoop, simulate
from controllers import SelfTuningRegulator
from plants import ARXPlant

PLANT = ARXModel([-0.5], [1.0], dt=0.5)
SCRIPT = {3: ("hand-over", "law"), 5: ("spike", "law"), 12: ("trip", "pid"), 14: ("spike", "pid")}


class Scripted:
    """At each step of its `script` it has an event, with a kind and a phase."""

    def __init__(self, script=SCRIPT, kept=None):
        self.script, self.events = script, deque(maxlen=kept)
        self.status = SimpleNamespace(steps=0, phase="pid")

    def step(self, y, reference):
        if self.status.steps in self.script:
            kind, self.status.phase = self.script[self.status.steps]
            event = SimpleNamespace(step=self.status.steps, kind=kind, phase=self.status.phase)
            self.events.append(event)
        self.status.steps += 1
        return 0.0


def run(controller, steps):
    return simulate(ARXPlant(PLANT), controller, 1.0, steps)


def rows(figure):
    (strip,) = figure.axes[0].child_axes
    return strip, [label.get_text() for label in strip.get_yticklabels()]


def test_each_run_has_its_own_events_and_phases_at_its_own_times():
    controller = Scripted()
    first, second = run(controller, 10), run(controller, 10)
    assert [*first.events, *second.events] == list(controller.events)
    assert (first.event_t, first.phases) == ((1.5, 2.5), ((0, "pid"), (1.5, "law")))
    assert (second.event_t, second.phases) == ((1, 2), ((0, "law"), (1, "pid")))


def test_a_result_ends_where_its_run_does():
    env, controller = simpy.Environment(100), Scripted()
    loop = ClosedLoop(env, ARXPlant(PLANT), controller, 1.0, 10)
    assert loop.result().phases == ()
    env.run(until=102)
    assert loop.result().event_t == (101.5,)
    env.run(loop.done)
    run(controller, 10)
    assert loop.result().event_t == (101.5, 102.5)


def test_events_outlast_the_controllers_memory_of_them():
    result = run(Scripted(dict.fromkeys(range(500), ("spike", "law")), kept=200), 500)
    assert [event.step for event in result.events] == list(range(500))
    assert result.phases == ((0, "law"),)


def test_the_figure_shows_each_phase_and_event_at_its_time():
    figure = run(Scripted(), 21).plot()
    strip, names = rows(figure)
    assert names == ["pid", "law", "hand-over", "spike", "trip"]
    bars = [[tuple(p.get_extents().intervalx) for p in c.get_paths()] for c in strip.collections]
    assert bars[:2] == [[(0, 1.5), (6, 10)], [(1.5, 6)]]
    assert [list(line.get_xdata()) for line in strip.lines] == [[1.5], [2.5, 7], [6]]
    for ax in figure.axes:
        assert [line[0, 0] for line in ax.collections[0].get_segments()] == [1.5, 6]
        assert ax.get_xlim() == (0, 10)


def test_many_kinds_with_no_phase_share_a_row_and_stay_text():
    result = run(Scripted({k: (rf"$\oops{k}$", None) for k in range(30)}), 30)
    figure = result.plot()
    with warnings.catch_warnings(action="error"):
        figure.canvas.draw()
    assert result.phases == ()
    assert rows(figure)[0].get_window_extent().y1 < figure.bbox.y1
    assert rows(figure)[1] == [*(rf"$\oops{k}$" for k in range(7)), "23 more"]


@pytest.mark.parametrize("events", [None, 3, "none", [], print])
def test_events_of_another_sort_are_passed_over(events):
    def step(y, reference):
        if isinstance(events, list):
            events.append("stepped")
        return 0.0

    result = run(SimpleNamespace(step=step, events=events, status="fine"), 5)
    assert result.events == result.phases == ()
    assert not result.plot().axes[0].child_axes


def test_the_regulators_hand_over_is_in_the_result_and_its_figure():
    regulator = SelfTuningRegulator(1, 1, dither=1.0, seed=0, **ORDERS)
    result = pickle.loads(pickle.dumps(simulate(ARXPlant(LAG, NOISE), regulator, 2.0, 150, 0)))
    assert list(result.events) == regulator.events
    assert result.event_t == tuple(event.step for event in regulator.events)
    assert "hand-over" in rows(result.plot())[1]
