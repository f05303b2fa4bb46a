"""A regulator goes on where it stopped: from files of each version, and from copies."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from regulator_cases import LAG, NOISE, ORDERS, UNSTABLE, loop, rms, stabiliser

from adaptivelr import ARXIdentifier, ARXModel, WeightedNuclearNorm
from controllers import (
    PID,
    DiminishingDither,
    LinearQuadratic,
    MinimumVariance,
    Predictive,
    SelfTuningRegulator,
)
from plants import ARXPlant, random_low_rank_model

DATA = Path(__file__).parents[1] / "data"
WIDE = random_low_rank_model(12, 2, 2, seed=0)
MIMO = ARXModel([-0.7 * np.eye(3)], [[[1, 0], [0, 1], [1, 1]]])

#: For each sample: its plant, its reference, and the phase in which it was saved.
SAMPLES = {
    "v1_one_step": (LAG, 2.0, "probing"),
    "v1_probing": (LAG, 2.0, "probing"),
    "v1_delay": (ARXModel([], [1.0, 0.5], nk=3, offset=4), 2.0, "adaptive"),
    "v1_mimo": (MIMO, [1.0, 2, 3], "adaptive"),
    "v1_manual": (LAG, 2.0, "manual"),
    "v1_initial_model": (UNSTABLE, 2.0, "initial model"),
    "v1_fallback": (UNSTABLE, 2.0, "fallback"),
    "v2_probing": (LAG, 2.0, "probing"),
    "v2_fallback": (UNSTABLE, 2.0, "fallback"),
    "v2_initial_model": (UNSTABLE, 2.0, "initial model"),
    "v2_after_initial_model": (UNSTABLE, 2.0, "adaptive"),
    "v2_mimo": (MIMO, [1.0, 2, 3], "adaptive"),
    "v2_last_good_law": (LAG, 2.0, "last good law"),
    "v2_manual": (LAG, 2.0, "manual"),
    "v2_frozen": (LAG, 2.0, "frozen"),
    "v2_predictive": (ARXModel([-0.8], [[[0.4, 0.3]]]), 2.0, "adaptive"),
}


@pytest.mark.parametrize("sample", SAMPLES)
def test_an_older_checkpoint_keeps_what_it_learnt_and_goes_on_without_a_bump(sample):
    """The runs are those of the release that saved them, up to the file and 100 samples beyond.

    In them a measured disturbance follows the inputs.
    """
    (model, reference, phase), (version, name) = SAMPLES[sample], sample.split("_", 1)
    with np.load(DATA / f"regulator_{version}_runs.npz") as runs:
        u, y, learnt = (runs.get(f"{name}.{key}") for key in ("u", "y", "first_stage"))
    fallback = stabiliser if name == "fallback" else None
    regulator = SelfTuningRegulator.load(DATA / f"regulator_{sample}.npz", fallback=fallback)
    saved, events = len(u) - 100, len(regulator.events)
    assert (regulator.status.phase, regulator.status.steps) == (phase, saved)
    if learnt is not None:
        assert_allclose(regulator.estimate.first_stage, learnt, atol=1e-9)

    plant = ARXPlant(model, NOISE)
    plant.reset(0)
    new_y = [y[0], *(plant.step(row) for row in u[:saved])]
    u, disturbances = np.hsplit(u, [regulator.ninputs])
    new_u = list(u[:saved])
    for d in disturbances[saved:-1]:
        new_u.append(regulator.step(new_y[-1], reference, disturbance=d if d.size else None))
        new_y.append(plant.step(np.append(new_u[-1], d)))
    errors = [np.abs(np.array(x) - reference) for x in (y, new_y)]
    moves = [np.abs(np.diff(x[saved - 1 : saved + 10], axis=0)).max() for x in (u, new_u)]
    assert moves[1] < 1.5 * moves[0] + NOISE
    assert errors[1][saved:].max() < 1.3 * errors[0][saved:].max() + NOISE
    assert regulator.status.phase == ("adaptive" if regulator.adapt else phase)
    assert phase == "probing" or rms(errors[1][-10:]) < 0.15
    assert {event.kind for event in regulator.events[events:]} <= {"hand-over", "automatic"}


def troubled(k, y):
    """Lost readings, an outlier and a load step."""
    y[0] += np.nan if k % 50 in (18, 19) else 500 * (k == 69)
    return y + (k > 120)


def through_a_file(regulator, path):
    regulator.save(path)
    return SelfTuningRegulator.load(path)


def assert_twins(plant, regulator, copies, steps):
    """``copies[k](regulator)``, made at step k, gives the regulator's inputs from then on."""
    y, twins = plant.reset(0), []
    for k in range(steps):
        twins += [copies[k](regulator)] if k in copies else []
        u = regulator.step(y := troubled(k, y.copy()), 0.5)
        for twin in twins:
            assert_array_equal(twin.step(y, 0.5), u)
        if k == 60:
            regulator.status, regulator.model  # noqa: B018  Looking must not change the run.
        y = plant.step(u)
    assert all(twin.events == regulator.events for twin in twins)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (ARXModel([-0.9], [0.2], nk=12), {}),
        (WIDE, {"forgetting": 0.99, "u_max": 1.5}),
        (ARXModel([-0.5], [0.01]), {"dither": None, "nb": 1, "rate_limit": 5}),
    ],
    ids=["dead time", "combinations", "widening"],
)
def test_with_the_orders_left_out_it_resumes_bit_for_bit(model, settings, tmp_path):
    regulator = SelfTuningRegulator(model.noutputs, model.ninputs, **{"dither": 1.0} | settings)
    copies = dict.fromkeys([5, 70], lambda original: through_a_file(original, tmp_path / "r"))
    copies |= {45: lambda original: pickle.loads(pickle.dumps(original)), 122: copy.deepcopy}
    assert_twins(ARXPlant(model, NOISE), regulator, copies, 150)


