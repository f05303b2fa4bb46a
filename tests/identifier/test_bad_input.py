import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal

from adaptivelr import LowRankIdentifier

from regression_cases import problem

PHI, Y, _ = problem(0, 4, 3, 1, 200)


def spoilt(values, index, value):
    values = values.astype(type(value))
    values[index] = value
    return values


@pytest.mark.parametrize(
    ("phi", "y", "message"),
    [
        (PHI[0, :3], Y[0], r"phi must have shape \(4,\).*got shape \(3,\)"),
        (PHI[0], Y[:2], r"y must have shape \(3,\)"),
        (PHI[0], 1.0, r"y must have shape \(3,\)"),
        (PHI.T, Y.T, "phi must have one row per sample.*transposed"),
        (PHI, Y.T, "y must have one row per sample.*transposed"),
        (PHI, Y[:-1], "as many rows as phi, 200, got 199"),
        (spoilt(PHI[0], 2, np.nan), Y[0], r"phi must be finite.*nan at index \[2\]"),
        (PHI[0], spoilt(Y[0], 1, -np.inf), "y must be finite.*-inf"),
        (PHI[0], spoilt(Y[0], 1, 1e200), "y must be finite and at most"),
        (PHI, spoilt(Y, (199, 2), np.nan), r"y must be finite.*\[199, 2\]"),
        (np.ma.masked_greater(PHI, 2), Y, "phi must be finite"),
        (spoilt(PHI[0], 0, 1j), Y[0], "phi must be real, got complex"),
        (["a", "b", "c", "d"], Y[0], "phi must be an array of numbers"),
        ([[1, 2, 3, 4], [1]], Y[:2], "phi must be an array of numbers"),
        (None, Y[0], "phi must be an array of numbers, got None"),
    ],
)
@pytest.mark.parametrize("forgetting", [1.0, 0.9])
def test_a_bad_update_changes_nothing(phi, y, message, forgetting):
    identifier = LowRankIdentifier(4, 3, forgetting=forgetting)
    identifier.update(PHI, Y)
    before = identifier.get_state()
    with pytest.raises(ValueError, match=message):
        identifier.update(phi, y)
    assert_equal(identifier.get_state(), before)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"d": 0}, "d must be an integer of at least 1, got 0"),
        ({"n": 2.5}, "n must be an integer"),
        ({"d": 10**9}, "d \\+ n must be at most 8192"),
        ({"rank": 4}, "rank must be an integer from 0 to 3, got 4"),
        ({"rank": True}, "rank must be an integer"),
        ({"rank": "low"}, 'rank must be "auto"'),
        ({"forgetting": 0}, "forgetting must be a finite number above 0 and at most 1"),
        ({"mu": np.inf}, "mu must be a finite number"),
        ({"dtype": int}, "dtype must be float or complex"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        LowRankIdentifier(**{"d": 4, "n": 3} | settings)


def test_a_bad_state_changes_nothing():
    identifier = LowRankIdentifier(4, 3)
    identifier.update(PHI, Y)
    before = identifier.get_state()
    for state in LowRankIdentifier(4, 3).get_state() | {"seen": np.zeros(9)}, {}:
        with pytest.raises(ValueError, match="state"):
            identifier.set_state(state)
    assert_equal(identifier.get_state(), before)


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, pd.DataFrame, np.asfortranarray, np.float32, np.int16]
)
def test_any_array_of_numbers_will_do(form):
    phi, y = np.round(10 * PHI), np.round(10 * Y)
    identifier = LowRankIdentifier(4, 3)
    identifier.update(form(phi[:-1]), form(y[:-1]))
    identifier.update(np.asarray(form(phi))[-1], y[-1])
    assert_allclose(identifier.estimate().first_stage, np.linalg.lstsq(phi, y)[0], atol=1e-12)


def test_one_output_needs_no_last_axis():
    identifier = LowRankIdentifier(4, 1)
    identifier.update(PHI[:-1], Y[:-1, 0])
    identifier.update(PHI[-1], Y[-1, 0])
    assert_allclose(identifier.estimate().first_stage, np.linalg.lstsq(PHI, Y[:, :1])[0])
