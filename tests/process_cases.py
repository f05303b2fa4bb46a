"""Logs of continuous plants, made with SciPy alone."""

import numpy as np
from scipy import signal

FINE = 4  # Steps of the simulation in each sample, so a dead time may be a multiple of a quarter.


def held(rows, hold, channels=1, seed=0):
    levels = np.random.default_rng([seed, 1]).standard_normal((rows // hold + 1, channels))
    return levels.repeat(hold, axis=0)[:rows]


def response(num, den, delay, u):
    """Of ``num / den * exp(-delay s)``, from rest, to an input that is held between samples."""
    fine = np.append(np.zeros(round(FINE * delay)), np.repeat(u, FINE))[: FINE * len(u)]
    top, bottom, _ = signal.cont2discrete((num, den), 1 / FINE)
    return signal.lfilter(top.ravel(), bottom, fine)[::FINE]


def noise(rows, size, seed=0):
    return size * np.random.default_rng([seed, 2]).standard_normal(rows)
