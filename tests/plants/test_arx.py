"""ARX plants, and the random and published models that they run."""

import pickle

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXModel
from plants import (
    ARXPlant,
    DriftingPlant,
    JumpingPlant,
    paper_plant,
    paper_reference,
    random_low_rank_model,
    reachable_steps,
)

LAG = ARXModel([-0.5], [1.0])


def outputs(plant, u, seed=None):
    return np.array([plant.reset(seed)] + [plant.step(row) for row in u])[:-1]


def gain(b, dt=1.0):
    return ARXModel([], [b], dt=dt)


@pytest.mark.parametrize("na, nb, nk", [(2, 2, 1), (0, 3, 2), (3, 1, 4)])
def test_the_prediction_errors_are_the_noise(na, nb, nk):
    shape = random_low_rank_model(4, 3, 2, na, nb, nk, seed=0)
    model = ARXModel(shape.A, shape.B, nk, offset=[1, 2, 3, 4])
    u = np.random.default_rng(0).standard_normal((300, 3))
    assert_allclose(outputs(ARXPlant(model), u), model.simulate(u), atol=1e-12)
    y = outputs(ARXPlant(model, 0.3), u, seed=5)
    noise = outputs(ARXPlant(gain(np.zeros((4, 3))), 0.3), u, seed=5)
    assert_allclose((y - model.predict(u, y))[5:], noise[5:], atol=1e-12)


def test_a_singular_covariance_in_odd_units():
    units = np.array([1e-6, 1, 1e6])
    correlation = np.array([[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 1]])
    cov = correlation * np.outer(units, units)
    plant = ARXPlant(ARXModel([], [np.zeros((3, 1))], noise_cov=cov))
    assert_allclose(plant.noise_cov, cov)
    assert_allclose(
        np.cov((outputs(plant, np.zeros((8000, 1)), 0) / units).T), correlation, atol=0.05
    )


def test_a_seed_repeats_and_is_not_the_stream_that_others_get_from_it():
    plant, u = ARXPlant(gain(0.0), 1.0), np.zeros((2000, 1))
    noise = outputs(plant, u, seed=7)[:, 0]
    assert_array_equal(outputs(plant, u, seed=7)[:, 0], noise)
    for other in 7, 8, *np.random.SeedSequence(7).spawn(2):
        assert abs(np.corrcoef(noise, np.random.default_rng(other).normal(size=2000))[0, 1]) < 0.08


def test_starts_in_equilibrium_and_adds_the_load():
    plant = ARXPlant(ARXModel([-0.5], [1.0], nk=2, offset=1), u0=2, load=lambda t: t >= 2)
    assert_allclose(outputs(plant, [2, 2, 2, 2])[:, 0], [6, 6, 7, 7])


def test_a_refused_input_changes_nothing():
    plant = ARXPlant(LAG, 1.0)
    twin = pickle.loads(pickle.dumps(plant))
    for bad in np.array([np.inf]), [1, 2], "one":
        with pytest.raises(ValueError, match="u must"):
            plant.step(bad)
    assert plant.step(1) == twin.step(1)


def test_jump_and_drift():
    jumping = JumpingPlant(gain(1.0, 0.7), gain(2.0, 0.7), at=2.1)
    drifting = DriftingPlant(gain(1.0), gain(2.0), start=2, end=6)
    for _ in ("first run", "after a reset"):
        assert_allclose(outputs(jumping, np.ones(5))[:, 0], [0, 1, 1, 2, 2])
        assert_allclose(outputs(drifting, np.ones(8))[:, 0], [0, 1, 1, 1.25, 1.5, 1.75, 2, 2])
    outputs(drifting, np.ones(4))
    assert drifting.model.B.item() == 1.5


def test_the_paper_plant_and_reference():
    plant, reference = paper_plant(), paper_reference()
    assert_allclose(plant.model.theta, np.kron([[1.7], [-0.7], [1], [0.5]], np.eye(10)))
    assert_allclose(plant.noise_cov, 0.25 * np.eye(10))
    assert reference.shape == (4000, 10)
    assert reference[[0, 499, 500, 999, 1000], 3].tolist() == [10, 10, -10, -10, 10]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("zeros", [(0.1, 0.6), (1.2, 1.8)])
def test_random_models_have_the_rank_poles_and_zeros_asked_for(seed, zeros):
    model = random_low_rank_model(20, 12, 3, seed=seed, zeros=zeros)
    assert model.rank == np.linalg.matrix_rank(model.theta) == 3
    assert np.abs(model.poles()).max() <= 0.8
    left, _, right = np.linalg.svd(model.B[0])
    full = model.to_statespace()
    square = control.ss(full.A, full.B @ right[:3].T, left[:, :3].T @ full.C, 0, 1)
    radii = np.sort(np.abs(square.zeros()))[:3]
    assert zeros[0] <= radii[0] <= radii[2] <= zeros[1]


def test_reachable_steps_can_be_held():
    model = random_low_rank_model(20, 12, 3, seed=1)
    reference = reachable_steps(model, 500, hold=200, amplitude=3, seed=2)
    assert np.flatnonzero(np.diff(reference[:, 0])).tolist() == [199, 399]
    assert 1.5 <= np.abs(reference).max() <= 3
    u = reference @ np.linalg.pinv(model.to_statespace().dcgain(), rtol=1e-9).T
    assert_allclose(model.simulate(u)[199], reference[199], atol=1e-9)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: ARXPlant(LAG, -1), "noise_std must not be negative"),
        (lambda: ARXPlant(LAG, 1, noise_cov=1), "either noise_std or noise_cov"),
        (lambda: ARXPlant(LAG, load=[1, 2]), "load must"),
        (lambda: ARXPlant(LAG.to_statespace()), "use SystemPlant"),
        (lambda: ARXPlant(paper_plant().model, u0=1), "integrates"),
        (lambda: ARXPlant(LAG).reset(-1), "seed must"),
        (lambda: JumpingPlant(LAG, gain(1.0), 5), "after must have na=1"),
        (lambda: DriftingPlant(LAG, LAG, 5, 4), "end must"),
        (lambda: random_low_rank_model(4, 2, 3), "rank must"),
        (lambda: random_low_rank_model(2, 2, 1, nb=1, zeros=(1.2, 1.8)), "nb must"),
        (lambda: reachable_steps(paper_plant().model, 10), "integrate"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