def test_it_resumes_bit_for_bit_after_its_oldest_rows_are_gone(tmp_path):
    """Several hundred samples are all that is kept of 250 outputs."""
    plant = ARXPlant(random_low_rank_model(250, 1, 1, seed=0), NOISE)
    regulator = SelfTuningRegulator(250, 1, na=2, dither=1.0, seed=0)
    copies = {470: lambda original: through_a_file(original, tmp_path / "r")}
    assert_twins(plant, regulator, copies, 620)


def test_with_the_orders_left_out_the_block_gives_the_inputs_of_step():
    plant = ARXPlant(LAG, NOISE)
    regulator = loop(plant, 45).regulator
    block, state = regulator.to_iosystem()
    y = plant.step(0.0)
    for k in range(30):
        u = regulator.step(y, 2.0)
        assert_allclose(block.output(k, state, [*y, 2.0]), u, atol=1e-9)
        state, y = block.dynamics(k, state, [*y, 2.0]), plant.step(u)
    assert regulator.status.phase == "adaptive"


def subclass(kind):
    return type(kind.__name__, (kind,), {})


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("design", subclass(LinearQuadratic)()),
        ("design", subclass(MinimumVariance)()),
        ("design", subclass(Predictive)()),
        ("rank", subclass(WeightedNuclearNorm)(0.001)),
        ("rank", lambda singular_values, thresholds: 1),
    ],
)
def test_a_subclass_or_a_rule_is_asked_for_again(name, code, tmp_path):
    regulator = loop(LAG, 70, **ORDERS, **{name: code}).regulator
    regulator.save(tmp_path / "r")
    with pytest.raises(ValueError, match=f"{name} must be given to load again"):
        SelfTuningRegulator.load(tmp_path / "r")
    loaded = SelfTuningRegulator.load(tmp_path / "r", **{name: code})
    assert_array_equal(loaded.step(2.0, 2.1), regulator.step(2.0, 2.1))


def test_a_subclass_of_the_dither_can_be_loaded(tmp_path):
    SelfTuningRegulator(1, 1, dither=subclass(DiminishingDither)(0.5)).save(tmp_path / "r")
    assert abs(SelfTuningRegulator.load(tmp_path / "r").step(0.0, 0.0)) <= 0.5


