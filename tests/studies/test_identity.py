"""The same call resumes, a different one is refused, and no trial sees another's objects."""

import functools
from concurrent.futures import ThreadPoolExecutor

import control
import numpy as np
import pytest
from scipy import stats

from adaptivelr import ARXModel, blocks, run_study
from controllers import LinearQuadratic, SelfTuningRegulator
from plants import ARXPlant, HeatedPlate, JumpingPlant, QuadrupleTank, SystemPlant, wood_berry
from tests.studies.study_trials import Design

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def study(tmp_path):
    return functools.partial(run_study, seeds=[0, 1], path=tmp_path / "a.jsonl", progress=False)


def lag(x):
    return ARXModel([-0.5], [x])


def local_class(x):
    return type("Local", (), {"gain": x, "__qualname__": "make.<locals>.Local"})


def nonlinear(x):
    return control.nlsys(lambda t, state, u, params: u - x * state, None, states=1, inputs=1)


class Unseeded:
    def __init__(self, x):
        self.x, self.rng = x, np.random.default_rng()

    def __fingerprint__(self):
        return self.x


VALUES = {
    "dict": lambda x: {"gain": x},
    "key": lambda x: {x: 0},
    "list": lambda x: [0] * x,
    "nested": lambda x: {"gains": [0, {"a": x}]},
    "long": lambda x: dict.fromkeys(range(100), 0) | {50: x},
    "dict or none": lambda x: {} if x == 1 else None,
    "set": lambda x: {x},
    "mask": lambda x: np.ma.masked_equal([1, 2], x),
    "class": local_class,
    "cached": lambda x: functools.cache(lambda: x),
    "distribution": stats.norm,
    "own rule": Unseeded,
    "arx": lambda x: ARXPlant(lag(0.5), noise_std=x),
    "jump": lambda x: JumpingPlant(lag(1), lag(3), at=x),
    "tank": lambda x: QuadrupleTank(dt=x),
    "column": lambda x: wood_berry(feed=lambda t: x),
    "plate": lambda x: HeatedPlate(3, 2, seed=x),
    "nonlinear": lambda x: SystemPlant(nonlinear(x), 1.0),
}


def passed(seed, value):
    return {"cost": seed}


def holding(value, place):
    if place == "grid":
        return passed, {"value": {"it": value}}
    if place == "partial":
        return functools.partial(passed, value=value), {}
    return (lambda seed: passed(seed, value)), {}


@pytest.mark.parametrize("place", ["grid", "partial", "closure"])
@pytest.mark.parametrize("make", VALUES.values(), ids=VALUES)
def test_the_same_call_resumes_and_another_is_refused(study, make, place):
    first = study(*holding(make(1), place))
    again = make(1)
    stats.norm.rvs()  # It moves the generator that distributions share.
    for _ in range(3 * hasattr(again, "step")):
        again.step(1.0)
    assert study(*holding(again, place)).equals(first)
    with pytest.raises(ValueError, match="different study"):
        study(*holding(make(2), place))


def regulated(seed, regulator):
    return {"u": regulator.step(0.0, 1.0).item()}


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"na": 2}, {"dither": 2.0}, {"design": LinearQuadratic(moves=1)}]
)
@pytest.mark.parametrize("seed", [None, 0])
def test_a_regulator_in_the_grid_resumes_and_another_is_refused(study, seed, change):
    def grid(**settings):
        return {"regulator": {"it": SelfTuningRegulator(1, 1, **{"seed": seed} | settings)}}

    first = study(regulated, grid())
    assert first["u"].nunique() == 1  # Each trial starts from the same regulator.
    assert study(regulated, grid()).equals(first)
    with pytest.raises(ValueError, match="different study"):
        study(regulated, grid(**change))


def test_logs_counters_and_caches_may_change_but_not_the_settings_beside_them(study):
    def make(gain):
        config, log, count, fired = {"gain": gain, "calls": 0}, [], 0, set()

        def trial(seed):
            nonlocal count
            count, config["calls"], config[seed] = count + 1, config["calls"] + 1, "cached"
            log.append(seed)
            if seed == 1 and not fired:
                fired.add(seed)
                raise KeyboardInterrupt
            return {"cost": config["gain"], "log": list(log)}

        return trial

    with pytest.raises(KeyboardInterrupt):
        study(trial := make(1), {})
    assert study(trial, {})["log"].tolist() == [[0], [0, 1, 1]]
    assert study(make(1), {})["cost"].tolist() == [1, 1]
    with pytest.raises(ValueError, match=r"variable config\['gain'\]"):
        study(make(2), {})


