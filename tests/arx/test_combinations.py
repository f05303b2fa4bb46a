"""Many sensors and few directions: regression on combinations of the outputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import subspace_angles

from adaptivelr import ARXIdentifier, ARXModel, fit_arx
from adaptivelr.identification.structure.combinations import find_combinations

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def plant(n, rank=2):
    """Each of `rank` inputs drives one lag, which all n sensors see."""
    return ARXModel([-0.7 * np.eye(n)], [np.random.default_rng(0).normal(size=(n, rank))])


def record(model, rows, noise=0.05, silent=0):
    """The noise is in the sensors. The last input rests for the first `silent` rows."""
    rng = np.random.default_rng(1)
    u = rng.normal(size=(rows, model.ninputs))
    u[:silent, -1] = 0
    return u, model.simulate(u) + noise * rng.normal(size=(rows, model.noutputs))


def identified(u, y, **settings):
    identifier = ARXIdentifier(y.shape[1], u.shape[1], **settings)
    identifier.update(u, y)
    return identifier


def error(found, true, units=1.0):
    """The relative error of the response to fresh inputs, apart from the offset."""
    u = np.random.default_rng(2).normal(size=(150, true.ninputs))
    y = true.simulate(u)[50:]
    return (found.simulate(u)[50:] / units - y).std(axis=0).mean() / y.std()


def test_the_directions_and_each_sensors_noise_are_found():
    model, noise = plant(40, 3), np.geomspace(0.02, 1, 40)
    _, y = record(model, 400, noise)
    found = find_combinations(y - y.mean(axis=0), y.mean(axis=0), len(y), 1, 20)
    assert found.count == 3
    assert_allclose(found.scale, noise, rtol=0.25)
    assert subspace_angles(found.directions, model.B[0] / found.scale[:, None]).max() < 0.01


@pytest.mark.parametrize("rows", [30, 60])
@pytest.mark.parametrize(
    "fit",
    [
        lambda u, y, **rank: identified(u, y, **rank).model,
        lambda u, y, **rank: identified(u, y, na=2, nb=2, **rank).model,
        lambda u, y, **rank: fit_arx(u, y, 2, 2, **rank),
    ],
    ids=["orders left out", "given orders", "fit_arx"],
)
def test_a_record_with_fewer_rows_than_sensors_gives_a_good_model(fit, rows):
    model = plant(80)
    found = fit(*record(model, rows))
    assert (found.noutputs, found.rank) == (80, 2)
    assert error(found, model) < 0.02


def test_a_rank_equal_to_the_outputs_is_the_plain_baseline():
    u, y = record(plant(20), 60)
    assert identified(u, y).estimate().signals == 2 + 2
    assert identified(u, y, rank=20).estimate().signals == 20 + 2


def test_noisy_sensors_and_odd_units_do_no_harm():
    model, rng = plant(40), np.random.default_rng(3)
    noise, units = np.geomspace(0.01, 1, 40), 10 ** rng.uniform(-6, 6, 40)
    u, y = record(model, 100, noise)
    plain, odd = identified(u, y).model, identified(u, (y + 1e3) * units).model
    assert error(plain, model) < 0.04
    assert error(odd, model, units) == pytest.approx(error(plain, model), rel=1e-4)
    assert_allclose(np.sqrt(odd.noise_cov.diagonal())[20:] / units[20:], noise[20:], rtol=0.35)


@pytest.mark.parametrize(("n", "silent", "rows"), [(30, 150, 300), (250, 500, 1100)])
def test_a_direction_that_appears_later_is_taken_up(n, silent, rows):
    """With 250 sensors, the oldest rows are gone by then."""
    model = plant(n)
    u, y = record(model, rows, silent=silent)
    identifier = identified(u[:silent], y[:silent])
    assert identifier.model.rank == 1
    identifier.update(u[silent:], y[silent:])
    assert identifier.model.rank == 2
    assert error(identifier.model, model) < 0.02


def test_at_nearly_full_rank_it_steps_aside():
    model = plant(10, 8)
    identifier = identified(*record(model, 300))
    assert identifier.estimate().signals == 10 + 8
    assert error(identifier.model, model) < 0.02


def test_sensors_that_each_drift_on_their_own_are_not_combined():
    u, y = record(plant(12), 400)
    drift = ARXModel([-0.6 * np.eye(12)], [np.eye(12)])
    y += drift.simulate(np.random.default_rng(4).normal(0, 0.2, (400, 12)))
    assert identified(u, y).estimate().signals == 12 + 2


def test_draws_scatter_as_the_standard_errors_say():
    found = identified(*record(plant(10), 100)).model
    draws = np.array([model.B[0] for model in found.draw(200, seed=0)])
    first = found.na * found.noutputs
    assert_allclose(draws.std(axis=0).T, found.stderr[first : first + 2], rtol=0.25)


def test_another_rank_may_be_asked_for_when_going_on():
    model = plant(10)
    u, y = record(model, 200)
    identifier = ARXIdentifier.from_model(identified(u[:100], y[:100]).model, rank=10)
    identifier.update(u[100:], y[100:])
    assert error(identifier.model, model) < 0.02
