"""The first law from a given model, against LQG, and the errors for one that does not fit."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from adaptivelr import ARXModel, StateSpaceModel, as_predictor
from controllers import LinearQuadratic, SelfTuningRegulator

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
        (np.eye(1), {}, r"got a ndarray; a gain matrix .* ARXModel\(\[\], \[gain\], nk=2\)"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_a_remedy(model, settings, message):
    with pytest.raises(ValueError, match=message):
        SelfTuningRegulator(1, 1, initial_model=model, **settings)
