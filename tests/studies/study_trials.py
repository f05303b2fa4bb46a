"""Trials that workers have to import, so they cannot live in a test module."""

import os
import signal
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info

from adaptivelr import metrics, simulate


class Design:
    """A grid value with memory, no equality and no repr."""

    def __init__(self, weight):
        self.weights, self.uses = np.array([weight]), 0


def mixed(seed, gain, design):
    """Returns every kind of value, and fails for one setting and seed."""
    if (gain, seed) == (2, 1):
        raise FloatingPointError("diverged at step 7")
    design.uses += 1
    noise = np.random.default_rng(seed).normal(size=(30, 30))
    return {
        "cost": gain * design.weights[0] * np.linalg.norm(noise @ noise, 2),
        "uses": design.uses,
        "single": np.float32(noise[0, 0]),
        "stable": noise[0, 0] > 0,
        "pole": complex(*noise[1, :2]),
        "edge": [np.nan, np.inf, -0.0, 5e-324][seed % 4],
        "large": 2**62 + seed,
        "note": ["007", "NaN", "", 'a "line"\nbreak, µ'][seed % 4],
        "nothing": None,
        "history": noise[:2, :3].astype(np.float32),
        "nested": {1: (seed, [np.int8(3), 0.1])},
    }


def mortal(seed, gain):
    """Kills its own process at seed 3, once for each file in the folder STUDY_FUSES."""
    if seed == 3:
        for fuse in Path(os.environ["STUDY_FUSES"]).glob("*.fuse"):
            fuse.unlink()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return {"cost": gain * np.random.default_rng(seed).normal()}


def blas_threads(seed=0):
    return {"threads": max(pool["num_threads"] for pool in threadpool_info())}


def closed_loop(seed, plant, regulator):
    """Runs a plant and a regulator that were sent here, and sends everything back."""
    result = simulate(plant, regulator, 1.0, 60, seed)
    return {
        "cost": metrics.tracking_cost(result),
        "back": (plant, regulator, regulator.model, regulator.estimate, result),
    }


def dies_while_answering(seed):
    """At seed 3 its process ends after it has sent half of the result."""

    def half(connection, data):
        send(connection, data[: len(data) // 2])
        os._exit(1)

    if seed == 3:
        send, Connection._send = Connection._send, half
    return {"cost": seed}
