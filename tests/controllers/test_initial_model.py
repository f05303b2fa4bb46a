"""A regulator that is given a model: its first law, what it then learns, and its errors."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from adaptivelr import ARXModel, StateSpaceModel, as_predictor, simulate
from controllers import LinearQuadratic, SelfTuningRegulator
from plants import SystemPlant

#: Three lightly damped modes, seen by one sensor.
BEAM = control.ss(sum(control.tf([w], [1, 0.01 * w, w * w]) for w in (1.0, 2.3, 4.0)))
SAMPLED = BEAM.sample(0.1)
FORMS = {
    "continuous": BEAM,
    "transfer function": control.tf(BEAM),
    "discrete": SAMPLED,
    "state-space model": StateSpaceModel(SAMPLED.A, SAMPLED.B, SAMPLED.C, dt=0.1),
    "ARX model": ARXModel.from_system(SAMPLED),
}


def cost(law):
    """The mean of y² + u² under noise of 1 at the input and of 0.05 at the sensor."""
    k = SAMPLED.nstates
    A = np.block(
        [
            [SAMPLED.A + SAMPLED.B @ law.D @ SAMPLED.C, SAMPLED.B @ law.C],
            [law.B @ SAMPLED.C, law.A],
        ]
    )
    B = np.block([[SAMPLED.B, 0.05 * SAMPLED.B @ law.D], [0 * law.B, 0.05 * law.B]])
    C = np.block([[SAMPLED.C, np.zeros((1, len(A) - k))], [law.D @ SAMPLED.C, law.C]])
    assert np.abs(np.linalg.eigvals(A)).max() < 1
    return np.trace(C @ control.dlyap(A, B @ B.T) @ C.T) + (0.05 * law.D.item()) ** 2


@pytest.mark.parametrize("form", FORMS)
def test_the_first_law_is_as_calm_as_lqg(form):
    A, B, C = SAMPLED.A, SAMPLED.B, SAMPLED.C
    K, L = control.dlqr(A, B, C.T @ C, 1)[0], control.dlqe(A, B, C, 1, 0.05**2)[0]
    lqg = control.ss(A - B @ K - L @ C, L, -K, 0, 0.1)
    design = LinearQuadratic(Q=1, R=1)
    regulator = SelfTuningRegulator(1, 1, design=design, initial_model=FORMS[form], dt=0.1)
    assert cost(regulator.to_statespace()[0, 0]) < 1.1 * cost(lqg)


def test_the_predictor_keeps_the_response_and_the_operating_point_in_any_units():
    rng = np.random.default_rng(0)
    A, B, C = np.diag([1.0, 0.9, -0.5]), rng.normal(size=(3, 2)), rng.normal(size=(7, 3))
    offset, u = rng.normal(size=7), rng.normal(size=(60, 2))
    by_y, by_u = np.geomspace(1e-4, 1e4, 7), np.array([1e3, 1e-2])
    model = StateSpaceModel(A, B, C, offset=offset, drift=[0.1, 0.2, 0.0])
    y, predictor = model.simulate(u), as_predictor(model)
    assert predictor.rank == 3
    assert_allclose(predictor.predict(u, y)[20:], y[20:], atol=1e-8)

    scaled = as_predictor(StateSpaceModel(A, B / by_u, by_y[:, None] * C))
    assert_allclose(scaled.A / by_y[:, None] * by_y, predictor.A, atol=1e-4)


def test_a_model_that_states_its_noise_or_copes_with_noise_is_kept():
    deadbeat = FORMS["ARX model"]
    for model in ARXModel([-0.9], [0.2]), ARXModel(deadbeat.A, deadbeat.B, noise_cov=1.0):
        assert as_predictor(model) is model


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (BEAM, {}, "dt must be given to sample a continuous-time initial_model"),
        (SAMPLED, {"dt": 0.5}, "initial_model must have the sample time dt=0.5, got dt=0.1"),
        (FORMS["ARX model"], {"dt": 0.5}, "initial_model must have the sample time dt=0.5"),
        (SAMPLED + 1, {}, "initial_model must have no direct feedthrough"),
        (control.tf(2, 1), {"dt": 0.5}, "initial_model must have no direct feedthrough"),
        (ARXModel([], [1.0], nk=0), {}, "initial_model must have no direct feedthrough"),
        (control.append(SAMPLED, SAMPLED), {}, "initial_model must have 1 outputs and 1 inputs"),
        (SAMPLED, {"nk": 2}, "initial_model must have a delay of at least nk=2, got 1"),
        (SAMPLED, {"gain_error": -1}, "gain_error must be at least 0"),
        (None, {"gain_error": 0.1}, "gain_error must be left out without an initial_model"),
        (np.eye(1), {}, r"got a ndarray; a gain matrix .* ARXModel\(\[\], \[gain\], nk=2\)"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_a_remedy(model, settings, message):
    with pytest.raises(ValueError, match=message):
        SelfTuningRegulator(1, 1, initial_model=model, **settings)


def turbulent_run(regulator, mirror, steps=700):
    """The movable part of the outputs, two samples behind the `mirror` and under resonances."""
    (n, m), rng = mirror.shape, np.random.default_rng(0)
    poles = 0.99 * np.exp(0.15j + 0.3j * np.arange(n) / n)
    modes = [lfilter([1], np.poly([p, p.conj()]).real, rng.normal(size=steps)) for p in poles]
    disturbances = np.transpose(modes) @ np.linalg.qr(np.c_[mirror, np.eye(n)])[0].T
    inputs, errors = [np.zeros(m)] * 2, []
    for d in disturbances:
        errors.append(mirror @ inputs[-2] + d)
        inputs.append(regulator.step(errors[-1], np.zeros(n)))
    return np.square(np.array(errors) @ mirror).sum(axis=1)


class Integrator:
    def __init__(self, mirror):
        self.mirror, self.u = mirror, np.zeros(mirror.shape[1])

    def step(self, y, reference, applied=None):
        self.u = (self.u if applied is None else applied) + 0.5 * (reference - y) @ self.mirror
        return self.u


@pytest.mark.parametrize(
    ("n", "gain", "dither"), [(24, 1, 0), (24, 1, 0.5), (2, 0.1, 0.5), (2, 10, 0.5), (2, -1, 0.5)]
)
def test_it_predicts_the_disturbance_and_beats_the_integrator_from_a_wrong_gain(n, gain, dither):
    mirror = np.linalg.qr(np.random.default_rng(1).normal(size=(n, 2)))[0]
    regulator = SelfTuningRegulator(
        *mirror.shape,
        design=LinearQuadratic(Q=1, moves=0.01),
        initial_model=ARXModel([], [gain * mirror], nk=2),
        fallback=Integrator(mirror),
        dither=dither,
        seed=0,
    )
    ours, theirs = (turbulent_run(x, mirror) for x in (regulator, Integrator(mirror)))
    # Two innovations, of weights 1 and about 2, come before an input can answer.
    assert ours[-250:].mean() < 1.4 * 2 * (1 + 2**2) < 0.2 * theirs[-250:].mean()
    worst = [np.convolve(cost, np.ones(50)).max() for cost in (ours, theirs)]
    assert worst[0] < 1.5 * worst[1]
    assert regulator.estimate.rank == 2


def test_with_no_fallback_the_first_estimate_takes_over_at_its_first_try():
    mirror = np.eye(2)
    model, design = ARXModel([], [mirror], nk=2), LinearQuadratic(Q=1, moves=0.01)
    regulator = SelfTuningRegulator(2, 2, design=design, initial_model=model, dither=0)
    assert turbulent_run(regulator, mirror, 400)[-200:].mean() < 1.4 * 2 * (1 + 2**2)
    assert [event.kind for event in regulator.events].count("hand-over") == 1


def test_what_no_input_can_move_does_not_hide_a_bad_law():
    """The mirror has three times the model's gain, and nothing is there to show it."""
    mirror = np.eye(24, 2)
    regulator = SelfTuningRegulator(
        24,
        2,
        design=LinearQuadratic(Q=1, moves=0.01),
        initial_model=ARXModel([], [mirror / 3], nk=2),
        fallback=Integrator(mirror),
        dither=0,
    )
    ours, theirs = (turbulent_run(x, mirror, 400) for x in (regulator, Integrator(mirror)))
    assert ours.mean() < 2 * theirs.mean()