def test_an_object_that_trials_change_still_counts(study):
    def make(design):
        return lambda seed: {"uses": setattr(design, "uses", seed + 1)}

    study(make(Design(1.0)), {})
    with pytest.raises(ValueError, match="variable design"):
        study(make(Design(2.0)), {})


@pytest.mark.parametrize(
    "edit, name", [(("= 10", "= 20"), "STEPS"), (("* STEPS", "+ STEPS"), "helper")]
)
def test_a_changed_global_is_warned_of(study, edit, name):
    source = "STEPS = 10\ndef helper(x): return x * STEPS\ndef trial(seed): return {'c': helper(1)}"

    def run(source):
        exec(source, scope := {})
        return study(scope["trial"], {})

    assert run(source).equals(run(source + "\nUNUSED = 1"))
    with pytest.warns(UserWarning, match=f"the global {name} was different"):
        run(source.replace(*edit))


@pytest.mark.parametrize("bind", [lambda trial: trial, functools.partial])
def test_each_trial_gets_its_own_copy_of_a_plant_in_a_closure(bind):
    config, log = {"plants": [ARXPlant(lag(1))]}, []

    def trial(seed):
        log.append(seed)
        return {"y": config["plants"][0].step(1.0).item()}

    assert run_study(bind(trial), {}, range(3))["y"].tolist() == [1, 1, 1]
    assert log == [0, 1, 2]


@pytest.mark.parametrize("workers", [0, 2])
def test_a_trial_may_keep_its_plants_in_its_closure(workers):
    made, by_seed, last = [], {}, None

    def trial(seed):
        nonlocal last
        last = by_seed[seed] = plant = ARXPlant(lag(seed))
        made.append(plant)
        return {"plant": plant}

    with ThreadPoolExecutor(2) as pool:
        plants = run_study(trial, {}, range(5), pool if workers else None)["plant"].tolist()
    assert by_seed == dict(enumerate(plants))
    assert sorted(made, key=plants.index) == plants
    assert last in plants[-5 if workers else -1 :]


def test_a_log_beside_a_plant_is_kept_however_long_it_grows():
    plant, seeds = ARXPlant(lag(1)), range(270)
    state, rows, queue = {"plant": plant, "calls": 0, "fresh": True}, [plant], [*"ab", plant]

    def trial(seed):
        y = state[seed] = state["plant"].step(1.0).item()
        state["calls"] += 1
        rows.append(seed)
        if state.pop("fresh", False):
            del queue[0]
        return {"y": y}

    assert set(run_study(trial, {}, seeds)["y"]) == {1}
    assert state == {"plant": plant, "calls": 270} | dict.fromkeys(seeds, 1)
    assert (rows, queue) == ([plant, *seeds], ["b", plant])
    assert plant.step(1.0) == 1


def test_a_variable_that_held_a_plant_may_be_set():
    plant = first = ARXPlant(lag(1))

    def trial(seed):
        nonlocal plant
        plant = "replaced"
        return {}

    run_study(trial, {}, [0])
    assert (plant, first.step(1.0)) == ("replaced", 1)


class Machine:
    def get_state(self):
        return {"x": np.zeros(1)}

    def set_state(self, state):
        pass


@pytest.mark.parametrize("place", ["grid", "closure"])
def test_threads_do_not_share_the_memory_of_a_block(place):
    used = []
    block, _ = blocks.iosystem(
        Machine(), lambda machine, u: used.append(machine) or u, inputs=["u"], outputs=["y"], dt=1
    )

    def given(seed, block):
        return {"y": block.output(0, np.zeros(2), [seed]).item()}

    call = (given, {"block": [block]}) if place == "grid" else (lambda seed: given(seed, block), {})
    with ThreadPoolExecutor(2) as pool:
        assert run_study(*call, range(4), pool)["y"].tolist() == [0, 1, 2, 3]
    assert len(set(map(id, used))) == 4
