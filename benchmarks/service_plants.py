"""The plants of service.py. Each follows the `Plant` protocol, so it runs in `simulate` too.

Their outputs are the true ones, with no sensor noise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

from adaptivelr.checks import Array

from scoring import LOAD_POLE, Plant


class Process:
    """A plant with the state `x`, which begins as `start`. Time is counted in samples."""

    noutputs, ninputs, dt = 1, 1, 1.0
    start: Sequence[float] | Array

    def reset(self, seed: int | None) -> Array:
        self.rng = np.random.default_rng(None if seed is None else [seed, 2])
        self.x, self.k = self.start, 0
        return np.array(self.output(), ndmin=1)

    def step(self, u: Array) -> Array:
        self.x = self.next_state(u if self.ninputs > 1 else float(u[0]))
        self.k += 1
        return np.array(self.output(), ndmin=1)

    def next_state(self, u: Array | float) -> Sequence[float] | Array:
        raise NotImplementedError

    def output(self) -> Array | float:
        return self.x[-1]


@dataclass
class Pendulum(Process):
    """A rod of 0.1 kg and `length` metres, upright on a cart of 1 kg, sampled at 50 Hz.

    The outputs are the cart's position and speed, and the rod's angle and its rate. The force has a
    noise of 0.1 N. At the sample `pushed_at`, the rate jumps by `push`.
    """

    push: float = 0.0
    pushed_at: int = 600
    length: float = 1.0
    noutputs, start = 4, (0.0,) * 4

    def next_state(self, force: float) -> Array:
        _, speed, angle, rate = self.x
        sin, cos, moment = math.sin(angle), math.cos(angle), 0.1 * self.length / 2
        force += self.rng.normal(0, 0.1) + moment * rate**2 * sin
        turning = (9.8 * sin - cos * force / 1.1) / (2 / 3 * self.length - moment * cos**2 / 1.1)
        x = self.x + np.array([speed, (force - moment * cos * turning) / 1.1, rate, turning]) / 50
        x[3] += self.push * (self.k == self.pushed_at)
        return x.clip(-50, 50)

    def output(self) -> Array:
        return self.x


class ExothermicTank(Process):
    """From the jacket's temperature to the tank's, in K (Seborg, Edgar and Mellichamp).

    It starts at the unstable one of its three steady states. A sample is 0.03 minutes.
    """

    start = 0.5, 350.0

    def next_state(self, jacket: float) -> tuple[float, float]:
        (concentration, temperature), h = self.x, 0.03 / 150
        for _ in range(150):
            reaction = 7.2e10 * math.exp(-8750 / temperature) * concentration
            concentration += h * (1 - concentration - reaction)
            cooling = temperature - 350 + 2.092 * (temperature - jacket)
            temperature += h * (209.2 * reaction - cooling)
        return concentration, temperature


class VanDeVusse(Process):
    """From the dilution rate to the concentration of B, for A → B → C and 2A → D (Bequette).

    That peaks at 1.27 mol/l, where the gain changes its sign. The feed's concentration is noisy.
    A sample is 0.1 minutes.
    """

    start = 2.623, 0.9836

    def next_state(self, dilution: float) -> tuple[float, float]:
        (a, b), feed, h = self.x, self.rng.normal(10, 0.1), 0.1 / 20
        for _ in range(20):
            to_b, to_c, to_d = 5 / 6 * a, 5 / 3 * b, a**2 / 6
            a += h * (dilution * (feed - a) - to_b - to_d)
            b += h * (to_b - to_c - dilution * b)
        return a, b


class ExtractionColumn(Process):
    """From the liquid's flow to the solute left in it after five counter-current stages.

    The values are those of pcgym. The gain varies twelvefold over the range of the flow.
    """

    def __init__(self) -> None:
        self.x = np.full((2, 5), 0.3)
        for _ in range(300):
            self.x = self.next_state(60.0)
        self.start = self.x

    def next_state(self, flow: float) -> Array:
        # The liquid enters before the first stage, and the gas after the last.
        liquid, gas, h = np.append(0.6, self.x[0]), np.append(self.x[1], 0.05), 0.04 / 12
        for _ in range(12):
            transfer = 5 * (liquid[1:] - gas[:-1] ** 2)
            liquid[1:] += h * (flow / 5 * (liquid[:-1] - liquid[1:]) - transfer)
            gas[:-1] += h * (10 * (gas[1:] - gas[:-1]) + transfer)
        return np.array([liquid[1:], gas[:-1]])

    def output(self) -> float:
        return self.x[0, -1]


class NeutralisationTank(Process):
    """From the flow of base, in ml/s, to the pH, after Henson and Seborg, at a constant level.

    The state is the two reaction invariants. A sample is 15 s.
    """

    start = -4.36e-4, 5.28e-4

    def next_state(self, base: float) -> Array:
        flow = 17.15 + base
        inflow = (np.array([0.0333, 0.0165]) + base * np.array([-3.05e-3, 5e-5])) / flow
        return inflow + math.exp(-15 * flow / 2900) * (self.x - inflow)

    def output(self) -> float:
        charge, carbonate = map(float, self.x)

        def balance(pH: float) -> float:
            acid, base = 10 ** (6.35 - pH), 10 ** (pH - 10.25)
            ions = carbonate * (1 + 2 * base) / (1 + acid + base)
            return charge + ions + 10 ** (pH - 14) - 10**-pH

        return optimize.brentq(balance, 0, 14)


class AeratedTank(Process):
    """From the transfer coefficient, per day, to the dissolved oxygen. A sample is a minute.

    The day's demand for oxygen is a smooth curve by way of the nine `loads`.
    """

    start = (2.0,)
    MINUTES = 0, 180, 290, 590, 690, 850, 1130, 1300, 1440

    def __init__(
        self, loads: Sequence[float] = (142, 155, 50, 45, 215, 235, 165, 208, 142)
    ) -> None:
        corners, window = np.interp(np.arange(-60, 1501), self.MINUTES, loads), np.hanning(121)
        self.demand = 1.15 * (6 * np.convolve(corners, window / window.sum(), "valid") - 140)

    def next_state(self, aeration: float) -> tuple[float]:
        (oxygen,), demand, h = self.x, float(self.demand[self.k % 1440]), 1 / (6 * 1440)
        for _ in range(6):
            uptake = demand * oxygen / (0.3 + oxygen)
            oxygen += h * (aeration * (8 - oxygen) - 70 * oxygen - uptake)
        return (oxygen,)


class Linear(Process):
    """The discrete `system`, at rest."""

    def __init__(self, system: Plant) -> None:
        self.system, self.start = system, np.zeros(len(system.A))
        self.noutputs, self.ninputs = len(system.C), system.B.shape[1]

    def next_state(self, u: Array | float) -> Array:
        return self.system.A @ self.x + self.system.B @ np.atleast_1d(u)

    def output(self) -> Array:
        return self.system.C @ self.x


class Loaded(Linear):
    """At each input it has a slow load of this `size`, and a white one of half that."""

    def __init__(self, system: Plant, size: float) -> None:
        super().__init__(system)
        self.size = size

    def reset(self, seed: int | None) -> Array:
        self.slow = np.zeros(self.ninputs)
        return super().reset(seed)

    def next_state(self, u: Array | float) -> Array:
        news, white = self.rng.normal(0, self.size, (2, self.ninputs))
        self.slow = LOAD_POLE * self.slow + math.sqrt(1 - LOAD_POLE**2) * news
        return super().next_state(u + self.slow + white / 2)


class Disturbed(Linear):
    """Each sample, a row of ``disturbance(rng)`` is added to its outputs."""

    def __init__(self, system: Plant, disturbance: Callable[[np.random.Generator], Array]) -> None:
        super().__init__(system)
        self.disturbance = disturbance

    def output(self) -> Array:
        if not self.k:
            self.rows = self.disturbance(self.rng)
        return super().output() + self.rows[self.k]


def turbulence(rng: np.random.Generator, samples: int, modes: int, vibration: float) -> Array:
    """A column for each mode; the higher are faster and weaker.

    The first also has a `vibration`, of so many radians a sample.
    """
    columns = []
    for i, white in enumerate(rng.standard_normal((modes, 1000 + samples))):
        swing = [1, -2 * 0.99 * math.cos(0.01 + 0.003 * i), 0.99**2]
        settled = signal.lfilter([1], np.convolve(swing, [1, -0.8]), white)[1000:]
        columns.append(2 * (i + 1) ** -0.7 * settled / settled.std())
    columns[0] += 0.5 * np.sin(vibration * np.arange(samples))
    return np.transpose(columns)


def magnet_motion(rng: np.random.Generator, samples: int, magnets: int) -> Array:
    """A column for each magnet: slow ground motion, and mains hum with a period of 100 samples."""
    white = rng.standard_normal((2000 + samples, magnets))
    ground = signal.lfilter([1], np.convolve([1, -0.998], [1, -0.9]), white, axis=0)[2000:]
    phases = np.add.outer(2 * np.pi * np.arange(samples) / 100, rng.uniform(0, 7, magnets))
    return 0.1 * ground / ground.std() + 0.05 * np.sin(phases)


def orbit_response(rng: np.random.Generator, monitors: int, magnets: int, tune: float) -> Array:
    """From magnets that are spread round a storage ring to evenly spaced beam position monitors."""
    places = (np.arange(magnets) + rng.uniform(0.2, 0.8, magnets)) / magnets
    turns = abs(np.subtract.outer(np.arange(monitors) / monitors, places))
    return 8 * np.cos(2 * np.pi * tune * (turns - 0.5))
