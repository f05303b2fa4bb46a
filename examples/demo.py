"""Regulate a plant with 20 outputs, 12 inputs and rank 3, with no prior model."""

import argparse
from collections.abc import Sequence

from adaptivelr import metrics, simulate
from controllers import MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model, reachable_steps

NOISE, STEPS = 0.1, 2000


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", default="demo.png", help="where to save the figure")
    options = parser.parse_args(argv)
    seed = options.seed

    truth = random_low_rank_model(noutputs=20, ninputs=12, rank=3, seed=seed)
    regulator = SelfTuningRegulator(20, 12, 2, 2, design=MinimumVariance(), dither=0.5, seed=seed)
    reference = reachable_steps(truth, STEPS, seed=seed)
    result = simulate(ARXPlant(truth, noise_std=NOISE), regulator, reference, STEPS, seed=seed)

    model, cost = regulator.model, metrics.tracking_cost(result, start=STEPS // 2)
    print(f"rank:          {model.rank} (the plant's is {truth.rank})")
    print(f"tracking cost: {cost:.5f}, {cost / NOISE**2:.3f} times the noise variance")
    print(f"realisation:   {model.to_statespace().nstates} states, not {2 * model.noutputs}")
    result.plot().savefig(options.figure, dpi=100)
    print(f"figure:        {options.figure}")


if __name__ == "__main__":
    main()
