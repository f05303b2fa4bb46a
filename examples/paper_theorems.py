"""Monte Carlo checks of the three theorems of Fu, Zhou, Hu and Zhao.

An 8 × 6 matrix of rank 2 is recovered from three kinds of regressors. The noise is uniform, so
that a Gaussian error is not simply inherited from it.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from paper_example1 import regressors
from scipy import stats

from adaptivelr import LowRankIdentifier, WeightedNuclearNorm

Array = NDArray[np.float64]
Source = Callable[[np.random.Generator, int], Array]

D, N_OUTPUTS, SINGULAR_VALUES, NOISE = 8, 6, [10.0, 5.0], 0.5
RULES = {"Algorithm 1": WeightedNuclearNorm(epsilon=0.25), '"auto"': "auto"}


def closed_loop(rng: np.random.Generator, samples: int) -> Array:
    """Example 1's self-tuning loop with two channels."""
    return regressors(rng, samples, m=D // 4)


def fading(rng: np.random.Generator, samples: int) -> Array:
    """Half the regressors have variance 1 / sqrt(k), so λ_min / N tends to zero."""
    powers = np.repeat([0, -0.25], D // 2)
    return rng.normal(size=(samples, D)) * np.arange(1, samples + 1)[:, None] ** powers


def growing(rng: np.random.Generator, samples: int) -> Array:
    """Covariance k**δ Σ with δ = 1/2, as in the paper's remark on Assumption 6."""
    root = np.linalg.cholesky((np.eye(D) + 1) / 2).T
    return rng.normal(size=(samples, D)) @ root * np.arange(1, samples + 1)[:, None] ** 0.25


SOURCES = {"closed loop": closed_loop, "fading excitation": fading, "growing variance": growing}


@dataclass
class Outcome:
    """One rule's results. Each array has one row per run."""

    ranks: Array  # at each checkpoint
    errors: Array
    rates: Array  # sqrt(log λ_max / λ_min)
    normalised: Array  # Theorem 3's error at the last checkpoint
    inside: Array  # whether the 95 % region held theta there

    @property
    def settled(self) -> Array:
        """The share of runs whose rank is right at a checkpoint and at all later ones."""
        right = self.ranks == len(SINGULAR_VALUES)
        return np.cumprod(right[:, ::-1], axis=1)[:, ::-1].mean(axis=0)


def experiment(source: Source, runs: int, stops: Sequence[int], seed: int) -> dict[str, Outcome]:
    """Run each rule on the same records, and look at it after each number of samples in `stops`."""
    rng = np.random.default_rng(seed)
    rows: dict[str, list[tuple]] = {name: [] for name in RULES}
    for _ in range(runs):
        left, right = (np.linalg.qr(rng.normal(size=(size, 2)))[0] for size in (D, N_OUTPUTS))
        theta, phi = left * SINGULAR_VALUES @ right.T, source(rng, stops[-1])
        y = phi @ theta + NOISE * np.sqrt(3) * rng.uniform(-1, 1, (len(phi), N_OUTPUTS))
        for name, rule in RULES.items():
            identifier = LowRankIdentifier(D, N_OUTPUTS, rule, mu=None if rule == "auto" else 100)
            path = []
            for stop in stops:
                identifier.update(phi[identifier.samples : stop], y[identifier.samples : stop])
                est = identifier.estimate()
                least, greatest = est.excitation
                rate = np.sqrt(np.log(greatest) / least)
                path.append([est.rank, np.linalg.norm(est.theta - theta), rate])
            region = est.confidence_region(0.95)
            # The region undoes Algorithm 1's shrinkage. The theorem does not, so put it back.
            error = region.normalised_error(theta + est.first_stage - est.theta)
            rows[name].append((*np.transpose(path), error.ravel(), theta in region))
    return {name: Outcome(*map(np.array, zip(*rows[name], strict=True))) for name in RULES}


def plot(outcomes: dict[str, dict[str, Outcome]], stops: Sequence[int], path: Path) -> None:
    """One row of panels per theorem, and one column per kind of regressor."""
    figure, axes = plt.subplots(3, len(outcomes), figsize=(10, 7.5), layout="constrained")
    for (rank, error, normal), (title, by_rule) in zip(axes.T, outcomes.items(), strict=True):
        for name, outcome in by_rule.items():
            rank.semilogx(stops, outcome.settled, label=name)
            error.loglog(stops, outcome.errors.mean(axis=0))
            normal.plot(*stats.probplot(outcome.normalised.ravel(), fit=False), ".", markersize=3)
        rate = by_rule["Algorithm 1"].rates.mean(axis=0)
        error.loglog(stops, rate, "k--", label=r"$\sqrt{\log\lambda_{max} / \lambda_{min}}$")
        normal.axline((0, 0), slope=1, color="k", linestyle="--")
        rank.set(title=title, xlabel="N", ylim=(-0.03, 1.03))
        error.set(xlabel="N")
        normal.set(xlabel="standard normal quantile", ylim=(-5, 5))
    labels = "1: runs settled", "2: mean error", "3: normalised error"
    for ax, label in zip(axes[:, 0], labels, strict=True):
        ax.set_ylabel(f"Theorem {label}")
    axes[0, -1].legend(loc="lower right")
    axes[1, -1].legend()
    figure.savefig(path, dpi=80)
    plt.close(figure)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--samples", type=int, default=16_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--figure", type=Path, default=Path("paper_theorems.png"))
    args = parser.parse_args(argv)
    if args.runs < 1 or args.samples < 100 or args.seed < 0:
        parser.error("--runs must be at least 1, --samples at least 100, --seed at least 0")

    stops = np.unique(np.geomspace(16, args.samples, 61).round().astype(int)).tolist()
    middle, outcomes = len(stops) // 2, {}
    print(f"{'':32}{'all settled':>12}{'error / rate at N =':>22}{'normalised':>12}{'95 %':>8}")
    print(f"{'':32}{'from N =':>12}{stops[middle]:14}{stops[-1]:8}{'error, rms':>12}{'region':>8}")
    for title, source in SOURCES.items():
        outcomes[title] = experiment(source, args.runs, stops, args.seed)
        for name, outcome in outcomes[title].items():
            settled = min(np.compress(outcome.settled == 1, stops), default="not yet")
            ratio = (outcome.errors / outcome.rates).mean(axis=0)
            rms, inside = np.sqrt(np.mean(outcome.normalised**2)), outcome.inside.mean()
            print(
                f"{title:20}{name:12}{settled:>12}{ratio[middle]:14.2f}{ratio[-1]:8.2f}"
                f"{rms:12.2f}{inside:8.0%}"
            )
    plot(outcomes, stops, args.figure)
    print(f"Saved {args.figure}")


if __name__ == "__main__":
    main()