def test_a_system_starts_without_a_bump_at_any_operating_point():
    system = control.tf(2, [10, 1])
    regulator = SelfTuningRegulator(1, 1, initial_model=system, u0=40, dt=1, adapt=False)
    assert_allclose([regulator.step(350.0, 350.0) for _ in range(20)], 40, atol=1e-3)


def test_a_simulation_at_another_sample_time_is_refused():
    regulator = SelfTuningRegulator(1, 1, initial_model=SAMPLED)
    with pytest.raises(ValueError, match="initial_model must have the sample time dt=0.5"):
        simulate(SystemPlant(BEAM, dt=0.5), regulator, 0.0, 10)
    assert regulator.dt is None


@pytest.mark.parametrize("before", [0, 120])
def test_a_checkpoint_holds_what_was_learnt_around_the_model(before, tmp_path):
    system = control.ss(control.tf(2, [10, 3, 1]))
    system = control.ss(system.A, system.B, np.linspace(1, 2, 20)[:, None] * system.C, 0)
    plant = SystemPlant(1.3 * system, dt=1, noise_std=0.05)
    settings = {"initial_model": system, "gain_error": 0.3, "dither": 0.2, "dt": 1, "seed": 0}
    first, y = SelfTuningRegulator(20, 1, **settings), plant.reset(seed=0)
    for _ in range(before):
        y = plant.step(first.step(y, 0.0))
    first.design = LinearQuadratic(Q=np.arange(1.0, 21), moves=1)
    first.save(tmp_path / "state.npz")
    second = SelfTuningRegulator.load(tmp_path / "state.npz")
    for _ in range(150):
        u = first.step(y, 0.0)
        assert_allclose(second.step(y, 0.0), u, atol=1e-9)
        y = plant.step(u)
    assert second.status.phase == "adaptive"
    assert second.estimate.gains == pytest.approx(1.3, abs=0.1)
