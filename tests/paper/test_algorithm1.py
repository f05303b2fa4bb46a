import numpy as np
import paper_example1 as example
import pytest
from numpy.testing import assert_allclose

from adaptivelr import LowRankIdentifier, WeightedNuclearNorm

from baselines import PlainAlgorithm1


@pytest.mark.parametrize(("n", "mu"), [(40, 100.0), (40, 0.99), (7, 100.0), (55, 100.0)])
def test_agrees_with_the_transcription_at_every_sample(n, mu):
    rng = np.random.default_rng(n)
    phi = example.regressors(rng, 120)
    y = phi @ rng.normal(0, 2, (40, 4)) @ rng.normal(0, 2, (4, n)) + rng.normal(0, 0.7, (120, n))
    plain = PlainAlgorithm1(40, n, mu, lambda N: N**-0.1)
    identifier = LowRankIdentifier(40, n, WeightedNuclearNorm(lambda N: N**-0.1), mu=mu)
    for row in zip(phi, y, strict=True):
        plain.update(*row)
        identifier.update(*row)
        est = identifier.estimate()
        assert est.rank == plain.rank
        assert_allclose(est.theta, plain.theta, rtol=0, atol=1e-7)
        assert_allclose(est.first_stage, plain.first_stage.theta, rtol=0, atol=1e-7)


def test_the_schedule_of_the_remarks():
    rng = np.random.default_rng(0)
    phi, y = rng.normal(size=(50, 5)), rng.normal(size=(50, 3))
    identifier = LowRankIdentifier(5, 3, WeightedNuclearNorm(epsilon=0.2), mu=0.5)
    identifier.update(phi, y)
    least, *_, greatest = np.linalg.eigvalsh(phi.T @ phi + 2 * np.eye(5))
    bound, est = np.log(greatest) / least, identifier.estimate()
    assert_allclose(est.thresholds, bound**0.7 / (est.singular_values + bound**0.5))


@pytest.mark.parametrize("mu", [None, 0.5, 100.0])
def test_starts_without_data_and_with_a_negative_logarithm(mu):
    identifier = LowRankIdentifier(3, 2, WeightedNuclearNorm(epsilon=0.2), mu=mu)
    assert identifier.estimate().rank == 0
    identifier.update([1e-3, 0, 0], [1.0, 2.0])
    assert np.isfinite(identifier.estimate().theta).all()


@pytest.mark.parametrize(
    "settings", [{}, {"schedule": 1, "epsilon": 0.1}, {"epsilon": 0.6}, {"schedule": -1}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(ValueError, match="schedule|epsilon"):
        WeightedNuclearNorm(**settings)


def test_a_bad_schedule_is_named():
    identifier = LowRankIdentifier(2, 2, WeightedNuclearNorm(lambda N: -N), mu=1.0)
    with pytest.raises(ValueError, match=r"schedule\(1\)"):
        identifier.estimate()


@pytest.mark.parametrize(("unit", "rank"), [(1e-3, 0), (1e3, 40)])
def test_the_rank_depends_on_units(unit, rank):
    rng = np.random.default_rng(0)
    phi = example.regressors(rng, 1000)
    identifier = LowRankIdentifier(40, 40, example.PAPER_RULE, mu=100)
    identifier.update(phi, unit * example.observe(rng, phi, example.low_rank_matrix(rng)))
    assert identifier.estimate().rank == pytest.approx(rank, rel=0.05)
