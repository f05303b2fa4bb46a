"""The regulator, told no orders, on 16 plants of COMPleib (F. Leibfritz, 2005).

A score is the cost of the second half of a run, over that of the LQG controller that knows the
plant; scoring.py defines both. The plants are read from plants/compleib.npz in the data folder,
which holds the continuous matrices as NAME.A, NAME.B and NAME.C.
"""

import argparse
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg
from threadpoolctl import threadpool_limits

from controllers import LinearQuadratic, Predictive

from scoring import DITHER, INPUT_LIMIT, Plant, Step, Trial

MATCHED = {"design": LinearQuadratic(Q=1, moves=1)}
PREDICTIVE = {"design": Predictive(Q=1, moves=1)}


@dataclass(frozen=True)
class Condition:
    """The factor on the sample rate, the dead time in samples, and the sensors' noise."""

    rate: int = 1
    delay: int = 0
    noise: float = 0.03


@dataclass
class Row:
    """A row of the table: what the plants are put under, and how the regulator is set up."""

    condition: Condition = Condition()
    settings: dict[str, Any] = field(default_factory=MATCHED.copy)
    other_units: bool = False
    preview: int = 0


LATE = Condition(delay=8)
ROWS = {
    "plain": Row(),
    "fast": Row(Condition(rate=10)),
    "late": Row(LATE),
    "noisy": Row(Condition(noise=0.3)),
    "default": Row(settings={}),
    "units": Row(settings={}, other_units=True),
    "ten-lags": Row(settings=MATCHED | {"na": 10, "nb": 10}),
    "predictive": Row(settings=PREDICTIVE),
    "predictive-late": Row(LATE, PREDICTIVE),
    "preview-late": Row(LATE, PREDICTIVE, preview=30),
}


def sample_time(plant: Plant) -> float:
    """Half a radian, at the frequency below which the outputs have 85 % of their energy."""
    speeds = abs(linalg.eigvals(plant.A))
    w = np.geomspace(speeds[speeds > 1e-8].min() / 10, 10 * speeds.max(), 400)
    T, Z = linalg.schur(plant.A, output="complex")
    B, C, eye = Z.conj().T @ plant.B, plant.C @ Z, np.eye(len(T))
    response = np.array([C @ linalg.solve_triangular(s * eye - T, B) for s in 1j * w])
    energy = np.cumsum(np.gradient(w)[:, None] * np.sum(abs(response) ** 2, axis=2), axis=0)
    return 0.5 / w[np.searchsorted(np.mean(energy / energy[-1], axis=1), 0.85)]


def normalised(plant: Plant, energies: np.ndarray) -> Plant:
    """Units in which the inputs are equally strong, and the dither moves each output by about 1.

    The `energies` are those of the sampled plant.
    """
    rows = np.ones(len(energies))
    for _ in range(20):
        columns = 1 / (rows @ energies)
        rows = 3 / (energies @ columns)  # A uniform dither of amplitude 1 has a variance of 1/3.
    return Plant(plant.A, plant.B * np.sqrt(columns), np.sqrt(rows)[:, None] * plant.C)


def balanced(plant: Plant, most_states: int = 60) -> Plant:
    """A balanced truncation, from Gramians over 2¹³ samples, which an integrator has too."""

    def gramian_root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
        root = B.T
        for _ in range(13):
            root, A = np.linalg.qr(np.vstack([root, root @ A.T]), mode="r"), A @ A
        return root

    A, B, C = plant
    reached, seen = gramian_root(A, B), gramian_root(A.T, C.T)
    U, hankel, Vt = np.linalg.svd(seen @ reached.T)
    kept = np.flatnonzero(hankel > 1e-7 * hankel[0])[:most_states]
    left, right = (M / np.sqrt(hankel[kept, None]) for M in (U.T[kept] @ seen, Vt[kept] @ reached))
    return Plant(left @ A @ right.T, left @ B, C @ right.T)


def discrete(plant: Plant, rate: int = 1) -> Plant:
    """The plant normalised, sampled at so many times the usual `rate`, and balanced."""
    dt = sample_time(plant)
    return balanced(normalised(plant, plant.sampled(dt).energies()).sampled(dt / rate))


def read(path: Path) -> dict[str, Plant]:
    with np.load(path) as stored:
        names = [key.removesuffix(".A") for key in stored if key.endswith(".A")]
        return {name: Plant(*(stored[f"{name}.{matrix}"] for matrix in "ABC")) for name in names}


