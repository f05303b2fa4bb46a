"""Closed loops that start with no model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adaptivelr import ARXModel, WeightedNuclearNorm
from controllers import LinearQuadratic, MinimumVariance, SelfTuningRegulator
from plants import (
    ARXPlant,
    JumpingPlant,
    paper_plant,
    paper_reference,
    reachable_steps,
    shell_fractionator,
    wood_berry,
)

from loop_cases import NOISE, case, final_error, kinds, late_cost, run

pytestmark = pytest.mark.filterwarnings("error")
MV = MinimumVariance()


def test_the_papers_plant_is_tracked_without_a_violent_start():
    regulator = SelfTuningRegulator(10, 10, 2, 2, design=MV, dither=1.0, seed=0)
    y, _ = run(paper_plant(), regulator, paper_reference())
    assert late_cost(y, paper_reference(), 0.5) < 1.15
    assert np.abs(y).max() < 150


@pytest.mark.parametrize("sizes", [(20, 12, 3), (4, 9, 2), (4, 9, 4), (1, 1, 1)])
@pytest.mark.parametrize("seed", range(2))
def test_minimum_variance_nears_the_noise_floor(seed, sizes):
    plant, regulator, reference = case(seed, 2000, sizes, design=MV)
    assert late_cost(run(plant, regulator, reference)[0], reference) < 1.15
    assert regulator.model.rank == sizes[2]


@pytest.mark.parametrize("rank", [2, 6, WeightedNuclearNorm(lambda N: N**-0.7)])
def test_any_rank_rule_will_do(rank):
    plant, regulator, reference = case(design=MV, rank=rank)
    assert late_cost(run(plant, regulator, reference)[0], reference) < 1.3


def test_a_delay_costs_only_the_noise_that_it_must():
    plant, regulator, reference = case(1, 2000, nk=3, design=MV)
    first, second = -plant.model.A
    floor = np.sum(np.square([np.eye(6), first, first @ first + second])) / 6
    assert late_cost(run(plant, regulator, reference)[0], reference) < 1.1 * floor


@pytest.mark.parametrize("design", [MV, LinearQuadratic()], ids=str)
def test_the_run_does_not_depend_on_units(design):
    plant, regulator, reference = case(steps=400, design=design)
    _, u = run(plant, regulator, reference)
    a, b = np.logspace(-4, 3, 6), np.logspace(2, -3, 4)
    scaled = SelfTuningRegulator(6, 4, 2, 2, design=design, dither=0.5 * b, seed=0)
    y = plant.reset(0)
    for k in range(399):
        answer = scaled.step(a * y, a * reference[k + 1]) / b
        assert_allclose(answer, u[k], atol=1e-4)
        y = plant.step(answer)


@pytest.mark.parametrize("design", [MV, LinearQuadratic()], ids=str)
def test_a_plant_without_noise_is_tracked_exactly(design):
    plant, regulator, reference = case(design=design)
    y, _ = run(ARXPlant(plant.model), regulator, reference)
    assert final_error(y, reference) < 1e-3
    assert regulator.model.rank == 2


@pytest.mark.parametrize("design", [MV, LinearQuadratic()], ids=str)
def test_a_gain_that_is_singular_is_not_inverted(design):
    """Theta has full rank, B has rank 1, and the reference is out of reach."""
    model = ARXModel([-0.5 * np.eye(2)], [np.ones((2, 2))])
    regulator = SelfTuningRegulator(2, 2, 1, 1, design=design, dither=0.5, seed=0)
    y, u = run(ARXPlant(model, NOISE), regulator, np.tile([3.0, 1.0], (3000, 1)))
    assert final_error(y, [2, 2], 1000) < 0.15
    assert np.abs(u[500:]).max() < 3
    assert regulator.status.in_doubt == 1


def test_inputs_with_different_delays_need_no_invertible_b1():
    model = ARXModel([-0.5 * np.eye(2)], [np.diag([1.0, 0]), np.diag([0, 1.0])])
    regulator = SelfTuningRegulator(2, 2, 1, 2, design=MV, dither=0.5, seed=0)
    reference = np.tile([3.0, 1.0], (2000, 1))
    assert late_cost(run(ARXPlant(model, NOISE), regulator, reference)[0], reference) < 1.3


def test_a_dead_sensor_and_a_dead_actuator_do_no_harm():
    plant, _, _ = case()
    A, B = plant.model.A.copy(), plant.model.B.copy()
    B[:, :, 0] = 0
    reference = reachable_steps(ARXModel(A, B), 1200, seed=0)
    regulator = SelfTuningRegulator(7, 4, 2, 2, design=MV, dither=0.5, seed=0)
    wanted = np.column_stack([reference, np.full(1200, 20.0)])
    y, _ = run(ARXPlant(ARXModel(A, B), NOISE), regulator, wanted, 0, lambda k, y: np.append(y, 20))
    assert late_cost(y, reference) < 1.15


@pytest.mark.parametrize("seed", range(3))
def test_linear_quadratic_serves_unstable_zeros(seed):
    plant, regulator, reference = case(seed, zeros=(1.2, 1.8))
    y, u = run(plant, regulator, reference)
    assert final_error(y, reference) < 0.15
    assert np.abs(u).max() < 50


@pytest.mark.parametrize("sizes", [(1, 1, 1), (6, 4, 2), (3, 2, 2)])
def test_minimum_variance_warns_once_of_unstable_zeros(sizes):
    plant, regulator, reference = case(1, sizes=sizes, zeros=(1.2, 1.8), design=MV)
    with pytest.warns(UserWarning, match="use LinearQuadratic") as caught:
        y, _ = run(plant, regulator, reference)
    assert len(caught) == kinds(regulator).count("unstable zero") == 1
    assert final_error(y, reference) < 0.3


@pytest.mark.parametrize("rise", [1e-9, 15, 60])
def test_a_load_leaves_neither_an_error_nor_a_wrong_gain(rise):
    def load(t):
        return np.array([1, -0.5]) * (1 - np.exp(-max(t - 800, 0) / rise))

    plant = wood_berry(noise_std=0.02, load=load)
    regulator = SelfTuningRegulator(2, 2, 3, 10, dither=0.2, u_min=-1, u_max=1, seed=0)
    reference = np.repeat(np.random.default_rng(0).uniform(-1, 1, (8, 2)), 200, axis=0)
    y, _ = run(plant, regulator, reference)
    assert final_error(y[:-1], reference[:-1]) < 0.02
    gain = regulator.model.to_statespace().dcgain()
    assert_allclose(gain, [[12.8, -18.9], [6.6, -19.4]], rtol=0.25)


def test_the_fractionator_holds_a_reachable_point():
    plant = shell_fractionator(noise_std=0.01)
    reference = np.tile(plant.model.to_statespace().dcgain() @ [0.1, -0.1, 0.1], (1500, 1))
    regulator = SelfTuningRegulator(7, 3, 2, 9, dither=0.2, u_min=-0.5, u_max=0.5, seed=0)
    assert final_error(run(plant, regulator, reference)[0], reference) < 0.02


def test_the_dither_comes_back_when_the_gains_double():
    plant, regulator, _ = case(design=MV, forgetting=0.995)
    doubled = ARXModel(plant.model.A, 2 * plant.model.B)
    plant, levels = JumpingPlant(plant.model, doubled, 1000, NOISE), []
    reference = reachable_steps(doubled, 3000, hold=100, seed=0)

    def sensor(k, y):
        if k % 10 == 0:
            levels.append(regulator.status.dither)
        return y

    y, _ = run(plant, regulator, reference, sensor=sensor)
    assert levels[99] < 0.2
    assert max(levels[100:115]) > 0.7
    assert "plant changed" in kinds(regulator)
    assert late_cost(y[1000:], reference[1000:]) < 1.5


UNSTABLE = ARXModel([[[-1.3, 0.2], [0.0, -1.1]]], [[[1.0, 0.3], [-0.2, 0.8]]])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("start", "phase"),
    [
        ({"initial_model": ARXModel(0.9 * UNSTABLE.A, 1.3 * UNSTABLE.B)}, "initial model"),
        ({"fallback": lambda y, r: 0.7 * (r - y)}, "fallback"),
    ],
)
def test_an_unstable_plant_needs_only_a_rough_start(start, phase, seed):
    regulator = SelfTuningRegulator(2, 2, 1, 1, dither=0.5, seed=seed, **start)
    assert regulator.status.phase == phase
    reference = np.ones((600, 2))
    y, _ = run(ARXPlant(UNSTABLE, NOISE), regulator, reference, seed)
    assert regulator.status.phase == "adaptive"
    assert np.abs(y).max() < 6
    assert final_error(y, reference, 200) < 0.05


def test_a_design_that_does_not_stabilise_is_rejected_and_the_last_kept():
    """The second output drifts off by itself, which no input can stop."""
    before, after = (ARXModel([np.diag([-0.5, -a])], [[[1.0], [0.0]]]) for a in (0.5, 1.05))
    regulator, other = (SelfTuningRegulator(2, 1, 1, 1, dither=0.5, seed=0) for _ in range(2))
    run(ARXPlant(before, NOISE), regulator, np.ones((200, 2)))
    kept, y = regulator.to_statespace().D, np.array([0.0, 1.0])
    for u in np.random.default_rng(0).normal(size=(300, 1)):
        other.step(y, 0, manual=u)
        y = -after.A[0] @ y + after.B[0] @ u
    regulator.adopt(other.recover())
    assert regulator.events[-1].kind == "design rejected"
    assert "does not stabilise" in regulator.events[-1].reason
    assert (kept == regulator.to_statespace().D).all()


def test_a_plant_that_does_not_respond_is_only_ever_probed():
    regulator = SelfTuningRegulator(3, 2, 2, 2, dither=0.5, u0=4, seed=0)
    u = [regulator.step(y, 10) for y in np.random.default_rng(0).normal(size=(500, 3))]
    assert np.abs(np.array(u) - 4).max() <= 0.5
    assert regulator.status.phase == "probing"
