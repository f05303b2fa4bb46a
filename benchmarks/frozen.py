"""The frozen controller beside the full law, on the plants of published.py and on a plate.

The regulator learns each plant as in the row "plain" there. Its law is then frozen, and both run
on the true plant with other references, loads and noise. The costs are those of scoring.py.
The full law's is the lower of the regulator's without adaptation, and that with every state kept.
"""

import argparse
import copy
import ctypes
import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import published
import wide
from compiled import COMPILER, Compiled, build
from threadpoolctl import threadpool_limits

from adaptivelr.checks import Array
from controllers import FrozenController, SelfTuningRegulator

from scoring import INPUT_LIMIT, Plant, Trial

FREQUENCIES = np.append(np.geomspace(1e-4, 0.3, 300), np.linspace(0.3, np.pi, 600))
#: The full law as C: one matrix from [x, y, r] to [u, next x].
DENSE = """
enum { NX = %d, NY = %d, NU = %d };
double M[NU + NX][NX + 2 * NY];
typedef struct { double z[NX + 2 * NY]; } law_state;
static void law_reset(law_state *s) { *s = (law_state){{0}}; }
static void law_step(law_state *s, const double y[], const double r[], double u[]) {
    double next[NU + NX];
    for (int i = 0; i < NY; i++) s->z[NX + i] = y[i], s->z[NX + NY + i] = r[i];
    for (int i = 0; i < NU + NX; i++) {
        double total = 0;
        for (int j = 0; j < NX + 2 * NY; j++) total += M[i][j] * s->z[j];
        next[i] = total;
    }
    for (int i = 0; i < NU; i++) u[i] = next[i];
    for (int i = 0; i < NX; i++) s->z[i] = next[NU + i];
}
"""
REPLAY = """
void replay(int steps, int n, int m, const double *y, const double *r, double *u) {
    static law_state s;
    law_reset(&s);
    for (int k = 0; k < steps; k++) law_step(&s, y + k * n, r + k * n, u + k * m);
}
"""


def true_peak(small: FrozenController, plant: Plant) -> float:
    """The peak sensitivity at the input of the loop of `small` and `plant`."""
    z, m = np.exp(1j * FREQUENCIES), small.ninputs
    law = small.to_statespace()[:, : small.noutputs](z, squeeze=False).transpose(2, 0, 1)
    poles, modes = np.linalg.eig(plant.A)
    response = (plant.C @ modes / (z[:, None, None] - poles)) @ np.linalg.solve(modes, plant.B)
    return float(np.linalg.norm(np.linalg.inv(np.eye(m) - law @ response), 2, axis=(1, 2)).max())


def recorded(controller: Any, trial: Trial) -> tuple[float, float, Array, Array]:
    """The late cost, the median seconds of a step, the readings and the references."""
    rows, seconds = [], []

    def step(y: Array, reference: Array) -> Array:
        rows.append((y, reference))
        start = time.perf_counter()
        u = controller.step(y, reference)
        seconds.append(time.perf_counter() - start)
        return u

    return trial.run(step).late, float(np.median(seconds)), *np.swapaxes(rows, 0, 1).copy()


def c_seconds(library: ctypes.CDLL, y: Array, r: Array, m: int) -> float:
    """The processor time of a step, in the quickest of five replays."""
    u, seconds = np.empty((len(y), m)), []
    for _ in range(5):
        start = time.process_time()
        library.replay(*y.shape, m, y.ctypes, r.ctypes, u.ctypes)
        seconds.append(time.process_time() - start)
    return min(seconds) / len(y)


def replayer(small: FrozenController, folder: Path) -> ctypes.CDLL:
    _, source = small.to_c(folder)
    (folder / "replay.c").write_text('#include "law.h"' + REPLAY)
    return build(source, folder / "replay.c")


def dense_replayer(M: Array, n: int, m: int, folder: Path) -> ctypes.CDLL:
    (folder / "dense.c").write_text(DENSE % (len(M) - m, n, m) + REPLAY)
    library = build(folder / "dense.c")
    np.ctypeslib.as_array((ctypes.c_double * M.size).in_dll(library, "M"))[:] = M.ravel()
    return library


def c_difference(small: FrozenController, twin: Compiled, trial: Trial) -> float:
    """The largest gap between the inputs, with lost readings and references beyond the limits."""
    rng, gaps, reached = np.random.default_rng(0), [], []
    small.reset()

    def step(y: Array, reference: Array) -> Array:
        told = np.where(rng.random(len(y)) < 0.1, np.nan, y), reference + 1e4 * (len(gaps) > 500)
        u = small.step(*told)
        gaps.append(abs(twin.step(*told) - u).max())
        reached.append(abs(u).max() == INPUT_LIMIT)
        return u

    Trial(trial.plant, trial.seed, 1000).run(step)
    return max(gaps) if any(reached) else np.nan


