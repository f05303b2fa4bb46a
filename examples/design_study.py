"""Two design questions on random plants of rank 3, answered by studies.

1. How do the dither's size and decay trade tracking against model error?
2. What does low rank gain over full rank as the number of outputs grows?
"""

import argparse
import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from adaptivelr import metrics, plot_study, run_study, simulate, study_summary
from controllers import DiminishingDither, MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model, reachable_steps

INPUTS, RANK, NOISE = 12, 3, 0.1

DITHERS: dict[str, list] = {"amplitude": [0.1, 0.2, 0.5, 1.0], "decay": [0.0, 0.25, 0.5, 1.0]}
SIZES: dict[str, list] = {"outputs": [5, 10, 20, 40], "rank": ["auto", "full"]}

TITLES = {
    "cost": "late cost / noise variance",
    "regret": "regret",
    "model_error": "relative model error",
    "energy": "late input energy / ideal",
}


def trial(
    seed: int,
    steps: int,
    outputs: int = 20,
    rank: str = "auto",
    amplitude: float = 0.5,
    decay: float | None = None,
) -> dict[str, float]:
    """Regulate the plant that `seed` draws, from no model and from the true one."""
    model = random_low_rank_model(outputs, INPUTS, RANK, seed=seed)
    plant, reference = ARXPlant(model, NOISE), reachable_steps(model, steps, seed=seed)
    regulator = partial(SelfTuningRegulator, outputs, INPUTS, 2, 2, design=MinimumVariance())
    learner = regulator(
        dither=DiminishingDither(amplitude, decay),
        rank=outputs if rank == "full" else "auto",
        seed=seed,
    )
    informed = regulator(initial_model=model, adapt=False)
    result, ideal = (
        simulate(plant, each, reference, steps, seed, progress=False)
        for each in (learner, informed)
    )
    half = steps // 2
    return {
        "cost": metrics.tracking_cost(result, half) / NOISE**2,
        "regret": metrics.regret(result, ideal),
        "model_error": metrics.parameter_error(learner.model, model),
        "energy": metrics.input_energy(result, half) / metrics.input_energy(ideal, half),
    }


def draw(table: pd.DataFrame, parameter: str, shown: Sequence[str], path: Path) -> None:
    """One panel for each of the metrics `shown`."""
    figure, axes = plt.subplots(1, len(shown), figsize=(10, 3.2), layout="constrained")
    ticks = table[parameter].unique()
    for ax, metric in zip(axes, shown, strict=True):
        plot_study(table, parameter, metric, ax=ax)
        ax.set(xscale="log", ylabel=TITLES[metric], ylim=(0, 1.05 * ax.get_ylim()[1]))
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        ax.set_xticks([], minor=True)
        if ax is not axes[0]:
            ax.get_legend().remove()
    figure.savefig(path, dpi=90)
    plt.close(figure)


def rounded(mean: float, margin: float) -> str:
    """``mean ± margin``, to the second digit of the margin."""
    digits = max(1 - math.floor(math.log10(margin)), 0) if margin > 0 else 3
    return f"{mean:.{digits}f} ± {margin:.{digits}f}"


def markdown(table: pd.DataFrame, parameters: Sequence[str], shown: Sequence[str]) -> str:
    """Each setting's means, with the half-widths of their 95 % intervals."""
    rows = [[*parameters, *(TITLES[metric] for metric in shown), "failed"]]
    rows.append(["---"] * len(rows[0]))
    for setting, group in study_summary(table, shown).groupby(list(parameters), sort=False):
        cells = [rounded(row.mean, row.high - row.mean) for row in group.itertuples()]
        rows.append([*map(str, setting), *cells, str(group["failed"].max())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--steps", type=int, default=2000)
    parser.add_argument("--workers", type=int, help="by default, one for each core")
    parser.add_argument("--folder", type=Path, default=Path(), help="where the figures go")
    options = parser.parse_args(argv)
    options.folder.mkdir(parents=True, exist_ok=True)

    questions = [
        ("study_dither", DITHERS, ["cost", "regret", "model_error"]),
        ("study_rank", SIZES, ["cost", "energy", "model_error"]),
    ]
    with nullcontext() if options.workers == 1 else ProcessPoolExecutor(options.workers) as pool:
        for name, grid, shown in questions:
            table = run_study(partial(trial, steps=options.steps), grid, range(options.seeds), pool)
            draw(table, next(iter(grid)), shown, options.folder / f"{name}.png")
            text = markdown(table, list(grid), shown)
            print(f"{text}\n\nSaved {options.folder / name}.png\n")


if __name__ == "__main__":
    main()
