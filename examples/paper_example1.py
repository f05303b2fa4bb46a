"""Example 1 of Fu, Zhou, Hu and Zhao: recover a 40 × 40 matrix of rank 4 from closed-loop data.

The paper does not say how its regulator starts, and from zero it cannot, since B1 has no
inverse. Here it guesses B1 = I. Two values of its mu are shown: 100 makes a violent start that
excites the plant, and 0.99, inside the paper's Assumption 3, a calm one.
"""

import argparse
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adaptivelr import LowRankIdentifier, WeightedNuclearNorm

Array = NDArray[np.float64]

CHANNELS, D, N_OUTPUTS, RANK = 10, 40, 40, 4
STARTS = {"violent": 100.0, "calm": 0.99}
PUBLISHED = {"RLS": (9.3653e-4, 36), "Algorithm 1": (4.5516e-4, 0)}
PAPER_RULE = WeightedNuclearNorm(lambda N: N**-0.1)
IDENTIFIER_MU = 100.0


def regressors(
    rng: np.random.Generator, samples: int, mu: float = STARTS["calm"], m: int = CHANNELS
) -> Array:
    """The rows ``[y[k], y[k-1], u[k], u[k-1]]`` of the paper's self-tuning loop, m channels."""
    d, eye = 4 * m, np.eye(m)
    plant = np.vstack([1.7 * eye, -0.7 * eye, eye, 0.5 * eye])
    now = slice(2 * m, 3 * m)
    theta, P, r = np.zeros((d, m)), mu * np.eye(d), 1.0
    theta[now] = eye
    y, y_before, u = np.zeros((3, m))
    rows = np.empty((samples, d))
    for k, phi in enumerate(rows, start=1):
        reference = 10.0 if k % 1000 < 500 else -10.0  # y*[k + 1]
        phi[:] = np.concatenate([y, y_before, np.zeros(m), u])
        u = np.linalg.solve(theta[now].T, reference - phi @ theta)
        u += rng.uniform(-0.1, 0.1, m) / r ** (1 / 100)
        phi[now] = u
        y, y_before = phi @ plant + rng.normal(0, 0.5, m), y

        direction = P @ phi
        a = 1 / (1 + phi @ direction)
        theta += a * np.outer(direction, y - phi @ theta)
        P -= a * np.outer(direction, direction)
        r += phi @ phi
    return rows


def low_rank_matrix(rng: np.random.Generator) -> Array:
    """The matrix to recover."""
    return rng.normal(0, 2, (D, RANK)) @ rng.normal(0, 2, (RANK, N_OUTPUTS))


def observe(rng: np.random.Generator, phi: Array, theta: Array) -> Array:
    """The outputs h, with noise of variance 0.5."""
    return phi @ theta + rng.normal(0, np.sqrt(0.5), (len(phi), N_OUTPUTS))


def table(runs: int, samples: int, mu: float, seed: int) -> dict[str, Array]:
    """ParaEstErr and RankEstError of each method, with the regulator started from `mu`."""
    rng = np.random.default_rng(seed)
    theta = low_rank_matrix(rng)
    scores = {name: np.zeros(2) for name in ("RLS", "Algorithm 1", '"auto"')}
    for _ in range(runs):
        phi = regressors(rng, samples, mu)
        h = observe(rng, phi, theta)
        paper = LowRankIdentifier(D, N_OUTPUTS, PAPER_RULE, mu=IDENTIFIER_MU)
        auto = LowRankIdentifier(D, N_OUTPUTS)
        paper.update(phi, h)
        auto.update(phi, h)
        est = paper.estimate()
        for name, X in zip(
            scores, [est.first_stage, est.theta, auto.estimate().theta], strict=True
        ):
            error = np.linalg.norm(X - theta) / np.linalg.norm(theta)
            scores[name] += np.array([error, abs(np.linalg.matrix_rank(X) - RANK)]) / runs
    return scores


def coverage(runs: int, samples: int, seed: int) -> tuple[float, float]:
    """The share of entries inside their 95 % intervals, and the width over least squares'."""
    rng = np.random.default_rng(seed)
    scores = []
    for _ in range(runs):
        theta, phi = low_rank_matrix(rng), regressors(rng, samples)
        h = observe(rng, phi, theta)
        auto, full = (LowRankIdentifier(D, N_OUTPUTS, rank) for rank in ("auto", D))
        auto.update(phi, h)
        full.update(phi, h)
        lower, upper = auto.estimate().confidence_interval(0.95)
        width = np.mean(auto.estimate().stderr) / np.mean(full.estimate().stderr)
        scores.append([np.mean((lower < theta) & (theta < upper)), width])
    inside, width = np.mean(scores, axis=0)
    return inside, width


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    if args.runs < 1 or args.samples < 4 * D or args.seed < 0:
        parser.error(f"--runs must be at least 1, --samples at least {4 * D}, --seed at least 0")

    print(f"{args.runs} runs of {args.samples} samples; RLS and Algorithm 1 use mu = 100.")
    for start, mu in STARTS.items():
        scores = table(args.runs, args.samples, mu, args.seed)
        print(f"\nA {start} start: the regulator guesses B1 = I, with mu = {mu:g}")
        print(f"{'':12}{'ParaEstErr':>12}{'RankEstError':>14}{'published':>22}")
        for name, (error, rank_error) in scores.items():
            printed = "{:17.2e}{:5}".format(*PUBLISHED[name]) if name in PUBLISHED else ""
            print(f"{name:12}{error:12.2e}{rank_error:14.2f}{printed}")
        rls, paper, auto = (error for error, _ in scores.values())
        print(f'Error of "auto": {auto / rls:.3f} of RLS, {auto / paper:.3f} of Algorithm 1.')

    samples = min(args.samples, 1000)
    inside, width = coverage(args.runs, samples, args.seed)
    print(
        f'\nCalm start, N = {samples}: the 95 % intervals of "auto" cover {100 * inside:.1f} %, '
        f"at {width:.2f} of the least-squares width."
    )


if __name__ == "__main__":
    main()
