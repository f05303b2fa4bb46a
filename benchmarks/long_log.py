"""Time and memory of the command on a long log, and on one a tenth as long.

python benchmarks/long_log.py [--rows 1000000] [further flags of the command]

It needs a POSIX system, and room for the file in the temporary folder (300 bytes a row).
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from adaptivelr import ARXModel

INPUTS, OUTPUTS, RANK = 10, 20, 3
BLOCK = 20_000


def write_log(path: Path, rows: int) -> None:
    """A plant of rank 3 under white inputs, logged once a second with ISO dates."""
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(rng.normal(size=(OUTPUTS, RANK)))[0]
    gain = basis @ rng.normal(size=(RANK, INPUTS))
    plant = ARXModel([-0.7 * basis @ basis.T], [np.hstack([gain, np.eye(OUTPUTS)])])
    names = [f"u{j}" for j in range(INPUTS)] + [f"y{j}" for j in range(OUTPUTS)]
    drive, y = np.zeros((1, INPUTS + OUTPUTS)), np.zeros((1, OUTPUTS))
    with path.open("w") as file:
        print("time", *names, sep=",", file=file)
        for start in range(0, rows, BLOCK):
            count = min(BLOCK, rows - start)
            drive = np.vstack([drive[-1:], rng.normal(size=(count, INPUTS + OUTPUTS))])
            y = plant.simulate(drive, initial=y[-1:])
            stamps = np.datetime64("2024-01-01T00:00:00") + start + np.arange(count)
            line = "%s" + ",%.6f" * len(names) + "\n"
            values = np.hstack([drive[1:, :INPUTS], y[1:]]).tolist()
            file.writelines(line % (s, *row) for s, row in zip(stamps, values, strict=True))


def measure(arguments: Sequence[str]) -> tuple[float, float]:
    """The processor seconds and the peak megabytes of one run of the command."""
    command = [sys.executable, "-m", "adaptivelr", "identify", *arguments, "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"the command failed: {command}")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    options, flags = parser.parse_known_args(argv)
    print("| Rows | Processor time, s | Times `pandas.read_csv` | Peak memory, MB |")
    print("|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rows in (options.rows // 10, options.rows):
            write_log(path, rows)
            seconds, peak = measure([str(path), "--inputs", "u*", "--outputs", "y*", *flags])
            start = time.process_time()
            for _ in pd.read_csv(path, parse_dates=["time"], chunksize=BLOCK):
                pass
            ratio = seconds / max(time.process_time() - start, 1e-3)
            print(f"| {rows} | {seconds:.1f} | {ratio:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
