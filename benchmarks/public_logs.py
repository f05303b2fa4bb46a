"""Every public log through the command, as the table of docs/command.md.

python benchmarks/public_logs.py FOLDER
"""

import argparse
import contextlib
import io
import json
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from adaptivelr import cli

_TCLAB = "--inputs Q1,Q2 --outputs T1,T2"
_HOUSE = "--inputs *_Wh,Text,GHI --outputs *_TEMP"
LOGS = {
    "tclab/open_loop_prbs.csv": _TCLAB,
    "tclab/closed_loop_augmented_arx.csv": _TCLAB,
    "tclab/hybrid_data.txt": "--inputs Heater* --outputs Temp*",
    "tclab/data_no_headers.csv": "--inputs 1,2 --outputs 3,4",
    "house/2019.csv": _HOUSE,
    "house/2023.csv": _HOUSE,
    "tennessee_eastman/d00_te.dat": "--inputs 41:52 --outputs 0:22 --dt 180",
    "daisy/glassfurnace.dat": "--inputs 1:4 --outputs 4:10",
    "daisy/flexibleStructure.mat": "--inputs 0:2 --outputs 2:30 --dt 1/1024",
    "tobacco/tobacco.csv": "--inputs 4-9 --outputs 1-3",
}


def identified(path: Path, flags: Sequence[str]) -> dict[str, Any]:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if cli.main(["identify", str(path), *flags, "--json", "--quiet"]):
            raise RuntimeError(f"the command failed on {path}")
    return dict(json.loads(printed.getvalue()))


def median_fits(result: dict[str, Any]) -> str:
    scored = [[fit for fit in fits if fit is not None] for fits in result["fits"].values()]
    return ", ".join(f"{statistics.median(fits):.0f}" if fits else "–" for fits in scored)


def process_fits(path: Path, flags: Sequence[str]) -> str:
    try:
        return median_fits(identified(path, [*flags, "--model", "process"]))
    except RuntimeError:
        return "refused"


def table_row(folder: Path, name: str, further: Sequence[str], process: bool) -> str:
    """One log's three models, and their median fits. The `further` flags are for the ARX model."""
    arx = identified(folder / name, [*LOGS[name].split(), *further])
    small = identified(folder / name, [*LOGS[name].split(), "--model", "statespace"])
    cells = [
        name,
        f"`{LOGS[name]}`",
        f"{arx['rows']['fitted']} + {arx['rows']['scored']}",
        f"{arx['na']}, {arx['nb']}, {arx['nk']}",
        median_fits(arx),
        str(small["order"]),
        median_fits(small),
        process_fits(folder / name, LOGS[name].split()) if process else "–",
    ]
    return f"| {' | '.join(cells)} |"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the public logs")
    parser.add_argument("--process", action="store_true", help="fit process models too")
    options, further = parser.parse_known_args(argv)
    print("| Log | Flags | Rows | ARX: na, nb, nk | Fits | State space: order | Fits | Process |")
    print("|---|---|--:|---|--:|--:|--:|--:|")
    for name in LOGS:
        print(table_row(options.folder, name, further, options.process), flush=True)


if __name__ == "__main__":
    main()
