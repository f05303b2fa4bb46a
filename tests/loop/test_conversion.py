"""Models to and from python-control."""

import itertools

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from adaptivelr import ARXModel, minimal_statespace
from plants import paper_plant, random_low_rank_model

ORDERS = list(itertools.product([1, 2, 3], repeat=3))


def recursion(model, u):
    """The ARX equation, term by term."""
    y = np.zeros((len(u), model.noutputs))
    for k in range(len(u)):
        y[k] -= sum(A @ y[k - i] for i, A in enumerate(model.A, 1) if k >= i)
        y[k] += sum(B @ u[k - i] for i, B in enumerate(model.B, model.nk) if k >= i)
    return y


def impulses(model, count=40):
    """Shape (noutputs, ninputs, count), for a pulse of height one."""
    pulses = (np.outer(np.arange(count) == 0, e) for e in np.eye(model.ninputs))
    return np.array([recursion(model, u) for u in pulses]).transpose(2, 0, 1)


def system_impulses(system, count=40):
    t, pulse = system.dt * np.arange(count), 1.0 * (np.arange(count) == 0)
    rows, columns = range(system.noutputs), range(system.ninputs)
    return np.array(
        [[control.forced_response(system[i, j], t, pulse).outputs for j in columns] for i in rows]
    )


@pytest.mark.parametrize("na, nb, nk", [(3, 1, 2), (1, 3, 3), (2, 4, 2), (0, 2, 2)])
def test_forced_response_is_the_recursion(na, nb, nk):
    model = random_low_rank_model(20, 12, 3, na, nb, nk, seed=na, dt=0.25)
    u = np.random.default_rng(0).standard_normal((200, 12))
    system = model.to_statespace()
    response = control.forced_response(system, 0.25 * np.arange(200), u.T)
    assert system.dt == 0.25
    assert system.nstates <= 3 * max(na, nk + nb - 1)
    assert_allclose(response.y.T, recursion(model, u), rtol=0, atol=1e-9)


@pytest.mark.parametrize("na, nb, nk", ORDERS)
def test_impulse_responses_agree_there_and_back(na, nb, nk):
    model = random_low_rank_model(3, 2, 2, na, nb, nk, seed=9 * na + 3 * nb + nk, dt=0.1)
    expected = impulses(model)
    for system in model.to_statespace(), model.to_transfer_function():
        assert_allclose(system_impulses(system), expected, rtol=0, atol=1e-9)
        back = ARXModel.from_system(system)
        assert (back.dt, back.nk, back.rank) == (0.1, nk, 2)
        assert_allclose(impulses(back), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("na, nb, nk", [(2, 2, 1), (3, 1, 3), (1, 3, 2), (0, 2, 2)])
def test_a_full_rank_model_comes_back_as_it_was(na, nb, nk):
    model = random_low_rank_model(3, 3, 3, na, nb, nk, seed=4)
    back = ARXModel.from_system(model.to_statespace())
    assert (back.na, back.nb, back.nk) == (na, nb, nk)
    assert_allclose(back.theta, model.theta, atol=1e-9)


def test_a_textbook_transfer_function():
    system = control.tf([2, 1], [1, -1.5, 0.7, 0, 0], 0.5, inputs="valve", outputs="flow")
    model = ARXModel.from_system(system)
    assert_allclose(model.A.ravel(), [-1.5, 0.7])
    assert_allclose(model.B.ravel(), [2, 1])
    assert (model.nk, model.dt, model.inputs, model.outputs) == (3, 0.5, ("valve",), ("flow",))
    again = model.to_transfer_function()
    assert_allclose(again.num_array[0, 0], [2, 1])
    assert_allclose(again.den_array[0, 0], [1, -1.5, 0.7, 0, 0])
    assert (again.input_labels, again.output_labels) == (["valve"], ["flow"])


def test_entries_are_in_lowest_terms():
    system = paper_plant().model.to_transfer_function()
    assert_allclose(system.den_array[3, 3], [1, -1.7, 0.7])
    assert_allclose(system.num_array[3, 3], [1, 0.5])
    assert not system.num_array[3, 4].any()


@pytest.mark.parametrize("seed", range(10))
def test_any_system_in_any_units_keeps_its_response_and_gains_no_pole(seed):
    rng = np.random.default_rng(seed)
    states, n, m = rng.integers(1, 8), rng.integers(1, 5), rng.integers(1, 4)
    A = rng.standard_normal((states, states))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    plain = control.ss(A, rng.standard_normal((states, m)), rng.standard_normal((n, states)), 0, 1)
    x, y, u = (10.0 ** rng.uniform(-6, 6, size) for size in (states, n, m))
    x, y = x[:, None], y[:, None]
    model = ARXModel.from_system(control.ss(x * A / x.T, x * plain.B * u, y * plain.C / x.T, 0, 1))
    expected = system_impulses(plain)
    assert_allclose(impulses(model) / (y * u)[..., None], expected, atol=1e-8)
    radii = np.sort(np.abs(model.poles()))
    assert_allclose(radii[-states:], np.sort(np.abs(plain.poles())), atol=1e-4)
    assert (radii[:-states] < 1e-2).all()
    found = system_impulses(model.to_transfer_function()) / (y * u)[..., None]
    assert_allclose(found, expected, atol=1e-7)


def test_a_system_that_does_nothing():
    model = ARXModel.from_system(control.ss(0.5, 0, 1, 0, True))
    assert (model.rank, model.dt) == (0, 1.0)
    assert not model.to_transfer_function().num_array[0, 0].any()


def test_ill_conditioned_polynomials_warn():
    lags = control.ss(np.eye(10, k=-1) - np.eye(10), np.eye(10, 1), np.eye(1, 10, 9), 0)
    with pytest.warns(UserWarning, match="longer sample time"):
        ARXModel.from_system(lags.sample(0.01))


@pytest.mark.parametrize(
    "system, message",
    [
        (control.tf(1, [1, 1]), "discrete-time.*sample"),
        (control.tf([1, 0], [1, 0.5], 1), "feedthrough"),
        (control.tf([1, 0, 0], [1, 0.5], 1), "proper"),
        (control.ss(np.nan, 1, 1, 0, 1), "finite"),
        (np.eye(2), "StateSpace or a TransferFunction"),
    ],
)
def test_unfit_systems_are_refused(system, message):
    with pytest.raises(ValueError, match=message):
        ARXModel.from_system(system)


def test_minimal_statespace_merges_shared_poles():
    system = control.tf([[[1], [2]], [[3], [6]]], [[[1, -1]] * 2] * 2, inputs=["a", "b"])
    small = minimal_statespace(system)
    assert (small.nstates, small.dt, small.input_labels) == (1, 0, ["a", "b"])
    assert_allclose(small(2j), system(2j))


def test_names_that_python_control_would_refuse_or_merge():
    model = ARXModel(
        [], [np.ones((2, 4))], inputs=["FC.101", "FC_101", "T", "e[0]"], outputs=["T", "a.b"]
    )
    system = model.to_statespace(innovations=True)
    assert system.input_labels == ["FC_101_", "FC_101", "T_", "e[0]_", "e[0]", "e[1]"]
    assert system.output_labels == ["T", "a_b"]
    assert model.to_transfer_function().input_labels == ["FC_101_", "FC_101", "T_", "e[0]"]
