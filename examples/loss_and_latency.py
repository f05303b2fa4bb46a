"""What lost packets and a slow identifier cost, on random 20 × 12 plants of rank 3.

The plants' input gains double midway, since a late estimate only matters while there is
something to learn.
"""

import argparse
from collections.abc import Sequence

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from adaptivelr import ARXModel, Link, metrics, run_study, simulate
from controllers import SelfTuningRegulator
from plants import JumpingPlant, random_low_rank_model, reachable_steps

NOISE = 0.1
STEPS = 2000


def trial(seed: int, loss: float, latency: int) -> dict[str, float]:
    """The tracking cost, in noise variances, before and after the plant changes."""
    model = random_low_rank_model(20, 12, rank=3, seed=seed)
    plant = JumpingPlant(model, ARXModel(model.A, 2 * model.B), at=STEPS / 2, noise_std=NOISE)
    regulator = SelfTuningRegulator(20, 12, na=2, nb=2, dither=0.5, forgetting=0.995, seed=seed)
    reference = reachable_steps(model, STEPS, hold=100, seed=seed)
    link = Link(loss=loss)
    result = simulate(
        plant, regulator, reference, STEPS, seed, sensor=link, actuator=link, recovery_time=latency
    )
    return {
        "before": metrics.tracking_cost(result, STEPS // 4, STEPS // 2) / NOISE**2,
        "after": metrics.tracking_cost(result, STEPS // 2) / NOISE**2,
    }


def draw(medians: pd.DataFrame) -> Figure:
    """Cost against loss, with a line for each latency."""
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharex=True, layout="constrained")
    for ax, window in zip(axes, ("before", "after"), strict=True):
        for latency, costs in medians[window].unstack("latency").items():
            ax.plot(100 * costs.index, costs, "o-", ms=4, label=f"{latency} samples")
        ax.set(title=f"{window} the gains double", xlabel="packets lost on each link (%)")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("median cost / noise variance")
    axes[0].legend(title="a recovery takes", frameon=False)
    return figure


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    """Print the median costs, save the figure, and return every run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--losses", type=float, nargs="+", default=[0, 0.05, 0.1, 0.2])
    parser.add_argument("--latencies", type=int, nargs="+", default=[0, 20, 100])
    parser.add_argument("--figure", default="loss_and_latency.png")
    options = parser.parse_args(argv)

    grid = {"loss": options.losses, "latency": options.latencies}
    table = run_study(trial, grid, seeds=range(options.seeds))
    # A run that diverged counts as infinitely costly, not as missing.
    costs = table.set_index(["loss", "latency"])[["before", "after"]].fillna(float("inf"))
    medians = costs.groupby(["loss", "latency"]).median()
    print(medians.unstack("latency").round(2))
    print(f"{costs['after'].eq(float('inf')).sum()} of {len(table)} runs failed")
    draw(medians).savefig(options.figure, dpi=100)
    plt.close()
    print("saved", options.figure)
    return table


if __name__ == "__main__":
    main()
