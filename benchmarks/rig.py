"""Troubles of real rigs, each on a plant that is otherwise easy. No orders are given.

Most cases use a heater with two lags and a gain of 0.8 K/%, in air at 20 °C. It is held at 60 °C by
an input from 0 to 100 %, and read with a noise of 0.05 K. Errors are those of the true output.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from adaptivelr.checks import Array
from controllers import SelfTuningRegulator

#: For each figure of a run, its value and the most that is acceptable.
Figures = dict[str, tuple[float, float]]
#: What becomes of a reading or of an input, given the sample's number and the sound value.
Fault = Callable[[int, float], float]

AMBIENT, SET_POINT, GAIN, NOISE = 20.0, 60.0, 0.8, 0.05
LIMITS = {"u_min": 0, "u_max": 100}
INFORMED = LIMITS | {"u0": 40, "dither": 30}
#: The samples in which a fault that comes and goes is present.
FAULTY = range(600, 900)


@dataclass
class Run:
    error: Array
    u: Array
    regulator: SelfTuningRegulator


def sound(k: int, value: float) -> float:
    return value


def rms(x: Array) -> float:
    return float(np.sqrt(np.mean(x**2)))


def heat(
    seed: int,
    steps: int = 2000,
    *,
    time_constants: tuple[float, float] = (40, 8),
    delay: int = 0,
    sensor: Fault = sound,
    valve: Fault = sound,
    settings: dict[str, Any] = INFORMED,
) -> Run:
    """Regulate the heater. The `time_constants` and the `delay` are in samples."""
    regulator = SelfTuningRegulator(1, 1, seed=seed, **settings)
    noise = np.random.default_rng(seed).normal(0, NOISE, steps)
    slow, fast = np.exp(-1 / np.array(time_constants))
    element, rise, u = 0.0, np.zeros(steps + 1), np.zeros(steps)
    for k in range(steps):
        u[k] = regulator.step([sensor(k, AMBIENT + rise[k] + noise[k])], SET_POINT).item()
        power = valve(k, u[k - delay] if k >= delay else 0.0)
        element = slow * element + (1 - slow) * GAIN * power
        rise[k + 1] = fast * rise[k] + (1 - fast) * element
    return Run(AMBIENT + rise[1:] - SET_POINT, u, regulator)


def spikes(seed: int, at: Sequence[int] = (600, 630), reading: float = -127.0) -> Figures:
    """The thermometer returns an error code in place of a few readings."""
    error = heat(seed, sensor=lambda k, y: reading if k in at else y).error
    return {"peak": (abs(error[600:]).max(), 1.0), "rms": (rms(error[-300:]), 0.1)}


def frozen_sensor(seed: int, during: range = FAULTY) -> Figures:
    """The reading sticks at one value."""
    readings = []

    def sensor(k: int, y: float) -> float:
        readings.append(y)
        return readings[during.start] if k in during else y

    run = heat(seed, sensor=sensor)
    waits = [e.step - during.start for e in run.regulator.events if e.step >= during.start]
    return {
        "samples to an event": (min(waits, default=len(during)), 30),
        "peak": (abs(run.error[during.start :]).max(), 2.5),
    }


def fast_sampling(seed: int, time_constants: tuple[float, float] = (400, 80)) -> Figures:
    """The sample time is a tenth of a sensible one."""
    return {"rms": (rms(heat(seed, 5000, time_constants=time_constants).error[-1000:]), 0.1)}


def dead_time(seed: int, delay: int = 40) -> Figures:
    """The input arrives late, and the regulator is not told."""
    run = heat(seed, 3000, delay=delay)
    return {"rms": (rms(run.error[-1000:]), 0.15), "input's std": (run.u[-1000:].std(), 5.0)}


def dead_band(seed: int, band: float = 20) -> Figures:
    """The valve stays shut up to `band`. The regulator is given only the limits."""
    run = heat(seed, valve=lambda k, u: 100 * max(u - band, 0) / (100 - band), settings=LIMITS)
    return {"rms": (rms(run.error[-500:]), 0.2)}


def coarse_sensor(seed: int, resolution: float = 1.0) -> Figures:
    """The readings are rounded. The regulator is given only the limits."""
    run = heat(seed, sensor=lambda k, y: resolution * round(y / resolution), settings=LIMITS)
    return {"rms": (rms(run.error[-500:]), 0.6 * resolution)}


def outage(seed: int, during: range = FAULTY) -> Figures:
    """The power fails, under a regulator that forgets."""
    settings = INFORMED | {"forgetting": 0.995}
    error = heat(seed, valve=lambda k, u: 0.0 if k in during else u, settings=settings).error
    return {"overshoot": (error[during.start :].max(), 10.0), "rms": (rms(error[-300:]), 0.1)}


def periodic_load(seed: int, period: float = 200, pole: float = 0.5) -> Figures:
    """A unit sinusoid on the output of a first-order lag, whose input has no limits."""
    regulator = SelfTuningRegulator(1, 1, dither=1.0, seed=seed)
    noise = np.random.default_rng(seed).normal(0, 0.02, 2000)
    y, state = np.sin(2 * np.pi * np.arange(len(noise)) / period), 0.0
    for k in range(len(y)):
        y[k] += state
        state = pole * state + (1 - pole) * regulator.step([y[k] + noise[k]], 0.0).item()
    return {"rms": (rms(y[-1000:]), 0.1), "peak": (abs(y).max(), 5.0)}


def resonance(seed: int, frequency: float = 6.0) -> Figures:
    """A unit step for lags of 1 s and 0.2 s and a mode with 5 % damping, sampled every 0.1 s."""
    denominator = np.polymul([0.2, 1.2, 1], [frequency**-2, 0.1 / frequency, 1])
    A, B, C, _, _ = signal.cont2discrete(signal.tf2ss([1], denominator), 0.1)
    regulator = SelfTuningRegulator(1, 1, dither=1.0, u_min=-5, u_max=5, seed=seed)
    noise = np.random.default_rng(seed).normal(0, 0.01, 1500)
    x, y = np.zeros(len(A)), np.zeros(len(noise) + 1)
    for k in range(len(noise)):
        x = A @ x + B @ regulator.step([y[k] + noise[k]], 1.0)
        y[k + 1] = C[0] @ x
    return {"rms": (rms(y[1000:] - 1), 0.03)}


def slow_sensor(seed: int, every: int = 5, held: bool = False) -> Figures:
    """The sensor reports once in so many samples. In between, its reading is NaN or is `held`."""
    reports = []

    def sensor(k: int, y: float) -> float:
        if k % every == 0:
            reports.append(y)
        return reports[-1] if held or k % every == 0 else np.nan

    run = heat(seed, 4000, sensor=sensor)
    return {"rms": (rms(run.error[-1000:]), 0.2), "events": (len(run.regulator.events), 20)}


def analyser(
    seed: int,
    every: int = 30,
    gains: Sequence[float] = (1, 0.5, 1),
    time_constants: Sequence[float] = (15, 25, 20),
    set_points: Sequence[float] = (1, 2),
) -> Figures:
    """Of two outputs, the second is read only once in so many samples.

    Three lags lead from the first input to each output, and from the second input to the second.
    """
    poles = np.exp(-1 / np.array(time_constants))
    B = ((1 - poles) * gains)[:, None] * [[1, 0], [1, 0], [0, 1]]
    C = np.array([[1, 0, 0], [0, 1, 1]])
    regulator = SelfTuningRegulator(2, 2, dither=1, u_min=-10, u_max=10, seed=seed)
    noise = np.random.default_rng(seed).normal(0, 0.01, (5000, 2))
    noise[np.arange(len(noise)) % every > 0, 1] = np.nan
    x, y = np.zeros(3), np.empty_like(noise)
    for k in range(len(y)):
        y[k] = C @ x
        x = poles * x + B @ regulator.step(y[k] + noise[k], set_points)
    return {"rms": (rms(y[-1000:] - set_points), 0.1)}


def new_limit(
    seed: int, name: str = "u_max", value: float = 45.0, during: range = range(500, 800)
) -> Figures:
    """For a while, the operator sets a limit that bars the set point. The heater has one lag."""
    regulator = SelfTuningRegulator(1, 1, seed=seed, **INFORMED)
    noise = np.random.default_rng(seed).normal(0, NOISE, 1500)
    rise, u = np.full(len(noise) + 1, GAIN * INFORMED["u0"]), np.empty(len(noise))
    for k in range(len(noise)):
        if k in (during.start, during.stop):
            setattr(regulator, name, value if k in during else LIMITS[name])
        u[k] = regulator.step([AMBIENT + rise[k] + noise[k]], SET_POINT).item()
        rise[k + 1] = 0.97 * rise[k] + 0.03 * GAIN * u[k]
    past = u[during] - value if name == "u_max" else value - u[during]
    error = AMBIENT + rise[1:] - SET_POINT
    return {"past the limit": (past.max(), 1e-9), "rms": (rms(error[during.stop + 100 :]), 0.1)}


CASES: dict[str, Callable[[int], Figures]] = {
    "two spikes": spikes,
    "a spike at the start": partial(spikes, at=(20,), reading=85.0),
    "frozen sensor": frozen_sensor,
    "fast sampling": fast_sampling,
    "dead time": dead_time,
    "dead band": dead_band,
    "coarse sensor": coarse_sensor,
    "outage": outage,
    "periodic load": periodic_load,
    "resonance": resonance,
    "slow sensor": slow_sensor,
    "held readings": partial(slow_sensor, every=30, held=True),
    "analyser": analyser,
    "new limit": new_limit,
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    options = parser.parse_args(argv)
    seeds = np.arange(options.first_seed, options.first_seed + options.seeds)
    print("| Trouble | Figure | Median | Worst | Acceptable | Seeds that exceed it |")
    print("|---" * 6 + "|")
    for name in options.only:
        with threadpool_limits(1):
            runs = [CASES[name](int(seed)) for seed in seeds]
        for figure, (_, most) in runs[0].items():
            values = np.array([run[figure][0] for run in runs])
            past = ", ".join(map(str, seeds[~(values <= most)])) or "none"
            cells = f"{np.median(values):.3g} | {values.max():.3g} | {most:g} | {past}"
            print(f"| {name.capitalize()} | {figure} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
