import channel_estimators as ce
import numpy as np
import pytest
from paper_example2 import complex_normal


def near_field_errors(rng):
    """NMSE of P-SOMP, P-SIGW and oracle LS in Cui and Dai's own setting, at 10 m."""
    x, r = ce.positions(256), 10.0
    angles = np.sin(rng.uniform(-np.pi / 3, np.pi / 3, 6))
    exact = np.exp(-1j * ce.WAVENUMBER * (np.sqrt(r**2 + x**2 - 2 * r * x * angles) - r)) / 16
    f = ce.CARRIER + 25e6 * (np.arange(4) - 1.5)
    H = np.outer(exact @ complex_normal(rng, 6), np.exp(-2j * np.pi * f * r / ce.LIGHT) / f)
    H *= 32 / np.linalg.norm(H)
    Phi = rng.choice([-1.0, 1.0], (128, 256)) / 16
    Y = Phi @ H + np.sqrt(0.1) * complex_normal(rng, 128, 4)
    on_grid = ce.oracle_ls(Phi, Y, ce.atoms(256, ce.p_somp(Phi, Y, 12)))
    found = on_grid, ce.p_sigw(Phi, Y, 6), ce.oracle_ls(Phi, Y, exact)
    return [np.linalg.norm(estimate - H) ** 2 / 1024 for estimate in found]


def test_the_grid_has_the_published_size():
    assert ce.dictionary(256)[1].shape == (256, 2201)


def test_errors_match_another_implementation():
    rng = np.random.default_rng(0)
    decibels = 10 * np.log10(np.mean([near_field_errors(rng) for _ in range(4)], axis=0))
    assert decibels == pytest.approx([-13.9, -19.9, -23.2], abs=2)
