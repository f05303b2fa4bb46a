"""Under coloured noise in closed loop, least squares stays biased and IV converges.

The plant is ``y[k] = F y[k-1] + B u[k-1] + e[k] + 0.8 e[k-1]``, with the feedback
``u[k] = -0.3 y[k] + dither[k]``. The instruments are the last four values of the dither.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

from adaptivelr import LowRankIdentifier

Array = NDArray[np.float64]

F = np.array([[0.8, 0.2], [-0.1, 0.7]])
B = np.array([[1.0, 0.3], [0.2, 0.8]])
THETA = np.vstack([F.T, B.T])
LAGS = 4


def closed_loop(rng: np.random.Generator, runs: int, samples: int) -> tuple[Array, Array, Array]:
    """Regressors, outputs and instruments, each of shape (runs, samples, columns)."""
    dither, e = rng.normal(size=(2, runs, LAGS + samples, 2))
    y, u = np.zeros_like(e), dither.copy()
    for k in range(1, LAGS + samples):
        y[:, k] = y[:, k - 1] @ F.T + u[:, k - 1] @ B.T + e[:, k] + 0.8 * e[:, k - 1]
        u[:, k] -= 0.3 * y[:, k]
    phi = np.concatenate([y, u], axis=2)[:, LAGS - 1 : -1]
    z = np.concatenate([dither[:, LAGS - lag : -lag] for lag in range(1, LAGS + 1)], axis=2)
    return phi, y[:, LAGS:], z


def compare(runs: int, stops: Sequence[int], seed: int) -> tuple[Array, Array]:
    """The relative error and the share of entries inside their 95 % intervals.

    Each has one row per number of samples in `stops`, and columns for least squares and IV.
    """
    errors, inside = np.zeros((2, len(stops), 2))
    for phi, y, z in zip(*closed_loop(np.random.default_rng(seed), runs, stops[-1]), strict=True):
        ls = LowRankIdentifier(4, 2)
        iv = LowRankIdentifier(4, 2, first_stage="iv", instruments=2 * LAGS)
        for i, stop in enumerate(stops):
            new = slice(ls.samples, stop)
            ls.update(phi[new], y[new])
            iv.update(phi[new], y[new], instruments=z[new])
            for j, est in enumerate([ls.estimate(), iv.estimate()]):
                lower, upper = est.confidence_interval()
                errors[i, j] += np.linalg.norm(est.theta - THETA) / np.linalg.norm(THETA)
                inside[i, j] += np.mean((lower < THETA) & (upper > THETA))
    return errors / runs, inside / runs


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--samples", type=int, default=64_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path, default=Path("coloured_noise.png"))
    args = parser.parse_args(argv)
    if args.runs < 1 or args.samples < 1000 or args.seed < 0:
        parser.error("--runs must be at least 1, --samples at least 1000, --seed at least 0")

    stops = [args.samples // 4**i for i in range(4, -1, -1) if args.samples // 4**i >= 50]
    errors, inside = compare(args.runs, stops, args.seed)
    print(f"{'':8}{'relative error':>18}{'inside 95 % intervals':>24}")
    print(f"{'N':>8}{'LS':>9}{'IV':>9}{'LS':>15}{'IV':>9}")
    for stop, error, share in zip(stops, errors, inside, strict=True):
        print(f"{stop:8}{error[0]:9.4f}{error[1]:9.4f}{share[0]:15.0%}{share[1]:9.0%}")

    figure, ax = plt.subplots(figsize=(5.5, 3.5), layout="constrained")
    ax.loglog(stops, errors, "o-", label=["least squares", "instrumental variables"])
    ax.set(xlabel="N", ylabel="relative error", title="Coloured noise in closed loop")
    ax.legend()
    figure.savefig(args.figure, dpi=90)
    plt.close(figure)
    print(f"Saved {args.figure}")


if __name__ == "__main__":
    main()