def measure(trial: Trial, folder: Path) -> dict[str, float]:
    """One plant's figures."""
    regulator: SelfTuningRegulator = trial.regulator(**published.MATCHED)
    adaptive_seconds = recorded(regulator, trial)[1]
    small, whole, law = regulator.freeze(), regulator.freeze(10**6), regulator.to_statespace()
    regulator.adapt = False
    fresh = Trial(trial.plant, trial.seed + 1000, len(trial.reference))
    cost, seconds, y, r = recorded(copy.deepcopy(small), fresh)
    peak, true = small.margins().loc["peak sensitivity"], true_peak(small, trial.plant)

    M, (m, n) = np.block([[law.C, law.D], [law.A, law.B]]), (small.ninputs, small.noutputs)
    double, single = (Compiled(small, folder / kind, kind) for kind in ("double", "single"))
    light = c_seconds(replayer(small, folder / "light"), y, r, m)
    small.save(folder / "law.npz")
    with np.load(folder / "law.npz") as stored:
        products = sum(stored[name].size for name in [*"FSABCDL", "state.known"])
        constants = sum(stored[name].size for name in [*"FSABCDLH", "y0", "u0", "f0", "limits"])
    return {
        "states": small.order,
        "full states": law.nstates,
        "bytes": 8 * constants + double.state_bytes,
        "full bytes": 8 * (M.size + law.nstates),
        "products": products,
        "full products": M.size,
        "sparse products": np.count_nonzero((M != 0) & (M != 1)),
        "cost": cost / min(fresh.run(full.step).late for full in (regulator, whole)),
        "peak": peak.value,
        "peak error": abs(peak.value / true - 1),
        "held": peak.low <= true <= peak.high,
        "C gap": c_difference(small, double, fresh),
        "single": abs(fresh.run(single.step).late / cost - 1),
        "C, ns": 1e9 * light,
        "over dense": c_seconds(dense_replayer(M, n, m, folder), y[:200], r[:200], m) / light,
        "over observer": c_seconds(replayer(whole, folder / "whole"), y, r, m) / light,
        "Python": adaptive_seconds / seconds,
    }


def show(table: pd.DataFrame) -> None:
    """Print every figure, then a summary in Markdown."""
    print(table.to_string(float_format="{:.4g}".format), end="\n\n")
    plates = table.index.str.startswith("plate")
    groups = {"Published plants": table[~plates], "Plates": table[plates]}
    groups = {name: rows for name, rows in groups.items() if len(rows)}
    figures = {
        "States": ("states", ".0f"),
        "… of the full law": ("full states", ".0f"),
        "Bytes, in double precision": ("bytes", ".0f"),
        "… of the full law ": ("full bytes", ".0f"),
        "Multiplications a step": ("products", ".0f"),
        "… of the full law  ": ("full products", ".0f"),
        "… of the full law, without its zeros and ones": ("sparse products", ".0f"),
        "Cost on the true plant, over the full law's": ("cost", ".3f"),
        "Error of the peak sensitivity": ("peak error", ".1%"),
        "Largest gap between the inputs of C and Python": ("C gap", ".0g"),
        "Change of the cost in single precision": ("single", ".0e"),
        "C step, ns": ("C, ns", ".0f"),
        "Speed of C, over the full law's": ("over dense", ".0f"),
        "Speed of C, over that with no state removed": ("over observer", ".1f"),
        "Speed of the Python step, over the regulator's median": ("Python", ".1f"),
    }
    print(f"| Median (range) | {' | '.join(groups)} |\n" + "|---" * (1 + len(groups)) + "|")
    for label, (column, form) in figures.items():
        values = (rows[column].agg(["median", "min", "max"]) for rows in groups.values())
        cells = (f"{mid:{form}} ({low:{form}} to {high:{form}})" for mid, low, high in values)
        print(f"| {label.strip()} | {' | '.join(cells)} |")
    held = (f"{rows.held.sum()} of {len(rows)}" for rows in groups.values())
    print(f"| The interval holds the true peak | {' | '.join(held)} |")


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    """Print the tables, and return a row for each plant."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("ADAPTIVELR_DATA", "data"))
    parser.add_argument("--plants", nargs="*", metavar="NAME", help="by default, all")
    parser.add_argument("--plates", nargs="*", default=["200x8"] * 3, help="SENSORSxHEATERS")
    parser.add_argument("--seed", type=int, default=20)
    parser.add_argument("--steps", type=int, default=3000)
    options = parser.parse_args(argv)
    if COMPILER is None:
        parser.error("a C compiler is needed; name it by CC")
    trials, path = {}, options.data / "plants" / "compleib.npz"
    if options.plants != []:
        if not path.is_file():
            parser.error(f"{path} is absent; name the data folder by --data or ADAPTIVELR_DATA")
        with np.load(path) as stored:
            for name in options.plants or [key[:-2] for key in stored if key.endswith(".A")]:
                plant = Plant(*(stored[f"{name}.{matrix}"] for matrix in "ABC"))
                trials[name] = published.new_trial(
                    plant, published.Condition(), options.seed, options.steps
                )
    for seed, size in enumerate(options.plates, options.seed):
        plant = wide.plate(*map(int, size.split("x")), seed)
        trials[f"plate {size}, {seed}"] = Trial(plant, seed, options.steps)
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        rows = [measure(trial, Path(folder, str(i))) for i, trial in enumerate(trials.values())]
    table = pd.DataFrame(rows, list(trials))
    show(table)
    return table


if __name__ == "__main__":
    main()
