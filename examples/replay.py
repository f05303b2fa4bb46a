"""Replay a logged run through `LowRankIdentifier`, one sample at a time, as a rig would feed it.

Each output is predicted before it is learnt from, so every error is one on unseen data.

    python examples/replay.py data/tclab/closed_loop_augmented_arx.csv
    python examples/replay.py run.csv --inputs Q1,Q2 --outputs T1,T2 --lags 3
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adaptivelr import LowRankIdentifier, read_log

Array = NDArray[np.float64]

#: The inputs and outputs of two public closed-loop logs, so that their paths are enough.
KNOWN = {"closed_loop_augmented_arx.csv": ("Q1,Q2", "T1,T2"), "d00_te.dat": ("41:52", "0:22")}


def replay(u: Array, y: Array, lags: int) -> tuple[dict[str, Array], Array]:
    """Each method's one-step errors and the rank, for every row that has a complete history."""
    n = y.shape[1]
    d = lags * (n + u.shape[1])
    low_rank = LowRankIdentifier(d, n, offset=True)
    least_squares = LowRankIdentifier(d, n, rank=n, offset=True)
    errors, ranks = [], []
    for k in range(lags, len(y)):
        phi = np.append(y[k - lags : k][::-1], u[k - lags : k][::-1])
        if np.isnan(phi).any() or np.isnan(y[k]).any():
            continue
        estimates = low_rank.estimate(), least_squares.estimate()
        errors.append(y[k] - [*(phi @ est.theta + est.offset for est in estimates), y[k - 1]])
        ranks.append(estimates[0].rank)
        low_rank.update(phi, y[k])
        least_squares.update(phi, y[k])
    if len(errors) < 2:
        raise ValueError(f"the log must have at least {lags + 2} complete rows in a row")
    methods = "low rank", "least squares", "repeat the last value"
    return dict(zip(methods, np.swapaxes(errors, 0, 1), strict=True)), np.array(ranks)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path)
    parser.add_argument("--inputs", help="columns, by name, pattern or number")
    parser.add_argument("--outputs", help="columns, by name, pattern or number")
    parser.add_argument("--lags", type=int, default=2, help="na and nb (default: %(default)s)")
    args = parser.parse_args(argv)
    inputs, outputs = KNOWN.get(args.path.name, (None, None))
    inputs, outputs = args.inputs or inputs, args.outputs or outputs
    if not (inputs and outputs) or args.lags < 1:
        parser.error("give --inputs and --outputs, and --lags of at least 1")
    try:
        log = read_log(args.path, inputs, outputs)
        errors, ranks = replay(log.u.to_numpy(), log.y.to_numpy(), args.lags)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    spread = log.y.std().replace(0, np.inf).to_numpy()
    eighth = len(ranks) // 8
    spans = [(eighth, 2 * eighth), (2 * eighth, 4 * eighth), (4 * eighth, len(ranks))]
    spans = [(start, stop) for start, stop in spans if stop > start]
    print(f"{args.path.name}: {log.u.shape[1]} inputs, {len(spread)} outputs, {args.lags} lags")
    print("RMS one-step error, in standard deviations of each output\n")
    print(f"{'samples':22}" + "".join(f"{f'{start}-{stop}':>12}" for start, stop in spans))
    for method, misses in errors.items():
        sizes = (np.sqrt(np.mean((misses[slice(*span)] / spread) ** 2)) for span in spans)
        print(f"{method:22}" + "".join(f"{size:12.4f}" for size in sizes))
    print(f"{'rank at the end':22}" + "".join(f"{ranks[stop - 1]:12}" for _, stop in spans))


if __name__ == "__main__":
    main()
