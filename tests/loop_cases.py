"""Small closed loops, stepped by hand."""

import numpy as np

from controllers import SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model, reachable_steps

NOISE = 0.1


def case(seed=0, steps=1200, sizes=(6, 4, 2), nk=1, zeros=(0.1, 0.6), **settings):
    """A random low-rank plant, a regulator for it, and a reference that it can follow."""
    model = random_low_rank_model(*sizes, nk=nk, seed=seed, zeros=zeros)
    settings = {"dither": 0.5, "seed": seed} | settings
    regulator = SelfTuningRegulator(*sizes[:2], 2, 2, nk, **settings)
    return ARXPlant(model, NOISE), regulator, reachable_steps(model, steps, seed=seed)


def run(plant, regulator, reference, seed=0, sensor=lambda k, y: y):
    y, outputs, inputs = plant.reset(seed), [], []
    for k in range(len(reference)):
        wanted = reference[min(k + regulator.nk, len(reference) - 1)]
        outputs.append(y)
        inputs.append(regulator.step(sensor(k, y.copy()), wanted))
        y = plant.step(inputs[-1])
    return np.array(outputs), np.array(inputs)


def late_cost(y, reference, noise=NOISE):
    return np.mean((y - reference)[len(y) // 2 :] ** 2) / noise**2


def final_error(y, reference, samples=50):
    return np.abs((y - reference)[-samples:].mean(axis=0)).max()


def kinds(regulator):
    return [event.kind for event in regulator.events]
