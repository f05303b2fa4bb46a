import pickle
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import LowRankIdentifier

from regression_cases import one_by_one, problem, relative


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("d", "n"), [(1, 1), (1, 3), (7, 1), (9, 6), (5, 14)])
def test_samples_and_blocks_give_the_batch_solution(d, n, dtype):
    phi, y, _ = problem(0, d, n, 1, 700, dtype=dtype)
    wanted = np.linalg.lstsq(phi, y)[0]
    residuals = y - phi @ wanted
    blocks = LowRankIdentifier(d, n, dtype=dtype)
    for span in np.s_[:0], np.s_[:10], np.s_[10:]:
        blocks.update(phi[span], y[span])
    for identifier in blocks, one_by_one(LowRankIdentifier(d, n, dtype=dtype), phi, y):
        estimate = identifier.estimate()
        assert estimate.samples == 700
        assert_allclose(estimate.first_stage, wanted, atol=1e-11)
        assert_allclose(estimate.noise_cov, residuals.T @ residuals.conj() / (700 - d), atol=1e-11)


def test_mu_is_a_ridge_and_counts_in_the_excitation():
    phi, y, _ = problem(1, 6, 3, 2, 4)
    information = phi.T @ phi + np.eye(6) / 0.5
    estimate = one_by_one(LowRankIdentifier(6, 3, mu=0.5), phi, y).estimate()
    assert_allclose(estimate.first_stage, np.linalg.solve(information, phi.T @ y), atol=1e-12)
    assert_allclose(estimate.excitation, np.linalg.eigvalsh(information)[[0, -1]])


def test_an_offset_is_estimated_outside_the_rank():
    phi, y, theta = problem(2, 8, 6, 2, 2000)
    offset = np.arange(6) * 300.0
    identifier = LowRankIdentifier(8, 6, offset=True)
    identifier.update(phi + 50, y + offset)
    estimate = identifier.estimate()
    assert estimate.rank == 2
    assert relative(estimate.theta, theta) < 0.02
    assert_allclose(estimate.offset + 50 * estimate.theta.sum(axis=0), offset, atol=0.05)


def test_a_forgotten_offset_leaves_theta_to_the_fit_with_one_offset_per_record():
    phi, y, _ = problem(3, 4, 3, 3, 300)
    y[100:] += 20
    identifier = one_by_one(LowRankIdentifier(4, 3, offset=True), phi[:100], y[:100])
    identifier.forget_offset()
    identifier.update(phi[100:], y[100:])
    later = np.arange(300) >= 100
    wanted = np.linalg.lstsq(np.column_stack([phi, later, ~later]), y)[0]
    assert_allclose(identifier.estimate().theta, wanted[:4], atol=1e-8)
    assert_allclose(identifier.estimate().offset, wanted[4], atol=1e-8)
    with pytest.raises(ValueError, match="offset=True"):
        LowRankIdentifier(4, 3).forget_offset()


@pytest.mark.parametrize("settings", [{}, {"mu": 0.1}, {"offset": True}, {"dtype": complex}])
def test_merged_identifiers_agree_with_one(settings):
    phi, y, _ = problem(4, 10, 7, 2, 900, dtype=settings.get("dtype", float))
    whole, *parts = (LowRankIdentifier(10, 7, **settings) for _ in range(4))
    whole.update(phi, y)
    for part, span in zip(parts, (np.s_[:3], np.s_[3:500], np.s_[500:]), strict=True):
        part.update(phi[span], y[span])
    parts[0].merge(parts[1])
    parts[0].merge(parts[2])
    assert (parts[0].samples, parts[2].samples) == (900, 400)
    for name in "theta", "noise_cov", "offset", "stderr":
        found, wanted = (getattr(i.estimate(), name) for i in (parts[0], whole))
        assert_allclose(found, wanted, rtol=0, atol=1e-11)


def test_merging_refuses_what_it_cannot_join():
    identifier, fading = LowRankIdentifier(3, 2), LowRankIdentifier(3, 2, forgetting=0.9)
    for other, message in (LowRankIdentifier(4, 2), "d=3"), (identifier, "another"), (1, "another"):
        with pytest.raises(ValueError, match=message):
            identifier.merge(other)
    with pytest.raises(ValueError, match="forgetting must be 1"):
        fading.merge(LowRankIdentifier(3, 2, forgetting=0.9))


def test_a_condition_number_of_1e8_is_no_harm():
    rng = np.random.default_rng(5)
    turn = np.linalg.qr(rng.standard_normal((12, 12)))[0]
    phi = rng.standard_normal((3000, 12)) * np.logspace(0, -8, 12) @ turn
    theta = rng.standard_normal((12, 2)) @ rng.standard_normal((2, 5))
    y = phi @ theta + 1e-9 * rng.standard_normal((3000, 5))
    q, r = np.linalg.qr(phi)
    estimate = one_by_one(LowRankIdentifier(12, 5), phi, y, read=True).estimate()
    assert relative(estimate.first_stage, np.linalg.solve(r, q.T @ y)) < 1e-6
    assert estimate.rank == 2
    assert relative(estimate.theta, theta) < 0.01


def test_an_estimate_is_a_snapshot_and_the_data_stay_untouched():
    phi, y, _ = problem(6, 6, 4, 2, 400)
    phi.flags.writeable = y.flags.writeable = False
    identifier = one_by_one(LowRankIdentifier(6, 4), phi[:200], y[:200])
    early, twin = identifier.estimate(), pickle.loads(pickle.dumps(identifier))
    one_by_one(identifier, phi[200:], y[200:], read=True)
    for name in "theta", "first_stage", "noise_cov", "singular_values", "stderr":
        assert_allclose(getattr(early, name), getattr(twin.estimate(), name), rtol=1e-4)
    one_by_one(twin, phi[200:], y[200:])
    assert_array_equal(twin.estimate().first_stage, identifier.estimate().first_stage)


def test_memory_does_not_grow_with_the_samples():
    phi, y, _ = problem(7, 10, 10, 2, 500)
    identifier = one_by_one(LowRankIdentifier(10, 10), phi, y, read=True)
    tracemalloc.start()
    for _ in range(6):
        one_by_one(identifier, phi, y, read=True)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < phi.nbytes


def test_a_discount_weighs_down_the_samples_so_far():
    phi, y, _ = problem(8, 5, 3, 3, 300)
    identifier = one_by_one(LowRankIdentifier(5, 3), phi[:200], y[:200])
    identifier.discount(0.04)
    identifier.update(phi[200:], y[200:])
    roots = np.repeat([0.2, 1], [200, 100])[:, None]
    assert_allclose(identifier.estimate().theta, np.linalg.lstsq(roots * phi, roots * y)[0])
    with pytest.raises(ValueError, match="weight must be"):
        identifier.discount(0)