def new_trial(plant: Plant, condition: Condition, seed: int, steps: int) -> Trial:
    system = discrete(plant, condition.rate).delayed(condition.delay)
    return Trial(system, seed, steps, condition.noise)


def in_other_units(trial: Trial, settings: dict[str, Any]) -> Step:
    """A regulator that sees each channel scaled by 1e-3 to 1e3, and offset by up to 100 units."""
    rng, sizes = np.random.default_rng(trial.seed), (trial.noutputs, trial.ninputs)
    y_unit, u_unit = (10 ** rng.uniform(-3, 3, size) for size in sizes)
    y0, u0 = (unit * rng.uniform(-100, 100, len(unit)) for unit in (y_unit, u_unit))
    limits = {"u_min": u0 - INPUT_LIMIT * u_unit, "u_max": u0 + INPUT_LIMIT * u_unit}
    regulator = trial.regulator(dither=DITHER * u_unit, u0=u0, **limits, **settings)
    return lambda y, r: (regulator.step(y0 + y_unit * y, y0 + y_unit * r) - u0) / u_unit


def measure(plant: Plant, rows: Sequence[str], seed: int, steps: int) -> list[dict[str, Any]]:
    """One plant's figures in each of the `rows`."""
    trials, figures = cache(lambda condition: new_trial(plant, condition, seed, steps)), []
    for name in rows:
        row = ROWS[name]
        trial = trials(row.condition)
        if row.other_units:
            step = in_other_units(trial, row.settings)
        else:
            step = trial.regulator(**row.settings).step
        run = trial.run(step, row.preview)
        figures.append(
            {
                "row": name,
                "score": run.late / trial.optimal.late,
                "harmful": run.late > trial.idle.late,
                "lqg_harmful": trial.optimal.late > trial.idle.late,
                "seconds": run.seconds,
            }
        )
    return figures


def show(table: pd.DataFrame) -> None:
    """Print every score, then a summary in Markdown."""
    scores = table.pivot_table("score", "plant", "row", sort=False)
    print(scores.to_string(float_format="{:.2f}".format), end="\n\n")
    print("| Row | Median | Worst | Above 2 | Worse than zero input | Mean step, µs |")
    print("|---" * 6 + "|")
    for name, runs in table.groupby("row", sort=False):
        worst = runs.loc[runs.score.idxmax()]
        harmed = [run.plant + "†" * run.lqg_harmful for run in runs[runs.harmful].itertuples()]
        print(
            f"| {name} | {runs.score.median():.2f} | {worst.score:.2f} ({worst.plant}) "
            f"| {(runs.score > 2).sum()} | {', '.join(harmed) or 'none'} "
            f"| {1e6 * runs.seconds.mean():.0f} |"
        )
    print("\n† So is the LQG controller, which is clipped at the input limits.")
    if {"default", "units"} <= set(scores):
        change = abs(scores["units"] / scores["default"] - 1)
        print(f"Other units change a score by at most {change.max():.2%} ({change.idxmax()}).")
    if {"predictive-late", "preview-late"} <= set(scores):
        ratio = scores["preview-late"] / scores["predictive-late"]
        print(f"Preview multiplies the cost by {ratio.median():.2f}, at worst {ratio.max():.2f}.")


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    """Print the tables, and return a row for each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("ADAPTIVELR_DATA", "data"))
    parser.add_argument("--plants", nargs="+", metavar="NAME", help="by default, all")
    parser.add_argument("--rows", nargs="+", choices=list(ROWS), default=list(ROWS))
    parser.add_argument("--seed", type=int, default=10)
    parser.add_argument("--steps", type=int, default=3000)
    options = parser.parse_args(argv)
    path = options.data / "plants" / "compleib.npz"
    if not path.is_file():
        parser.error(f"{path} is absent; name the data folder by --data or ADAPTIVELR_DATA")
    runs, plants = [], read(path)
    if not set(options.plants or plants) <= set(plants):
        parser.error(f"--plants must be among {list(plants)}, got {options.plants}")
    with threadpool_limits(1):
        for name in options.plants or plants:
            figures = measure(plants[name], options.rows, options.seed, options.steps)
            runs += [{"plant": name} | each for each in figures]
    table = pd.DataFrame(runs)
    show(table)
    return table


if __name__ == "__main__":
    main()
