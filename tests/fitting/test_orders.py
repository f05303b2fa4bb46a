import numpy as np
import pytest
from arx_cases import least_squares, logged, random_model

from adaptivelr import ARXModel, fit_arx


def orders(model):
    return model.na, model.nb, model.nk


@pytest.mark.parametrize("seed", range(5))
def test_orders_are_found_despite_large_offsets(seed):
    u, y = logged(random_model(seed, nk=3), 1500, seed)
    assert orders(fit_arx(u + 50, y + 300)) == (2, 2, 3)


@pytest.mark.parametrize(
    ("n", "m", "truth", "rank"),
    [(1, 1, (3, 1, 2), 1), (2, 2, (0, 4, 1), 2), (10, 4, (1, 2, 2), 2), (2, 1, (1, 3, 29), 2)],
)
def test_other_shapes(n, m, truth, rank):
    model = fit_arx(*logged(random_model(1, n, m, *truth, rank), 600))
    assert (orders(model), model.rank) == (truth, rank)


@pytest.mark.parametrize("hold", [1, 20])
def test_a_delay_far_beyond_the_usual_lags_is_found(hold):
    u = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], (2000, 2)), hold, axis=0)[:2000]
    assert orders(fit_arx(*logged(random_model(2, nk=170), 2000, u=u))) == (2, 2, 170)


def test_orders_are_found_in_closed_loop_and_among_holes():
    u, y = logged(random_model(3, nk=2), 1500, gain=0.05 * np.ones((2, 3)))
    y[np.random.default_rng(0).random(y.shape) < 0.03] = np.nan
    assert orders(fit_arx(u, y)) == (2, 2, 2)


def test_orders_are_found_from_many_short_records():
    records = [logged(random_model(4), 12, seed) for seed in range(40)]
    assert orders(fit_arx(records)) == (2, 2, 1)


def test_given_orders_limit_the_table():
    data = logged(random_model(5, nk=3), 300)
    table = fit_arx(*data, na=range(1, 4), nb=2, nk=[3, 40]).candidates
    assert list(table) == ["na", "nb", "nk", "rank", "criterion"]
    assert len(table) == 6
    assert table.iloc[0].tolist() == [2, 2, 3, 3, 0]
    assert table.criterion.is_monotonic_increasing
    assert orders(fit_arx(*data, nb=2)) == orders(fit_arx(*data, nk=3)) == (2, 2, 3)
    assert fit_arx(*data, 2, 2, 3).candidates is None


def test_the_criterion_is_that_of_separate_regressions():
    u, y = logged(random_model(6, 2, 1), 200)
    table = fit_arx(u, y, na=[1, 2, 3], nb=[1, 2], nk=1).candidates
    N, scores = 197, []
    for na, nb in table[["na", "nb"]].to_numpy():
        skip = 3 - max(na, nb)
        theta, offset = least_squares([(u[skip:], y[skip:])], na, nb, 1)
        model = ARXModel(
            -theta[: 2 * na].reshape(na, 2, 2).mT, theta[2 * na :, :, None], offset=offset
        )
        errors, d = (y - model.predict(u, y))[3:], len(theta)
        charge = 4 * d * N / (N - d - 4) + 1.5 * (na + nb) * np.log(N)
        scores.append(N * np.linalg.slogdet(errors.T @ errors)[1] + charge)
    np.testing.assert_allclose(table.criterion, np.array(scores) - scores[0], atol=1e-6)


@pytest.mark.filterwarnings("ignore::adaptivelr.ExcitationWarning")
@pytest.mark.parametrize("rows", [3, 6, 12, 25])
def test_a_handful_of_rows_gives_a_small_finite_model(rows):
    model = fit_arx(*logged(random_model(7, 6, 3), rows))
    assert model.na + model.nb <= 3
    assert np.abs(model.theta).max() < 20


def test_one_step_reveals_a_long_delay():
    step = 1.0 * (np.arange(600) > 100)[:, None]
    assert fit_arx(*logged(ARXModel([-0.9], [1.0], 80), 600, noise=0.05, u=step)).nk == 80


def test_a_spike_that_follows_a_step_is_no_delay():
    u = np.repeat([[0.0], [1], [0], [1]], 500, axis=0)
    u, y = logged(ARXModel([-0.9], [0.01], 2), 2000, noise=0.02, u=u)
    y[1300] += 3
    assert fit_arx(u, y).nk < 30
