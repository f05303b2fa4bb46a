import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from adaptivelr import ARXModel, LowRankIdentifier, WeightedNuclearNorm, second_stage

D, N, Q = 6, 4, 8
STAGES = {"ls": {}, "sg": {}, "iv": {"instruments": Q}}
each_stage = pytest.mark.parametrize("stage", STAGES)
each_dtype = pytest.mark.parametrize("dtype", [float, complex])


def record(seed, samples, dtype=float, leak=0.0, pole=0.0):
    """Theta of rank 2, and rows phi, y, z; `leak` feeds the noise into the regressors."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype is complex else 0)

    def coloured(width):
        return lfilter([np.sqrt(1 - pole**2)], [1, -pole], normal(samples, width), axis=0)

    theta, z, noise = normal(D, 2) @ normal(2, N), coloured(Q), 0.3 * coloured(N)
    phi = z @ np.linalg.qr(normal(Q, D))[0] + 0.3 * normal(samples, D) + leak * noise @ normal(N, D)
    return theta, phi, phi @ theta + noise, z


def make(stage, rank=2, **settings):
    return LowRankIdentifier(D, N, rank, first_stage=stage, **STAGES[stage], **settings)


def fit(stage, phi, y, z, rank=2, **settings):
    identifier = make(stage, rank, dtype=phi.dtype, **settings)
    identifier.update(phi, y, instruments=z if stage == "iv" else None)
    return identifier


@each_stage
@each_dtype
def test_finds_theta_offset_and_noise(stage, dtype):
    theta, phi, y, z = record(0, 4000, dtype)
    est = fit(stage, phi + 50, y + 50 * theta.sum(axis=0) + 7, z - 3, offset=True).estimate()
    assert_allclose(est.theta, theta, atol=0.03)
    assert_allclose(est.offset + 50 * (est.theta - theta).sum(axis=0), 7, atol=0.03)
    assert_allclose(est.noise_cov.diagonal(), 0.18 if dtype is complex else 0.09, rtol=0.15)


@each_stage
@pytest.mark.parametrize("forgetting", [1.0, 0.98])
def test_samples_blocks_pickles_and_states_agree(stage, forgetting):
    _, phi, y, z = record(1, 100, pole=0.7)
    settings = {"offset": True, "forgetting": forgetting}
    single = make(stage, **settings)
    for k in range(100):
        if k == 30:
            single = pickle.loads(pickle.dumps(single))
        if k == 60:
            state, single = single.get_state(), make(stage, **settings)
            single.set_state(state)
        single.update(phi[k], y[k], z[k] if stage == "iv" else None)
    whole = fit(stage, phi, y, z, **settings).estimate()
    assert_allclose(single.estimate().factor, whole.factor, atol=1e-9)


@each_stage
def test_units_do_not_matter(stage):
    _, phi, y, z = record(2, 300)
    a, b = np.logspace(-5, 5, D), np.logspace(4, -4, N)
    scaled = fit(stage, phi * a, y * b, z * np.logspace(-3, 3, Q)).estimate()
    assert_allclose(scaled.theta * a[:, None] / b, fit(stage, phi, y, z).estimate().theta, 1e-6)


@each_stage
def test_forgetting_follows_a_change(stage):
    before, after = record(3, 1500), record(4, 1500)
    joined = [np.vstack(pair) for pair in zip(before[1:], after[1:], strict=True)]
    assert_allclose(fit(stage, *joined, forgetting=0.99).estimate().theta, after[0], atol=0.25)


@each_stage
@pytest.mark.parametrize("samples", [0, 1, 3, 200])
def test_degenerate_data_give_finite_estimates(stage, samples):
    _, phi, _, z = record(5, 200)
    phi[:, 0], phi[:, 1], phi[:, 2], z[:, 0] = 0, 4, phi[:, 3], z[:, 1]
    y = phi[:, 2:] * [1, 0, 1, 1]
    est = fit(stage, phi[:samples], y[:samples], z[:samples], 3, offset=True).estimate()
    assert np.isfinite(est.theta).all() and np.isfinite(est.noise_cov).all()
    if samples == 200:
        assert_allclose(phi @ est.theta + est.offset, y, atol=0.05)


@each_stage
def test_a_bad_sample_changes_nothing(stage):
    _, phi, y, z = record(6, 20)
    identifier = fit(stage, phi, y, z)
    before, extra = identifier.get_state(), (z[0] if stage == "iv" else None)
    with pytest.raises(ValueError, match="y must be finite"):
        identifier.update(phi[0], y[0] * np.nan, extra)
    with pytest.raises(ValueError, match="phi must be real"):
        identifier.update(phi[0] * 1j, y[0], extra)
    for wrong in [None, z[0, 1:], z[:2], z[0] * np.inf, z[0] * 1j] if stage == "iv" else [z[0]]:
        with pytest.raises(ValueError, match="instruments"):
            identifier.update(phi[0], y[0], wrong)
    for name, values in identifier.get_state().items():
        assert_array_equal(values, before[name])


@each_dtype
@pytest.mark.parametrize("mu", [None, 0.05])
def test_iv_is_two_stage_least_squares(dtype, mu):
    _, phi, y, z = record(7, 150, dtype, leak=1.0)
    fitted = z @ np.linalg.lstsq(z, phi)[0]
    prior = np.eye(D) / mu if mu else 0
    theta = np.linalg.solve(fitted.conj().T @ fitted + prior, fitted.conj().T @ y)
    est, residuals = fit("iv", phi, y, z, mu=mu).estimate(), y - phi @ theta
    assert_allclose(est.first_stage, theta, atol=1e-10)
    assert_allclose(est.noise_cov, residuals.T @ residuals.conj() / (150 - D), atol=1e-10)


def test_iv_merges():
    _, *rows = record(8, 400, leak=1.0)
    merged = fit("iv", *(part[:150] for part in rows))
    merged.merge(fit("iv", *(part[150:] for part in rows)))
    assert_allclose(merged.estimate().theta, fit("iv", *rows).estimate().theta, atol=1e-10)


def test_iv_finds_the_rank_and_bounds_its_error_under_coloured_noise():
    ranks, covered = [], []
    for seed in range(40):
        theta, *rows = record(seed, 2000, leak=1.0, pole=0.85)
        est = fit("iv", *rows, "auto").estimate()
        ranks.append([est.rank, fit("ls", *rows, "auto").estimate().rank])
        covered.append(np.abs(est.theta - theta) < 1.96 * est.stderr)
    assert np.mean(np.equal(ranks, 2), axis=0) == pytest.approx([1, 0], abs=0.05)
    assert np.mean(covered) > 0.95


@each_stage
def test_the_papers_rule_works_with_each_stage(stage):
    _, *rows = record(9, 2000)
    assert fit(stage, *rows, WeightedNuclearNorm(lambda N: N**-0.4)).estimate().rank == 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"first_stage": "rls"}, "first_stage must be"),
        ({"first_stage": "iv"}, "instruments must be an integer of at least 6"),
        ({"first_stage": "iv", "instruments": 5}, "instruments must be an integer of at least 6"),
        ({"first_stage": "iv", "instruments": 10**6}, "at most 4096"),
        ({"instruments": 8}, "instruments need"),
        ({"first_stage": "sg"}, "rank must be an integer"),
        ({"first_stage": "sg", "rank": WeightedNuclearNorm(epsilon=0.2)}, "with a schedule"),
        ({"first_stage": "sg", "rank": 2, "mu": 1.0}, "mu must be None"),
    ],
)
def test_invalid_combinations_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        LowRankIdentifier(D, N, **settings)


def test_sg_claims_no_uncertainty_and_does_not_merge():
    identifier = fit("sg", *record(10, 50)[1:])
    with pytest.raises(ValueError, match="uncertainty"):
        _ = identifier.estimate().stderr
    with pytest.raises(ValueError, match="to merge"):
        identifier.merge(make("sg"))
    assert ARXModel.from_estimate(identifier.estimate(), 1, 1).stderr is None


@each_dtype
def test_second_stage_repeats_the_identifier(dtype):
    rule = WeightedNuclearNorm(lambda N: N**-0.1)
    est = fit("ls", *record(11, 200, dtype)[1:], rule, mu=10).estimate()
    again = second_stage(est.first_stage, rule, samples=200, excitation=est.excitation)
    assert (again.rank, again.theta.dtype) == (est.rank, dtype)
    assert_allclose(again.theta, est.theta, atol=1e-12)


def test_second_stage_on_a_known_spectrum():
    theta = np.diag([3.0, 2.0, 0.5])
    assert_allclose(second_stage(theta, 2).theta, np.diag([3, 2, 0]))
    # sqrt(log(e) / 1) = 1, so each value s falls by 1 / (s + 1).
    shrunk = second_stage(theta, WeightedNuclearNorm(1.0), samples=9, excitation=(1, np.e))
    assert_allclose(shrunk.theta, np.diag([3 - 1 / 4, 2 - 1 / 3, 0]))


@pytest.mark.parametrize(
    ("theta", "rank", "settings", "message"),
    [
        (np.ones(3), 1, {}, "theta must be a matrix"),
        ([[np.nan]], 1, {}, "theta must be finite"),
        (np.eye(2), 3, {}, "rank must be an integer from 0 to 2"),
        (np.eye(2), "auto", {}, "LowRankIdentifier"),
        (np.eye(2), WeightedNuclearNorm(1), {"excitation": (1, 2)}, "samples"),
        (np.eye(2), WeightedNuclearNorm(1), {"samples": 5}, "excitation"),
        (np.eye(2), WeightedNuclearNorm(1), {"samples": 5, "excitation": (2, 1)}, "excitation"),
    ],
)
def test_second_stage_refuses_bad_input(theta, rank, settings, message):
    with pytest.raises(ValueError, match=message):
        second_stage(theta, rank, **settings)
