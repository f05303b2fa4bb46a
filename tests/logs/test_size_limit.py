"""Small files that unpack to large ones. The limit is lowered to 1 MB, to keep the tests quick."""

import bz2
import gzip
import lzma
import tracemalloc
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from adaptivelr import read_log
from adaptivelr.logs import formats

REFUSAL = r"unpacks to more than \d MB"


@pytest.fixture(autouse=True)
def _lower_limit(monkeypatch):
    monkeypatch.setattr(formats, "_LEAST_ROOM", 10**6)


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_packed_file(tmp_path, module):
    (tmp_path / "log").write_bytes(module.compress(b"0,0\n" * 10**5) * 10)
    with pytest.raises(ValueError, match=REFUSAL):
        read_log(tmp_path / "log", 0, 1)


def test_the_limit_grows_with_the_file(tmp_path):
    rows = np.random.default_rng(0).integers(10, size=(20000, 2))
    text = "".join(f"{u:30},{y:30}\n" for u, y in rows)
    assert len(text) > 10**6
    (tmp_path / "log").write_bytes(gzip.compress(text.encode(), 1))
    np.testing.assert_array_equal(read_log(tmp_path / "log", 0, 1).y.squeeze(), rows[:, 1])


@pytest.mark.parametrize("is_workbook", [False, True])
def test_a_zip_archive(tmp_path, is_workbook):
    if is_workbook:
        openpyxl.Workbook().save(tmp_path / "log")
    with zipfile.ZipFile(tmp_path / "log", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * 4 * 10**6)
    with pytest.raises(ValueError, match=REFUSAL):
        read_log(tmp_path / "log", 0, 1)


def save_npz(path, variables):
    with path.open("wb") as file:
        np.savez_compressed(file, **variables)


def save_version_7(path, variables):
    savemat(path, variables, do_compression=True)


def save_version_7_3(path, variables):
    matio = pytest.importorskip("matio", exc_type=ImportError)
    with warnings.catch_warnings(action="ignore"):
        matio.save_to_mat(path, variables, version="v7.3")


@pytest.mark.parametrize("save", [save_npz, save_version_7, save_version_7_3])
@pytest.mark.parametrize("dtype", [float, np.uint8])
def test_a_large_variable_matters_only_if_it_is_asked_for(tmp_path, run, save, dtype):
    path = tmp_path / "log.mat"
    save(path, {"large": np.zeros(10**6, dtype), "t": run.t, "u": run.u, "y": run.y})
    run.check(read_log(path, "u", "y"), 0.02)
    with pytest.raises(ValueError, match=f"large .*{REFUSAL}"):
        read_log(path, "u", "large")


def test_the_limit_holds_for_all_the_signals_together(tmp_path):
    save_npz(tmp_path / "log", {f"x{i}": np.zeros(50000) for i in range(5)})
    assert len(read_log(tmp_path / "log", "x0", "x1").y) == 50000
    with pytest.raises(ValueError, match=REFUSAL):
        read_log(tmp_path / "log", "x0", "x1,x2,x3")


def test_parquet(tmp_path):
    pd.DataFrame(0.0, range(10**6), ["u", "y"]).to_parquet(tmp_path / "log")
    with pytest.raises(ValueError, match=REFUSAL):
        read_log(tmp_path / "log", "u", "y")


@pytest.mark.parametrize("kind", ["shared text", "texts", "lists"])
def test_a_large_parquet_column_that_nobody_asked_for_stays_packed(tmp_path, run, kind):
    large = {
        "shared text": ["x" * 200_000] * 40,
        "texts": [f"{k:200000}" for k in range(40)],
        "lists": [np.zeros(25_000)] * 40,
    }[kind]
    columns = {"large": large, "t": run.t, "u": run.u, "y": run.y}
    pd.DataFrame(columns).to_parquet(tmp_path / "log", compression="zstd")
    read_log(tmp_path / "log", "u", "y")  # What it imports does not count.
    tracemalloc.start()
    try:
        log, (_, peak) = read_log(tmp_path / "log", 2, 3), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    run.check(log, 0.02)
    assert peak < 4e6  # The column would take 8 MB.


def test_an_endless_line(tmp_path):
    (tmp_path / "log").write_bytes(b"0," * 6 * 10**6)
    with pytest.raises(ValueError, match="a line of over 10,000,000 characters"):
        read_log(tmp_path / "log", 0, 1)
