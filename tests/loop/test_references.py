"""Reference helpers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adaptivelr import prbs, square_wave, staircase


def test_staircase():
    steps = staircase([1, 2.1], [[1, 2], [3, 4]])
    assert steps([0, 1, 2, 3 * 0.7, 99]).tolist() == [[0, 0], [1, 2], [1, 2], [3, 4], [3, 4]]
    assert steps(1.5).tolist() == [1, 2]
    assert staircase(5, 2)([4, 5]).tolist() == [0, 2]


@pytest.mark.parametrize("dt", [1, 0.1, 0.7, 1e-6])
def test_square_wave_switches_on_the_right_sample_despite_rounding(dt):
    wave = square_wave([1, 2], period=6 * dt, offset=10)
    expected = np.tile(np.repeat([[11, 12], [9, 8]], 3, axis=0), (5000, 1))
    assert_array_equal(wave(dt * np.arange(30000)), expected)


def test_prbs_is_white_and_its_channels_uncorrelated():
    signal = prbs([1, 1, 1], hold=2, bits=7, seed=3)
    x = signal(2 * np.arange(127))
    assert_array_equal(signal(2 * np.arange(127) + 1), x)
    assert_array_equal(pickle.loads(pickle.dumps(signal))(2 * np.arange(127, 254)), x)
    assert_array_equal(x.T @ x, 128 * np.eye(3) - 1)
    assert {x[:, 0] @ np.roll(x[:, 0], lag) for lag in range(1, 127)} == {-1}


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: staircase([2, 1], [0, 1]), "increasing"),
        (lambda: staircase([1, 2], [0, 1, 2]), "one row for each"),
        (lambda: square_wave(1, 0), "period must"),
        (lambda: square_wave([1, 2], 1, offset=[1, 2, 3]), "offset must"),
        (lambda: prbs(np.ones(4), 1, bits=2), "bits must"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
