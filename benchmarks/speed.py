"""Speed and memory, as ratios to baselines measured in the same run with one BLAS thread."""

import argparse
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial

import control
import numpy as np
from threadpoolctl import threadpool_limits

from adaptivelr import LowRankIdentifier, simulate
from controllers import LinearQuadratic, MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, paper_plant, paper_reference, random_low_rank_model, reachable_steps

from baselines import Array, PlainAlgorithm1, PlainRLS, plain_regulator

SIZES = (40, 40, 4), (200, 100, 5)
Update = Callable[[Array, Array], object]


def problem(d: int, n: int, rank: int, rows: int) -> tuple[Array, Array, Array]:
    rng = np.random.default_rng(0)
    theta = rng.standard_normal((d, rank)) @ rng.standard_normal((rank, n))
    phi = rng.standard_normal((rows, d))
    return phi, phi @ theta + rng.standard_normal((rows, n)), theta


def best(*runs: Callable[[], object], repeats: int = 5) -> list[float]:
    """The least time of each run, in seconds. They take turns, so all meet the same machine."""
    times = np.empty((repeats, len(runs)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        runs[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(axis=0).tolist()


def per_sample(phi: Array, y: Array, *updates: Update) -> list[float]:
    """Microseconds per sample. The first half of the rows warms up; the rest are five turns."""

    def feeder(update: Update) -> Callable[[], object]:
        for row in zip(phi[: len(y) // 2], y[: len(y) // 2], strict=True):
            update(*row)
        rows = list(zip(phi[len(y) // 2 :], y[len(y) // 2 :], strict=True))
        turns = (rows[start : start + turn] for start in range(0, len(rows), turn))
        return lambda: [update(*row) for row in next(turns)]

    turn = len(y) // 10
    return [1e6 * seconds / turn for seconds in best(*map(feeder, updates))]


def recovering(identifier: LowRankIdentifier) -> Update:
    def update(phi: Array, y: Array) -> object:
        identifier.update(phi, y)
        estimate = identifier.estimate()
        return estimate.rank, estimate.gamma, estimate.sigma

    return update


def show(work: str, ours: float, baseline: float, unit: str = "µs") -> None:
    print(f"  {work:<58}{ours:9.1f} {unit} against {baseline:9.1f}: {baseline / ours:6.2f} times")


def identifier(scale: float) -> None:
    for d, n, rank in SIZES:
        print(f"d = {d}, n = {n}, rank {rank}")
        phi, y, _ = problem(d, n, rank, int(20_000 * scale))
        few = phi[: len(y) // 5], y[: len(y) // 5]
        new = partial(LowRankIdentifier, d, n)
        plain = PlainAlgorithm1(d, n, 100.0, lambda N: N**-0.1)
        whole = per_sample(*few, recovering(new()), plain.update, recovering(new(forgetting=0.999)))
        alone = per_sample(
            *few, new().update, PlainRLS(d, n, 100.0).update, new(forgetting=0.999).update
        )
        show("update and estimate, against Algorithm 1", *whole[:2])
        show("  with forgetting 0.999", whole[2], whole[1])
        show("update, against plain RLS", *alone[:2])
        show("  with forgetting 0.999", alone[2], alone[1])
        block = best(
            lambda new=new, phi=phi, y=y: recovering(new())(phi, y),
            partial(np.linalg.lstsq, phi, y),
        )
        show(f"{len(y)} rows as a block, against lstsq", 1e3 * block[0], 1e3 * block[1], "ms")


def peers(scale: float) -> None:
    try:
        from osysid import OnlineModel
        from padasip.filters import FilterRLS
    except ImportError:
        print('peers: not installed; pip install ".[bench]"')
        return
    d, n, rank = SIZES[0]
    phi, y, theta = problem(d, n, rank, int(2000 * scale))
    ours, online = LowRankIdentifier(d, n), OnlineModel(d, n, alpha=1.0)
    filters = [FilterRLS(d, mu=1.0, w="zeros") for _ in range(n)]

    def adapt(phi: Array, y: Array) -> None:
        for single, value in zip(filters, y, strict=True):
            single.adapt(value, phi)

    times = per_sample(phi, y, recovering(ours), online.update, adapt)
    results = {
        "adaptivelr, update and estimate": ours.estimate().theta,
        "osysid OnlineModel": online.M.T,
        "padasip FilterRLS, one per output": np.column_stack([single.w for single in filters]),
    }
    print(f"peers, d = {d}, n = {n}, {len(y)} samples")
    for (name, found), spent in zip(results.items(), times, strict=True):
        error = np.linalg.norm(found - theta) / np.linalg.norm(theta)
        print(f"  {name:<36}{spent:9.1f} µs, {spent / times[0]:6.2f} of ours; error {error:.4f}")


def loop(scale: float) -> None:
    steps = int(4000 * scale)
    plant, reference = paper_plant(), paper_reference(steps)
    block, start = plain_regulator(10)
    system = plant.model.to_statespace(innovations=True)
    signals = [f"{name}[{i}]" for name in "re" for i in range(10)]
    closed = control.interconnect([system, block], inplist=signals, outlist=system.output_labels)
    inputs = np.hstack([reference, np.random.default_rng(0).normal(0, 0.5, reference.shape)]).T
    x0 = np.concatenate([np.zeros(system.nstates), start])

    def ours() -> None:
        regulator = SelfTuningRegulator(10, 10, 2, 2, design=MinimumVariance(), seed=0)
        simulate(plant, regulator, reference, steps, seed=0, progress=False)

    times = best(ours, partial(control.input_output_response, closed, np.arange(steps), inputs, x0))
    print("closed loop on the paper's plant")
    show("simulate, against plain RLS under interconnect", *(1e6 * t / steps for t in times))


def step(scale: float) -> None:
    steps = int(4000 * scale)
    model = random_low_rank_model(20, 12, 3, seed=0)
    reference = reachable_steps(model, steps, seed=0)
    designs = MinimumVariance(), LinearQuadratic()
    plants = [ARXPlant(model, 0.1) for _ in designs]
    regulators = [SelfTuningRegulator(20, 12, 2, 2, design=d, dither=0.5, seed=0) for d in designs]
    outputs, times = [plant.reset(0) for plant in plants], np.empty((steps, 2))
    for k, i in np.ndindex(times.shape):
        start = time.perf_counter()
        u = regulators[i].step(outputs[i], reference[k])
        times[k, i] = 1e6 * (time.perf_counter() - start)
        outputs[i] = plants[i].step(u)
    print("regulator.step on a 20 x 12 plant of rank 3, start-up included")
    for design, spent in zip(designs, times.T, strict=True):
        median, tail = np.percentile(spent, [50, 99])
        print(f"  {type(design).__name__:<18}median {median:.0f} µs, 99th percentile {tail:.0f} µs")
    print(f"  LinearQuadratic costs {times[:, 1].sum() / times[:, 0].sum():.2f} times as much")


def growth(scale: float) -> None:
    print("growth with d, for n = 40 and rank 4: update; update and estimate; peak memory")
    for d in (int(size * scale) for size in (125, 250, 500, 1000, 2000)):
        phi, y, _ = problem(d, 40, 4, d + 900)
        tracemalloc.start()
        ours = LowRankIdentifier(d, 40)
        for row in zip(phi[:3], y[:3], strict=True):
            ours.update(*row)
        ours.update(phi[3:-400], y[3:-400])
        ours.estimate()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        (alone,) = per_sample(phi[-400:-200], y[-400:-200], ours.update)
        (whole,) = per_sample(phi[-200:], y[-200:], recovering(ours))
        factors = peak / (8 * (d + 40) ** 2)
        print(
            f"  d = {d:<5}{alone:9.1f} µs{whole:9.1f} µs{peak / 2**20:8.1f} MiB, "
            f"{factors:.1f} times the factor"
        )


def start(scale: float) -> None:
    first = (
        "import adaptivelr, controllers, plants; "
        "adaptivelr.LowRankIdentifier(2, 1).update([1.0, 2.0], [3.0])"
    )
    runs = [
        partial(subprocess.run, [sys.executable, "-c", code], check=True)
        for code in (first, "import control")
    ]
    print("a fresh interpreter, with a warm kernel cache")
    times = best(*runs, repeats=max(int(5 * scale), 1))
    show("import and first update, against import control", *(1e3 * t for t in times), "ms")


PARTS = {part.__name__: part for part in (identifier, peers, loop, step, growth, start)}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the run lengths")
    options = parser.parse_args(argv)
    with threadpool_limits(1):
        for name in options.only:
            PARTS[name](options.scale)


if __name__ == "__main__":
    main()
