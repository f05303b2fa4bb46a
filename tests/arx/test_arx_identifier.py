import pickle

import control
import numpy as np
import pytest
from arx_cases import least_squares, logged, random_model
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXIdentifier, ARXModel, WeightedNuclearNorm, fit_arx


def test_rows_and_blocks_with_holes_give_batch_least_squares():
    u, y = logged(random_model(0, nk=3), 300)
    u[50, 1] = y[120, 0] = np.nan
    by_row, by_block = (ARXIdentifier(3, 2, 2, 2, 3, rank=3, regularise=False) for _ in range(2))
    for row in zip(u, y, strict=True):
        by_row.update(*row)
    for span in np.split(np.arange(300), [0, 1, 3, 121]):
        by_block.update(u[span], y[span])
    theta, offset = least_squares([(u, y)], 2, 2, 3)
    for identifier in by_row, by_block:
        assert identifier.samples == 300 - 4 - 2 - 3
        assert_allclose(identifier.model.theta, theta, atol=1e-10)
        assert_allclose(identifier.model.offset, offset, atol=1e-10)


@pytest.mark.parametrize(("rank", "asked"), [(2, "auto"), (None, "auto"), (None, 2)])
def test_half_fitted_and_the_rest_streamed_is_all_streamed(tmp_path, rank, asked):
    u, y = logged(random_model(1, 5, 3, nk=2, rank=rank), 200)
    fit_arx(u[:100], y[:100], 2, 2, 2, 0.5, asked, inputs=list("abc")).save(tmp_path / "m.npz")
    continued = ARXIdentifier.from_model(ARXModel.load(tmp_path / "m.npz"))
    streamed = ARXIdentifier(5, 3, 2, 2, 2, rank=asked)
    for k in range(200):
        streamed.update(u[k], y[k])
        if k >= 100:
            continued.update(u[k], y[k])
    assert (continued.model.dt, continued.model.inputs) == (0.5, ("a", "b", "c"))
    for model in continued.model, fit_arx(u, y, 2, 2, 2, rank=asked):
        assert_allclose(model.theta, streamed.model.theta, atol=1e-9)
        assert_allclose(model.stderr, streamed.model.stderr, atol=1e-9)


def test_no_lag_reaches_into_the_last_record():
    records = [logged(random_model(2), 40, seed) for seed in (1, 2)]
    identifier = ARXIdentifier.from_model(fit_arx(*records[0], 2, 2, 1, rank=3, regularise=False))
    identifier.new_record()
    identifier.update(*records[1])
    assert_allclose(identifier.model.theta, least_squares(records, 2, 2, 1)[0], atol=1e-10)


def test_forgetting_follows_a_plant_that_has_changed_since_the_fit():
    before, after = random_model(3), random_model(4)
    model = fit_arx(*logged(before, 500), 2, 2, 1)
    errors = []
    for forgetting in 0.98, 1.0:
        identifier = ARXIdentifier.from_model(model, forgetting=forgetting)
        identifier.update(*logged(after, 600, seed=1))
        errors.append(np.abs(identifier.model.theta - after.theta).max())
    assert errors[0] < 0.1 < 0.5 < errors[1]


def test_the_model_is_finite_from_the_first_row_on():
    u, y = logged(random_model(5), 16)
    identifier = ARXIdentifier(3, 2, 2, 2)
    assert identifier.model.rank == 0
    for row in zip(u, y, strict=True):
        identifier.update(*row)
        assert np.abs(identifier.model.theta).max() < 20


def test_one_channel_takes_plain_numbers():
    identifier = ARXIdentifier(1, 1, 1, 1)
    u, y = logged(ARXModel([-0.5], [2.0]), 20, noise=0)
    identifier.update(u[:10, 0], y[:10, 0])
    for k in range(10, 20):
        identifier.update(float(u[k, 0]), float(y[k, 0]))
    assert_allclose(identifier.model.theta[:, 0], [0.5, 2.0])


def test_a_pickled_identifier_goes_on_and_an_earlier_model_stays():
    u, y = logged(random_model(6), 100)
    identifier = ARXIdentifier(3, 2, 2, 2, forgetting=0.99)
    identifier.update(u[:50], y[:50])
    earlier, copy = identifier.model, pickle.loads(pickle.dumps(identifier))
    for each in identifier, copy:
        each.update(u[50:], y[50:])
    assert_array_equal(copy.model.theta, identifier.model.theta)
    assert ARXIdentifier.from_model(earlier).samples == 48


def test_the_block_watches_a_loop_that_another_controller_closes():
    plant = random_model(7, 2, 1, 1, 1, dt=0.1)
    law = control.ss(
        [], [], [], [[-0.1, 0.05, 1]], 0.1, inputs=["y[0]", "y[1]", "r"], outputs=["u[0]"]
    )
    block, x0 = ARXIdentifier(2, 1, 1, 1).to_iosystem(dt=0.1)
    shown = ["u[0]", "y[0]", "y[1]", *block.output_labels]
    loop = control.interconnect([plant.to_statespace(), law, block], inputs="r", outputs=shown)
    time, r = 0.1 * np.arange(20), np.random.default_rng(0).standard_normal(20)
    run, again = (control.input_output_response(loop, time, r).y.T for _ in range(2))
    assert_array_equal(run, again)
    assert not x0.any()
    assert_allclose(run[10:, 3:5], run[10:, 1:3], atol=1e-9)
    assert run[-1, 5] == 2
    assert_allclose(run[-1, 6:].reshape(3, 2), plant.theta, atol=1e-9)


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        ([1, 2, 3], [1, 2, 3], r"u must have shape \(2,\)"),
        (np.ones((2, 9)), np.ones((3, 9)), "transposed"),
        (np.ones((4, 2)), np.ones((5, 3)), "as many rows"),
        (np.ones((2, 2)), [[1, 2, 3], [np.nan, np.inf, 0]], "y must be finite"),
        (["a", "b"], [1, 2, 3], "u must be an array of numbers"),
    ],
)
def test_a_bad_update_changes_nothing(u, y, message):
    identifier = ARXIdentifier(3, 2, 1, 1)
    identifier.update(*logged(random_model(0), 10))
    before = identifier.get_state()
    with pytest.raises(ValueError, match=message):
        identifier.update(u, y)
    np.testing.assert_equal(identifier.get_state(), before)


def test_what_cannot_be_continued_is_refused():
    with pytest.raises(ValueError, match="keeps no data"):
        ARXIdentifier.from_model(random_model(0))
    rule = WeightedNuclearNorm(0.1)
    model = fit_arx(*logged(random_model(0), 50), 2, 2, 1, rank=rule)
    with pytest.raises(ValueError, match="rank must be given again"):
        ARXIdentifier.from_model(model)
    assert_allclose(ARXIdentifier.from_model(model, rank=rule).model.theta, model.theta)
    with pytest.raises(ValueError, match="at most 8192"):
        ARXIdentifier(1000, 1000, 10, 10)
