"""How a study scales: its speed-up with two workers, and its memory as the trials grow in number.

Run it on an idle machine with at least two cores.
"""

import argparse
import tempfile
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from adaptivelr import metrics, run_study, simulate
from controllers import MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model, reachable_steps

DITHERS = [0.25, 0.5]


def trial(seed: int, dither: float, steps: int) -> dict[str, float]:
    """One closed-loop run on a 20 × 12 plant of rank 3."""
    model = random_low_rank_model(20, 12, 3, seed=seed)
    regulator = SelfTuningRegulator(
        20, 12, 2, 2, design=MinimumVariance(), dither=dither, seed=seed
    )
    reference = reachable_steps(model, steps, seed=seed)
    result = simulate(ARXPlant(model, 0.1), regulator, reference, steps, seed, progress=False)
    return {"cost": metrics.tracking_cost(result), "energy": metrics.input_energy(result)}


def study(trials: int, steps: int, executor: Any, path: Path | None = None) -> pd.DataFrame:
    grid: dict[str, list] = {"dither": DITHERS, "steps": [steps]}
    seeds = range(trials // len(DITHERS))
    return run_study(trial, grid, seeds, executor, path=path, progress=False)


@contextmanager
def started(kind: str, workers: int) -> Iterator[Any]:
    if kind == "serial":
        yield None
    elif kind == "processes":
        with ProcessPoolExecutor(workers) as pool:
            yield pool
    else:
        from distributed import Client, LocalCluster

        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster) as client:
            client.run(trial, 0, DITHERS[0], 200)  # A short study may not reach every worker.
            yield client


def speed(kinds: Sequence[str], trials: int, steps: int) -> None:
    """Time the study on workers that have started and have loaded their kernels."""
    print(f"{trials} closed-loop trials of {steps} samples")
    print(f"{'executor':10} {'workers':>7} {'seconds':>8} {'speed-up':>8}  same table")
    tables = []
    for kind in kinds:
        seconds = []
        for workers in [1] if kind == "serial" else [1, 2]:
            with started(kind, workers) as executor:
                study(min(trials, 8), steps, executor)
                began = time.perf_counter()
                tables.append(study(trials, steps, executor))
                seconds.append(time.perf_counter() - began)
            ratio, same = seconds[0] / seconds[-1], tables[-1].equals(tables[0])
            print(f"{kind:10} {workers:7} {seconds[-1]:8.2f} {ratio:8.2f}  {same}")


def memory(trials: int, steps: int) -> None:
    """The caller's peak memory, with a results file, at `trials` and at five times as many."""
    print(f"peak memory of the calling process, with trials of {steps} samples")
    print(f"{'executor':10} {f'{trials} trials':>12} {f'{5 * trials} trials':>12}  per added trial")
    for kind in "serial", "processes":
        peaks = []
        with started(kind, 2) as executor, tempfile.TemporaryDirectory() as folder:
            study(min(trials, 8), steps, executor)
            for count in trials, 5 * trials:
                tracemalloc.start()
                study(count, steps, executor, Path(folder, f"{count}.jsonl"))
                peaks.append(tracemalloc.get_traced_memory()[1] / 1e3)
                tracemalloc.stop()
        slope = (peaks[1] - peaks[0]) / (4 * trials)
        print(f"{kind:10} {peaks[0]:9.0f} kB {peaks[1]:9.0f} kB  {slope:.2f} kB")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--steps", type=int, default=1000, help="samples in each timed trial")
    parser.add_argument("--dask", action="store_true", help="also time a local Dask cluster")
    parser.add_argument("--only", choices=["speed", "memory"])
    options = parser.parse_args(argv)
    if options.only != "memory":
        speed(["serial", "processes", *["dask"] * options.dask], options.trials, options.steps)
    if options.only != "speed":
        memory(options.trials, max(options.steps // 10, 10))


if __name__ == "__main__":
    main()
