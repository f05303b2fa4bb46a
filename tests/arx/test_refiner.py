"""Learning around a given model, against the plants and disturbances that made the data."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from adaptivelr import ARXIdentifier, ARXModel, ModelRefiner, fit_arx

LAG = ARXModel([-0.8], [0.4], nk=2)
COUPLED = ARXModel([np.diag([-0.8, -0.5])], [[[1.0, 0.5], [-0.3, 1.0]]], nk=2)
#: A disturbance with a lightly damped resonance.
LINE = [1, -1.8, 0.98]


def logged(plant, rows, colour=(1,), noise=0.1, seed=0, feedback=0.0, dither=1.0):
    """Inputs and outputs of `plant`, whose equation error has this `colour`."""
    rng, (nb, n, m), first = np.random.default_rng(seed), plant.B.shape, 8
    v = lfilter([noise], colour, rng.normal(size=(rows + first, n)), axis=0)
    u, y = dither * rng.normal(size=(rows + first, m)), np.zeros((rows + first, n))
    for k in range(first, len(y)):
        past = y[k - plant.na : k][::-1], u[k - plant.nk - nb + 1 : k - plant.nk + 1][::-1]
        y[k] = np.concatenate(past, axis=None) @ plant.theta + plant.offset + v[k]
        u[k] -= feedback * y[k, 0]
    return u[first:], y[first:]


def refined(model, u, y, *arguments, **settings):
    refiner = ModelRefiner(model, *arguments, **settings)
    refiner.update(u, y)
    return refiner


def pulses(model):
    return model.simulate(np.eye(30, model.ninputs))


def test_with_no_data_it_is_the_model():
    assert_allclose(pulses(ModelRefiner(COUPLED).model), pulses(COUPLED), atol=1e-4)


@pytest.mark.parametrize("gains", [(1, 1), (10, 10), (0.1, 0.1), (-1, -1), (1.3, -1)])
def test_each_inputs_gain_is_corrected_under_feedback_and_coloured_noise(gains):
    given = ARXModel(COUPLED.A, COUPLED.B / gains, nk=2)
    estimate = refined(given, *logged(COUPLED, 600, LINE, feedback=0.05)).estimate()
    assert_allclose(estimate.gains, gains, rtol=0.02)


@pytest.mark.parametrize("nk", [1, 3])
def test_a_dead_time_that_is_a_sample_off_is_corrected(nk):
    refiner = refined(ARXModel(LAG.A, LAG.B, nk), *logged(LAG, 200))
    assert (refiner.estimate().gains.round(1), refiner.model.nk) == (1, 2)


def test_weak_data_move_the_gain_as_far_as_bayes_says():
    """The likelihood has a standard error of about 0.1, and so has the first prior."""
    u, y = logged(ARXModel([], [1.1]), 1000, noise=3.0, seed=1)
    loose, even, tight = (
        refined(ARXModel([], [1.0]), u, y, error).estimate().gains.item()
        for error in (10, 0.1, 0.01)
    )
    assert loose == pytest.approx(np.polyfit(u[:-1, 0], y[1:, 0], 1)[0], abs=0.03)
    assert (even - 1) / (loose - 1) == pytest.approx(0.5, abs=0.1)
    assert tight == pytest.approx(1, abs=0.005)


def test_a_fitted_model_brings_its_own_uncertainty():
    short, long = (fit_arx(*logged(LAG, rows), 1, 1, 2) for rows in (100, 2500))
    errors = [ModelRefiner.gain_error_of(model).item() for model in (short, long)]
    misses = [
        np.abs(fit_arx(*logged(LAG, 100, seed=seed), 1, 1, 2).to_statespace().dcgain() / 2 - 1)
        for seed in range(20)
    ]
    assert errors[0] == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.5)
    assert errors[0] / errors[1] == pytest.approx(5, rel=0.4)


def test_without_excitation_the_disturbance_is_learnt_and_the_response_kept():
    plant = ARXModel(LAG.A, LAG.B, 2, offset=3.0)
    u, y = logged(plant, 1500, LINE, feedback=0.05, dither=0.0)
    model = refined(LAG, u[:1000], y[:1000], 0).model
    assert_allclose(pulses(model) - model.simulate(np.zeros(30)), pulses(LAG), atol=1e-9)
    assert np.sqrt(np.mean((y - model.predict(u, y))[1000:] ** 2)) == pytest.approx(0.1, rel=0.1)
    assert np.abs(model.poles()[:, None] - np.roots(LINE)).min(axis=0).max() < 0.02


def test_the_free_estimate_takes_over_from_wrong_dynamics():
    u, y = logged(ARXModel([-1.5, 0.9], [0.1, 1.0], nk=5), 400, noise=0.01)
    free = ARXIdentifier(1, 1)
    free.update(u, y)
    assert_allclose(refined(LAG, u, y).model.theta, free.model.theta)


@pytest.mark.parametrize("pole", [0.0, 0.9])
def test_a_wide_plant_is_learnt_in_the_directions_that_the_inputs_move(pole):
    """Its disturbance fills all 60 directions. The model knows of no `pole`."""
    mirror = np.random.default_rng(1).normal(size=(60, 2))
    plant = ARXModel([-pole * np.eye(60)], [mirror], nk=2)
    refiner = refined(ARXModel([], [mirror], nk=2), *logged(plant, 500, [1, -0.5]))
    model = refiner.model
    assert (model.rank, refiner.estimate().gains is None) == (2, pole > 0)
    assert_allclose(pulses(model) - model.simulate(np.zeros((30, 2))), pulses(plant), atol=0.1)
    assert model.stderr.shape == model.draw(1, 0)[0].theta.shape

    def size(n):
        state = ModelRefiner(ARXModel([], [np.resize(mirror, (n, 2))], nk=2)).get_state()
        return sum(values.size for values in state.values())

    assert size(600) < 1.1 * size(60)


def test_units_change_nothing():
    (u, y), by_u, by_y = logged(COUPLED, 300, LINE), np.array([1e3, 0.1]), np.array([1e-4, 1e2])
    scaled = ARXModel(COUPLED.A, by_y[:, None] * COUPLED.B / by_u, nk=2)
    plain = refined(COUPLED, u, y).model.predict(u, y)
    other = refined(scaled, u * by_u, y * by_y).model.predict(u * by_u, y * by_y)
    assert_allclose(other / by_y, plain, atol=1e-3)


def test_it_goes_on_from_its_state_and_hands_its_data_to_an_identifier():
    u, y = logged(COUPLED, 200, LINE)
    first, second = (
        refined(COUPLED, u[:120], y[:120], na=3, nb=3),
        ModelRefiner(COUPLED, na=3, nb=3),
    )
    second.set_state(first.get_state())
    for refiner in first, second:
        refiner.update(u[120:], y[120:])
    assert_allclose(second.model.theta, first.model.theta)
    free = ARXIdentifier(2, 2, 3, 3)
    free.update(u, y)
    assert_allclose(ARXIdentifier.from_model(first.model).model.theta, free.model.theta)


def test_bad_input_is_refused_and_changes_nothing():
    with pytest.raises(ValueError, match="gain_error must be at least 0"):
        ModelRefiner(LAG, -0.1)
    with pytest.raises(ValueError, match="model must be an ARXModel whose inputs have an effect"):
        ModelRefiner(LAG.to_statespace())
    refiner = refined(LAG, *logged(LAG, 50))
    before = copy.deepcopy(refiner.get_state())
    with pytest.raises(ValueError, match="y must have as many rows as u"):
        refiner.update(np.ones(3), np.ones(4))
    np.testing.assert_equal(refiner.get_state(), before)
