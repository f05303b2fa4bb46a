"""The regulator in a file, in python-control, and frozen."""

from pathlib import Path

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXModel, WeightedNuclearNorm, archive
from controllers import DiminishingDither, LinearQuadratic, MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model

from loop_cases import case, run

DATA = Path(__file__).parents[1] / "data"
SETTINGS = [
    {"seed": None},
    {"design": MinimumVariance(0.1), "forgetting": 0.98, "rank": np.int64(2)},
    {"design": LinearQuadratic(np.arange(1, 7), 0.1), "u_min": -1, "rate_limit": 0.5, "u0": 0.2},
    {"dither": DiminishingDither(0.5, 0.01, clock="energy"), "rank": WeightedNuclearNorm(0.01)},
    {"initial_model": random_low_rank_model(6, 4, 2, seed=0), "dt": 0.5},
]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("steps", [1, 30, 250])
def test_a_checkpoint_resumes_with_the_same_inputs(settings, steps, tmp_path):
    plant, regulator, reference = case(steps=steps, **settings)
    run(plant, regulator, reference)
    regulator.save(tmp_path / "state")
    resumed = SelfTuningRegulator.load(tmp_path / "state")
    assert (resumed.events, resumed.dt) == (regulator.events, regulator.dt)
    assert_allclose(resumed.model.theta, regulator.model.theta, atol=1e-3)
    y = plant.step(np.zeros(4))
    for _ in range(100):
        u = regulator.step(y, reference[0])
        assert_array_equal(resumed.step(y, reference[0]), u)
        y = plant.step(u)
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_code_has_to_be_given_again(tmp_path):
    code = {"fallback": lambda y, r: r - y, "rank": WeightedNuclearNorm(lambda N: 1 / N)}
    regulator = SelfTuningRegulator(1, 1, 1, 1, **code)
    regulator.save(tmp_path / "r.npz")
    for name in code:
        with pytest.raises(ValueError, match=f"{name} must be given to load again"):
            SelfTuningRegulator.load(tmp_path / "r.npz", **code | {name: None})
    assert SelfTuningRegulator.load(tmp_path / "r.npz", **code).step(1, 3) == regulator.step(1, 3)


def test_a_version_1_checkpoint_opens_whole_and_resumes():
    """It was saved after 300 steps towards 2, with the plant below."""
    regulator = SelfTuningRegulator.load(DATA / "regulator_v1.npz")
    with np.load(DATA / "regulator_v1.npz") as stored:
        for name in "factor", "counts", "plain", "best":
            key = f"identifier.{name}"
            assert_array_equal(regulator.get_state()[key], stored[key])
    assert (regulator.status.phase, regulator.status.steps, regulator.dt) == ("adaptive", 300, 0.5)
    assert (regulator.u0, regulator.events[-1].kind) == (1, "hand-over")
    plant = ARXPlant(ARXModel([-0.8], [0.2]), 0.01, u0=2)
    assert_allclose(regulator.model.theta, plant.model.theta, atol=0.02)
    y, u = run(plant, regulator, np.full((30, 1), 2.5))
    assert y[-1, 0] == pytest.approx(2.5, abs=0.05)
    assert u.max() <= 3


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    regulator, path = SelfTuningRegulator(1, 1, 1, 1), tmp_path / "r.npz"
    regulator.save(path)
    before = path.read_bytes()
    regulator.step(0, 0)

    def full(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="no space"):
        regulator.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_other_files_are_refused(tmp_path):
    path = tmp_path / "file"
    writers = {
        "holds an adaptivelr.model": lambda: ARXModel([], [1.0]).save(path),
        "upgrade adaptivelr": lambda: archive.write(path, "regulator", 4, {}, {}),
        "lacks the entry": lambda: archive.write(path, "regulator", 1, {}, {}),
        "damaged": lambda: path.write_bytes((DATA / "regulator_v1.npz").read_bytes()[:-200]),
    }
    for message, write in writers.items():
        write()
        with pytest.raises(ValueError, match=message):
            SelfTuningRegulator.load(path)


@pytest.mark.parametrize("settings", [{}, {"design": MinimumVariance(), "u_max": 1}, SETTINGS[1]])
def test_the_block_gives_the_trajectory_of_a_step_loop(settings):
    plant, regulator, reference = case(steps=220, **settings)
    model = ARXModel(plant.model.A, plant.model.B, dt=0.1)
    system = model.to_statespace(innovations=True)
    block, start = regulator.to_iosystem(dt=0.1)
    loop = control.interconnect(
        [system, block],
        inplist=[f"{name}[{i}]" for name in "re" for i in range(6)],
        outlist=system.output_labels + block.output_labels,
    )
    noise = np.random.default_rng(0).normal(0, 0.1, (220, 6))
    t, signals = 0.1 * np.arange(220), np.hstack([reference, noise]).T
    first = control.input_output_response(loop, t, signals, [np.zeros(system.nstates), start])
    assert_array_equal(control.input_output_response(loop, t, signals).y, first.y)

    x = np.zeros(system.nstates)
    for k in range(220):
        y = system.C @ x + noise[k]
        u = regulator.step(y, reference[k])
        assert_allclose(first.y[:, k], np.append(y, u), atol=1e-6)
        x = system.A @ x + system.B @ np.append(u, noise[k])
    assert regulator.status.phase == "adaptive"


def test_a_fallback_with_memory_cannot_enter_python_control():
    regulator = SelfTuningRegulator(1, 1, 1, 1, fallback=SelfTuningRegulator(1, 1, 1, 1))
    with pytest.raises(ValueError, match="fallback must be a function without memory"):
        regulator.to_iosystem()


@pytest.mark.parametrize("design", [MinimumVariance(), LinearQuadratic()], ids=str)
@pytest.mark.parametrize("nk", [1, 3])
def test_the_frozen_law_reproduces_the_loop_without_adaptation(design, nk):
    plant, regulator, reference = case(steps=600, nk=nk, design=design)
    with pytest.raises(ValueError, match="needs a designed law"):
        regulator.to_statespace()
    run(plant, regulator, reference)
    regulator.adapt = False
    model = regulator.model
    wanted = np.vstack([np.zeros((400, 6)), reference[150:250]])
    y, _ = run(ARXPlant(model, 0.0), regulator, wanted)

    loop = control.interconnect(
        [model.to_statespace(), regulator.to_statespace()],
        inplist=[f"r[{i}]" for i in range(6)],
        outlist=list(model.outputs),
    )
    response = control.forced_response(loop, inputs=wanted[390 + nk :].T)
    assert_allclose(response.y.T, y[390:-nk] - y[390], atol=1e-5)
    assert np.abs(loop.poles()).max() < 1
