"""What `simulate` costs beyond a hand-written step loop, on the paper's plant."""

import argparse
import time
from collections.abc import Callable, Sequence

from adaptivelr import simulate
from controllers import MinimumVariance, SelfTuningRegulator
from plants import paper_plant, paper_reference


def main(argv: Sequence[str] | None = None) -> dict[str, float]:
    """Print and return the best time per sample of each, in microseconds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=4000)
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args(argv)
    plant, reference = paper_plant(), paper_reference(options.steps + 1)

    def by_hand(regulator: SelfTuningRegulator) -> None:
        y = plant.reset(0)
        for wanted in reference[1:]:
            y = plant.step(regulator.step(y, wanted))

    def simulated(regulator: SelfTuningRegulator) -> None:
        simulate(plant, regulator, reference, options.steps, 0, progress=False)

    def timed(run: Callable[[SelfTuningRegulator], None]) -> float:
        regulator = SelfTuningRegulator(10, 10, 2, 2, design=MinimumVariance(), seed=0)
        start = time.perf_counter()
        run(regulator)
        return 1e6 * (time.perf_counter() - start) / options.steps

    pairs = [(timed(by_hand), timed(simulated)) for _ in range(options.repeats)]
    hand, loop = map(min, zip(*pairs, strict=True))
    print(f"step loop {hand:.1f} µs, simulate {loop:.1f} µs a sample: {loop / hand:.2f} times")
    return {"step loop": hand, "simulate": loop}


if __name__ == "__main__":
    main()
