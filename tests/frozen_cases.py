"""Regulators to freeze. Each is made once, so a test must copy it before changing it."""

import copy
from functools import cache

import control
import numpy as np

from adaptivelr import ARXModel, simulate, square_wave
from controllers import LinearQuadratic, SelfTuningRegulator
from plants import HeatedPlate, SystemPlant

s = control.tf("s")
#: Two coupled lags at rest at y = [50, 20] under u = [10, 5] and a measured disturbance of 8.
COUPLED = ARXModel(
    [[[-0.9, 0.05], [0.0, -0.8]]],
    [[[0.2, 0.05, 0.1], [-0.1, 0.3, 0.2]], [[0.1, 0.0, 0.0], [0.0, 0.1, 0.0]]],
    offset=[1.95, 1.4],
    dt=0.5,
    inputs=["steam", "reflux", "feed"],
    outputs=["top", "bottom"],
)
Y0, U0, D0 = np.array([50.0, 20.0]), np.array([10.0, 5.0]), 8.0
#: The weight on the moves of the regulator that learns `lag_plant`.
MOVES = 0.07


def given(system, dt=0.1, **settings):
    return SelfTuningRegulator(
        system.noutputs, system.ninputs, initial_model=system, dt=dt, **settings
    )


def coupled(**settings):
    return SelfTuningRegulator(2, 2, initial_model=COUPLED, ndisturbances=1, u0=U0, **settings)


def lag_plant():
    return SystemPlant(2 / (3 * s**2 + 4 * s + 1), dt=0.5, noise_std=0.03, delay=0.5)


@cache
def _trained(kind):
    if kind == "lag":
        plant, design = lag_plant(), LinearQuadratic(Q=1, moves=MOVES)
        regulator = SelfTuningRegulator(1, 1, design=design, dither=0.5, seed=0)
        simulate(plant, regulator, square_wave(1, period=130), 700, seed=0, progress=False)
    else:
        plant = HeatedPlate(40, 2, noise_std=0.05, u0=20)
        regulator = SelfTuningRegulator(40, 2, dither=10, u0=20, u_min=0, u_max=60, seed=0)
        simulate(plant, regulator, plant.steady_outputs([25, 15]), 400, seed=0, progress=False)
    return plant, regulator, regulator.freeze()


def trained(kind="lag"):
    """A plant, the regulator that has learnt it, and its frozen law, all ready to go on."""
    return copy.deepcopy(_trained(kind))


def run_coupled(step, steps, reference=Y0, d=lambda k: D0, load=0.0, read=lambda k, y: y):
    """The outputs and inputs of `COUPLED` from rest, with a `load` at its inputs."""
    (A,), (B1, B2) = COUPLED.A, COUPLED.B
    y, last, rows = Y0, np.append(U0, D0), []
    for k in range(steps):
        u = step(read(k, y), reference(k) if callable(reference) else reference, disturbance=d(k))
        rows.append((y, u))
        v = np.append(u + load, d(k))
        y, last = -A @ y + B1 @ v + B2 @ last + COUPLED.offset, v
    return map(np.array, zip(*rows, strict=True))
