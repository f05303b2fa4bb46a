"""The regulator takes over plants that are in service, from their controllers or from a model.

Each figure is a cost over the existing controller's; service_scoring.py defines them. With no
names and no options, it prints every row that has a target. A family of published plants has one
run for each plant, and any other loop one for each seed.
"""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from service_loops import FAMILIES, LOOPS, loops
from service_scoring import STARTS, Score, score
from threadpoolctl import threadpool_limits


class Row(NamedTuple):
    """A loop or a family, and the arguments of `Loop.regulator`."""

    name: str
    start: str = "fallback"
    design: str = "moves"
    gain: float = 1.0


#: The most that the median of "late" should be.
LATE = {"production": 0.4, "stepped": 0.6, "unstable": 0.7, "pendulum": 1.2, "pushed": 1.5}
LATE |= {"reactor": 1, "yield_peak": 20, "extraction": 0.8, "acidity": 0.8, "oxygen": 0.6}
LATE_BY_DEFAULT = {"production": 1.0, "extraction": 1.2, "acidity": 1.2, "oxygen": 0.6}
#: Eight runs of nine should keep to these, and no run's "worst" should pass `NEVER`.
WHOLE, WORST, NEVER = 1.2, 3, 10

TABLES: dict[str, dict[Row, float | None]] = {
    "From the existing controller": {
        **{Row(name): most for name, most in LATE.items()},
        **{Row(name, design="default"): most for name, most in LATE_BY_DEFAULT.items()},
    },
    "From nothing": dict.fromkeys(Row(name, "nothing") for name in ("yield_peak", "oxygen")),
    "From a model": {
        **{Row(name, start): LATE[name] for start in ("model", "both") for name in FAMILIES},
        **{Row(name, "both"): 0.3 for name in ("optics", "optics_30", "slopes")},
        Row("orbit", "both"): 0.9,
        **{Row("production", "both", gain=gain): LATE["production"] for gain in (0.1, 10, -1)},
    },
}
TARGETS = {row: most for rows in TABLES.values() for row, most in rows.items()}


def measure(row: Row, seeds: Sequence[int], data: Path = Path("data")) -> pd.DataFrame:
    """The `Score` of each run. One that the regulator has `refused` has the reason instead."""
    runs = []
    for plant, loop in loops(row.name, data).items():
        for seed in seeds[:1] if row.name in FAMILIES else seeds:
            run = row._asdict() | {"plant": plant, "seed": seed}
            try:
                regulator = loop.regulator(row.start, row.design, seed, row.gain)
            except ValueError as error:
                runs.append(run | {"refused": str(error)})
            else:
                runs.append(run | score(loop, regulator.step, seed, row.design)._asdict())
    return pd.DataFrame(runs, columns=[*Row._fields, "plant", "seed", *Score._fields, "refused"])


def calm(runs: pd.DataFrame) -> str:
    return f"{((runs.whole <= WHOLE) & (runs.worst <= WORST)).sum()} of {len(runs)}"


def line(row: Row, runs: pd.DataFrame) -> str:
    """A row of the table, in Markdown."""
    target, refused = TARGETS.get(row), runs.refused.notna().sum()
    remarks = [
        target and not runs.late.median() <= target and "misses the target",
        refused and f"{refused} refused",
        runs.fell.any() and f"falls in {runs.fell.sum():.0f} runs",
        row.start == "nothing" and f"final error up to {runs.final_error.max():.2g}",
    ]
    cells = [
        row.name + f", model × {row.gain:g}" * (row.gain != 1),
        row.start,
        row.design,
        f"{target:g}" if target else "",
        *(f"{runs[x].median():.3g} / {runs[x].max():.3g}" for x in ("late", "whole", "worst")),
        calm(runs),
        f"{1e3 * runs.seconds.mean():.2f}",
        "; ".join(filter(None, remarks)),
    ]
    return f"| {' | '.join(cells)} |"


def show(rows: Sequence[Row], seeds: Sequence[int], data: Path) -> pd.DataFrame:
    """Print a table as its rows are measured, and return the runs."""
    print("| Loop | Start | Design | Late, target | Late | Whole | Worst | Calm runs ", end="")
    print("| Mean step, ms | Remarks |\n" + "|---" * 10 + "|")
    parts = []
    for row in rows:
        parts.append(measure(row, seeds, data))
        print(line(row, parts[-1]), flush=True)
    runs = pd.concat(parts, ignore_index=True)
    print(
        f"\nA cell is the median / the largest. {calm(runs)} runs are calm: whole ≤ {WHOLE} and "
        f"worst ≤ {WORST}. In {(runs.worst > NEVER).sum()}, worst is above {NEVER}."
    )
    seconds = runs.groupby("name").seconds.mean().dropna()
    if {"slopes", "optics_30"} <= set(seconds.index):
        ratio = seconds["slopes"] / seconds["optics_30"]
        print(f"For 30 modes, a step takes {ratio:.2g} times as long with 150 sensors as with 30.")
    return runs


def main(argv: Sequence[str] | None = None) -> pd.DataFrame:
    """Print the tables, and return a row for each run."""
    known = [*FAMILIES, *LOOPS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--start", choices=STARTS, help="what the regulator is given")
    parser.add_argument("--design", choices=["moves", "default"], help="moves: the cost's weights")
    parser.add_argument("--gain", type=float, help="a factor on the model's gain")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=os.environ.get("ADAPTIVELR_DATA", "data"))
    options = parser.parse_args(argv)
    names, data = options.names or known, options.data
    if unknown := sorted(set(names) - set(known)):
        parser.error(f"a NAME must be among {known}, got {unknown}")
    if options.seeds < 1:
        parser.error(f"--seeds must be at least 1, got {options.seeds}")
    for name in FAMILIES.keys() & names:
        if not (path := data / "plants" / FAMILIES[name][1]).is_file():
            parser.error(f"{path} is absent; name the data folder by --data or ADAPTIVELR_DATA")
    if options.start in ("model", "both"):
        names = [name for name in names if name in FAMILIES or loops(name, data)[name].model]
        if not names:
            parser.error(f"--start {options.start} needs a loop with a model, got {options.names}")

    chosen = {key: value for key in Row._fields[1:] if (value := getattr(options, key)) is not None}
    tables = {"": [Row(name, **chosen) for name in names]} if chosen or options.names else TABLES
    seeds, runs = range(options.first_seed, options.first_seed + options.seeds), []
    with threadpool_limits(1):
        for title, rows in tables.items():
            print(f"\n## {title}\n\n" * bool(title), end="")
            runs.append(show(list(rows), seeds, data))
    return pd.concat(runs, ignore_index=True)


if __name__ == "__main__":
    main()
