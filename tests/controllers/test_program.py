"""The quadratic programs, against SciPy's bounded least squares."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from controllers.design.program import Program, Unsolved, nearest_within


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_point_is_that_of_bounded_least_squares_in_any_units(seed):
    rng = np.random.default_rng(seed)
    root, u, unit = rng.normal(size=(6, 4)), rng.normal(0, 3, 4), 10 ** rng.uniform(-6, 6, 4)
    bounds = np.array([[-1, -np.inf, 0, -1], [1, 1, np.inf, 1]])
    expected = lsq_linear(root, root @ u, bounds, method="bvls").x
    x = nearest_within(u * unit, root.T @ root / np.outer(unit, unit), *bounds * unit)
    assert_allclose(x / unit, expected, atol=1e-9)


def test_a_free_input_makes_up_for_its_twin_at_a_limit():
    x = nearest_within(np.array([3.0, 0]), np.ones((2, 2)), np.full(2, -9), np.array([1, 9]))
    assert_allclose(x, [1, 2], atol=1e-5)


def test_many_soft_rows_on_one_variable_give_their_weighted_mean():
    floors, weights = np.linspace(2, 3, 300), np.full(300, 1e-3)
    z, active = Program(np.ones((300, 1)), weights).solve(np.array([floors, floors + np.inf]))
    assert_allclose(z, weights @ floors / (1 + weights.sum()))
    assert active.all()


def test_limits_that_cannot_be_met_raise_and_the_next_solve_is_sound():
    program = Program(np.ones((2, 1)), np.full(2, np.inf))
    with pytest.raises(Unsolved, match="infeasible"):
        program.solve(np.array([[1.0, -2], [2, -1]]))
    assert_allclose(program.solve(np.array([[1.0, -2], [2, 3]]))[0], 1)