def test_a_state_that_is_refused_changes_nothing():
    regulator, other = loop(LAG, 70).regulator, loop(LAG, 20, seed=1).regulator
    before, state = regulator.get_state(), other.get_state()
    for name in "identifier.factor", "guard.debt", "blueprint.law":
        with pytest.raises(ValueError, match=name):
            regulator.set_state(state | {name: np.zeros((3, 3))})
    for name, values in regulator.get_state().items():
        assert_array_equal(values, before[name])


@pytest.mark.parametrize(("model", "orders"), [(LAG, ORDERS), (LAG, {}), (WIDE, {})])
def test_an_identifier_goes_on_from_the_regulators_model(model, orders, tmp_path):
    learnt = loop(model, 100, 0.0, **orders).regulator.model
    learnt.save(tmp_path / "m")
    stored = ARXModel.load(tmp_path / "m")
    assert_array_equal(stored.stderr, learnt.stderr)
    assert stored.draw(1, seed=0)[0].theta.shape == learnt.theta.shape
    assert_allclose(stored.reduce().to_statespace()(1j), model.to_statespace()(1j), atol=0.05)

    identifier = ARXIdentifier.from_model(stored)
    assert_allclose(identifier.model.theta, learnt.theta, atol=1e-12)
    samples = identifier.samples
    identifier.new_record()
    u = np.random.default_rng(0).normal(size=(200, model.ninputs))
    identifier.update(u, model.simulate(u))
    assert identifier.samples > samples + 150


def test_a_version_2_checkpoint_opens_whole_and_resumes():
    """It was saved after 150 samples towards 2, with the orders left out."""
    regulator = SelfTuningRegulator.load(DATA / "regulator_v2.npz")
    with np.load(DATA / "regulator_v2.npz") as stored:
        state = regulator.get_state()
        for name in stored:
            if name.startswith("identifier.") or name in ("history.y", "history.v"):
                assert_array_equal(state[name], stored[name])
    assert (regulator.status.phase, regulator.status.steps, regulator.dt) == ("adaptive", 150, 0.5)
    assert regulator.model.nk == 4
    plant, events = ARXPlant(ARXModel([-0.8], [0.2], nk=4), 0.01, u0=2), regulator.events
    y = plant.reset(1)
    for _ in range(50):
        y = plant.step(regulator.step(y, 2.0))
        assert abs(y - 2) < 0.2
    assert regulator.events == events


def test_a_version_1_checkpoint_of_a_plant_without_noise_keeps_its_law():
    """It was saved while probing. The release that saved it was within 0.02 from sample 70 on."""
    regulator = SelfTuningRegulator.load(DATA / "regulator_v1_noise_free.npz")
    with np.load(DATA / "regulator_v1_runs.npz") as runs:
        y = [runs["noise_free.y"][30].item()]
    for _ in range(100):
        y.append(0.9 * y[-1] + 0.2 * regulator.step(y[-1], 1.0).item())
    assert [event.kind for event in regulator.events] == ["hand-over"]
    assert_allclose(y[40:], 1, atol=0.04)


@pytest.mark.parametrize("saved", [10, 60, 135])
def test_a_pid_that_stands_by_is_stored_with_the_regulator(saved, tmp_path):
    regulator = SelfTuningRegulator(1, 1, **ORDERS, dither=0.3, fallback=PID(1, ti=8), seed=0)
    copies = {saved: lambda original: through_a_file(original, tmp_path / "r")}
    assert_twins(ARXPlant(LAG, NOISE), regulator, copies, 220)
    assert "law given up" in [event.kind for event in regulator.events]


@pytest.mark.parametrize("name", ["regulator_v3.npz", "regulator_v3_refined.npz"])
def test_a_version_3_checkpoint_opens_whole_and_resumes(name):
    """Each was saved after 200 samples towards 2, with a PID standing by."""
    regulator = SelfTuningRegulator.load(DATA / name)
    with np.load(DATA / name) as stored:
        state = regulator.get_state()
        for entry in set(stored) - {"header"}:
            assert_array_equal(state[entry], stored[entry])
    assert (regulator.status.phase, regulator.status.steps) == ("adaptive", 200)
    plant, events = ARXPlant(LAG, NOISE, u0=1.5), regulator.events
    y = plant.reset(1)
    for _ in range(50):
        y = plant.step(regulator.step(y, 2.0))
        assert abs(y - 2) < 0.2
    assert regulator.events == events
