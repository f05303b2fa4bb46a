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


def table_row(folder: Path, name: str, further: Sequence[str]) -> str:
    """One log's orders, and its median fits over the outputs."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        flags = [*LOGS[name].split(), *further, "--json", "--quiet"]
        if cli.main(["identify", str(folder / name), *flags]):
            raise RuntimeError(f"the command failed on {name}")
    result = json.loads(printed.getvalue())
    scored = [[fit for fit in fits if fit is not None] for fits in result["fits"].values()]
    cells = [
        name,
        f"`{LOGS[name]}`",
        f"{result['rows']['fitted']} + {result['rows']['scored']}",
        f"{result['na']}, {result['nb']}, {result['nk']}",
        f"{result['rank']} of {len(result['outputs'])}",
        *(f"{statistics.median(fits):.0f}" if fits else "–" for fits in scored),
    ]
    return f"| {' | '.join(cells)} |"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the public logs")
    options, further = parser.parse_known_args(argv)
    print("| Log | Flags | Rows | na, nb, nk | Rank | One-step | 10-step | Free-run |")
    print("|---|---|--:|---|--:|--:|--:|--:|")
    for name in LOGS:
        print(table_row(options.folder, name, further), flush=True)


if __name__ == "__main__":
    main()
