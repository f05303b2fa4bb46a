"""Example 2 of Fu, Zhou, Hu and Zhao: estimate a complex 256 × 16 channel of rank 1 at 10 dB.

The paper takes its pilots from a video that is not available here. Name any file with --pilots
to use its bytes; the default is a generated bit stream whose statistics drift. The paper does
not give the paths either: there are six, as in Cui and Dai's simulations.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from channel_estimators import CARRIER, LIGHT, Array, oracle_ls, p_sigw

from adaptivelr import LowRankIdentifier, WeightedNuclearNorm, second_stage

ANTENNAS, CARRIERS, PATHS, DISTANCE, SPACING, SNR = 256, 16, 6, 10.0, 25e6, 10.0
PAPER_RULE = WeightedNuclearNorm(lambda N: N**0.5)
MOST_BYTES = 2**24


def generated_bits(rng: np.random.Generator, count: int) -> Array:
    """Bits whose chance of being 1 jumps between 0.2 and 0.8, about every 2000 bits."""
    segment = np.cumsum(rng.random(count) < 1 / 2000)
    return rng.random(count) < rng.uniform(0.2, 0.8, segment[-1] + 1)[segment]


def file_bits(rng: np.random.Generator, count: int, data: bytes) -> Array:
    """`count` bits from a random place in `data`, which is repeated if it is too short."""
    places = rng.integers(len(data)) + np.arange(-(-count // 8))
    return np.unpackbits(np.frombuffer(data, np.uint8).take(places, mode="wrap"), count=count)


def qam(bits: Array) -> Array:
    """One row of pilots per ``2 * ANTENNAS`` bits, by the paper's table."""
    first, second = bits.reshape(-1, ANTENNAS, 2).transpose(2, 0, 1)
    return ((2.0 * first - 1) + 1j * (1 - 2.0 * second)) / np.sqrt(ANTENNAS)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def channel(rng: np.random.Generator) -> tuple[Array, Array]:
    """H, and the steering vectors of its paths. They share one distance, so H has rank 1."""
    angles = np.sin(rng.uniform(-np.pi / 3, np.pi / 3, PATHS))
    steering = np.exp(1j * np.pi * np.outer(np.arange(ANTENNAS), angles)) / np.sqrt(ANTENNAS)
    frequencies = CARRIER + SPACING * (np.arange(CARRIERS) - (CARRIERS - 1) / 2)
    delays = np.exp(-2j * np.pi * frequencies * DISTANCE / LIGHT)
    beam = np.sqrt(ANTENNAS / PATHS) * steering @ complex_normal(rng, PATHS)
    return np.outer(beam, delays), steering


def estimates(Phi: Array, Y: Array, steering: Array, mu: float) -> dict[str, Array]:
    """Each method's H for ``Y = Phi @ H + noise``."""
    paper, auto = (
        LowRankIdentifier(ANTENNAS, CARRIERS, rank, mu=mu, dtype=complex)
        for rank in (PAPER_RULE, "auto")
    )
    paper.update(Phi, Y)
    auto.update(Phi, Y)
    est = paper.estimate()
    found = {"RLS": est.first_stage, "Algorithm 1": est.theta}
    for name, H in ("P-SIGW", p_sigw(Phi, Y, PATHS)), ("oracle LS", oracle_ls(Phi, Y, steering)):
        cut = second_stage(H, PAPER_RULE, samples=est.samples, excitation=est.excitation)
        found |= {name: H, f"Algorithm 1 on {name}": cut.theta}
    return found | {'"auto"': auto.estimate().theta}


def study(
    runs: int, lengths: Sequence[int], mu: float, seed: int, data: bytes | None = None
) -> dict[str, Array]:
    """For each method, rows of NMSE in dB and of RankEstError, with a column per length."""
    rng = np.random.default_rng(seed)
    scores: dict[str, Array] = {}
    for _ in range(runs):
        H, steering = channel(rng)
        count = 2 * ANTENNAS * max(lengths)
        bits = generated_bits(rng, count) if data is None else file_bits(rng, count, data)
        Phi = qam(bits).conj()  # The paper's y = Hᴴ x, conjugated and written in rows.
        Y = Phi @ H + complex_normal(rng, len(Phi), CARRIERS) / np.sqrt(SNR)
        for i, N in enumerate(lengths):
            for name, found in estimates(Phi[:N], Y[:N], steering, mu).items():
                error = np.linalg.norm(found - H) ** 2 / np.linalg.norm(H) ** 2
                total = scores.setdefault(name, np.zeros((2, len(lengths))))
                total[:, i] += error, abs(np.linalg.matrix_rank(found) - 1)
    return {
        name: np.array([10 * np.log10(errors / runs), ranks / runs])
        for name, (errors, ranks) in scores.items()
    }


def plot(scores: dict[str, Array], lengths: Sequence[int], path: Path) -> None:
    """A first stage is dashed, and Algorithm 1 on top of it is solid, in the same colour."""
    figure, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for row, (ax, label) in enumerate(zip(axes, ["NMSE [dB]", "RankEstError"], strict=True)):
        for i, (name, score) in enumerate(scores.items()):
            style = "x:" if name == '"auto"' else "o-" if i % 2 else "s--"
            ax.plot(lengths, score[row], style, color=f"C{i // 2}", label=name, fillstyle="none")
        ax.set(xlabel="N", ylabel=label, xticks=lengths)
        ax.grid(alpha=0.3)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=80)
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pilots", type=Path, help="a file whose first 16 MiB supply the bits")
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--samples", type=int, nargs="+", default=[64, 128, 256, 512, 768])
    parser.add_argument("--mu", type=float, default=1000.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path, default=Path("paper_example2.png"))
    args = parser.parse_args(argv)
    if min(args.runs, *args.samples) < 1 or not 0 < args.mu < np.inf or args.seed < 0:
        parser.error("--runs, --samples and --mu must be positive, and --seed at least 0")
    lengths, data = sorted(args.samples), None
    if args.pilots:
        try:
            with args.pilots.open("rb") as file:
                data = file.read(MOST_BYTES)
        except OSError as error:
            parser.error(f"--pilots must be a readable file: {error}")
        if not data:
            parser.error(f"--pilots must not be empty, got {args.pilots}")
        if len(data) < (needed := ANTENNAS * lengths[-1] // 4):
            print(f"The file has {len(data)} bytes and a run needs {needed}, so pilots repeat.")

    source = args.pilots or "a generated bit stream, as the paper's video is not available"
    print(f"Pilots from {source}.\n{args.runs} runs, mu = {args.mu:g}, lambda_N = N^0.5")
    scores = study(args.runs, lengths, args.mu, args.seed, data)
    for row, index in enumerate(["NMSE [dB]", "RankEstError"]):
        print(f"\n{index + ' at N =':26}" + "".join(f"{N:8}" for N in lengths))
        for name, score in scores.items():
            print(f"{name:26}" + "".join(f"{value:8.1f}" for value in score[row]))
    plot(scores, lengths, args.figure)
    print(f"Saved {args.figure}")


if __name__ == "__main__":
    main()
