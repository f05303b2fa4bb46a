import os
import sys
from pathlib import Path

# Small matrices gain nothing from BLAS threads, and the test workers share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest


def pytest_terminal_summary(terminalreporter, config):
    if (seed := config.getoption("randomly_seed", None)) is not None:
        terminalreporter.write_line(f"The tests were shuffled with --randomly-seed={seed}")


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def shared_data():
    """The folder of public logs, which is not part of the repository."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ADAPTIVELR_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public logs are absent; set ADAPTIVELR_DATA to their folder")
    return folder
