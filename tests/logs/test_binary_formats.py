"""MATLAB's structs, Modelica results, NumPy, Parquet, TDMS, workbooks and packed files."""

import bz2
import datetime
import gzip
import lzma
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from adaptivelr import read_log


def struct_array(*items):
    array = np.empty((1, len(items)), dtype=[(key, object) for key in items[0]])
    for i, item in enumerate(items):
        for key, value in item.items():
            array[0, i][key] = value
    return array


def scope(time, **signals):
    items = [{"values": v, "dimensions": 1.0, "label": k.strip("_")} for k, v in signals.items()]
    return {"time": time, "signals": struct_array(*items), "blockName": "rig/Scope"}


def controldesk(axes, *traces):
    x = [{"Name": "", "Type": 4.0, "Data": axis, "Unit": "s"} for axis in axes]
    y = [dict(zip(("Name", "Path", "XIndex", "Data"), trace, strict=True)) for trace in traces]
    return {"X": struct_array(*x), "Y": struct_array(*y), "Description": {"User": "me"}}


def save_with_objects(path, variables, version):
    with warnings.catch_warnings(action="ignore"):
        # mat-io needs a later SciPy than the rest of the package does.
        pytest.importorskip("matio", exc_type=ImportError).save_to_mat(
            path, variables, version=version
        )


@pytest.fixture
def mat(tmp_path):
    def read(variables, inputs="valve", outputs="level", **options):
        savemat(tmp_path / "a.mat", variables)
        return read_log(tmp_path / "a.mat", inputs, outputs, **options)

    return read


@pytest.mark.parametrize(
    "names",
    [
        ("valve", "level"),
        ("out.valve", "out.level"),
        ("out.signals(1).values", "out.signals(2).values"),
        (1, 2),
    ],
)
def test_structure_with_time(mat, run, names):
    run.check(mat({"out": scope(run.t, valve=run.u, level=run.y)}, *names), 0.02)


@pytest.mark.parametrize("names", [("a", "b"), ("a.signals.values", "b.signals.values")])
def test_two_blocks_without_labels(mat, run, names):
    run.check(mat({"a": scope(run.t, _=run.u), "b": scope(run.t, _=run.y)}, *names), 0.02)


def test_a_label_that_two_scopes_share_needs_its_scope(mat, run):
    variables = {"a": scope(run.t, x=run.u, z=run.t), "b": scope(run.t, x=run.y, w=run.t)}
    run.check(mat(variables, "a.x", "b.x"), 0.02)
    with pytest.raises(ValueError, match="fits the columns"):
        mat(variables, "x", "w")


def test_a_matrix_signal_has_time_as_its_last_side(mat, run):
    wide = np.arange(40 * 60.0).reshape(60, 1, 40)
    log = mat({"out": scope(run.t, valve=run.u, level=wide)})
    np.testing.assert_array_equal(log.y, wide[:, 0].T)


@pytest.mark.parametrize("name", ["both", "out", "out.signals.values"])
def test_the_columns_of_a_vector_signal(mat, run, name):
    variables = {"out": scope(run.t, both=np.column_stack([run.u, run.y]))}
    run.check(mat(variables, f"{name}[0]", f"{name}[1]"), 0.02)


def test_a_plain_struct_with_a_name_and_a_temperature(mat, run):
    log = mat({"d": {"name": "run 3", "T": run.t**2, "u": run.u, "y": run.y}}, "1", "2")
    run.check(log, 1)
    assert [*log.u, *log.y] == ["d_u", "d_y"]


def test_a_structure_without_time(mat, run):
    run.check(mat({"out": scope(np.empty(0), valve=run.u, level=run.y)}), 1)


def test_scopes_of_two_rates(mat, run):
    variables = {"a": scope(run.t[::4], valve=run.u[::4]), "b": scope(run.t, level=run.y)}
    with pytest.raises(ValueError, match=r"valve every 0.08, level every 0.02.*dt="):
        mat(variables)
    log = mat(variables, dt=0.02)
    np.testing.assert_array_equal(log.u["valve"], np.repeat(run.u[::4], 4))
    np.testing.assert_array_equal(log.y["level"], run.y)


def test_a_solver_s_uneven_steps_are_resampled(mat):
    t = np.append(0, np.cumsum(np.random.default_rng(0).exponential(0.01, 400)))
    variables = {"out": scope(t, valve=np.ones(401), level=3 * t)}
    with pytest.raises(ValueError, match="steps unevenly.*dt=.*resample"):
        mat(variables)
    log = mat(variables, dt=0.25)
    np.testing.assert_allclose(log.y["level"], 3 * np.arange(0, t[-1], 0.25))


def test_controldesk_ties_each_trace_to_its_axis(mat, run):
    traces = [("In1", "Model Root/valve", 2.0, run.u), ("In1", "Model Root/level", 2.0, run.y)]
    capture = controldesk([7 * run.t, run.t], ("Value", "Model Root/gain", 1.0, run.t), *traces)
    run.check(mat({"rec1": capture}), 0.02, "s")
    run.check(mat({"rec1": capture}, "valve/In1", "Model Root/level/In1"), 0.02, "s")


def test_a_struct_array_with_an_element_for_each_sample(mat, run):
    items = [{"t": t, "u": u, "y": y} for t, u, y in zip(run.t, run.u, run.y, strict=True)]
    run.check(mat({"log": struct_array(*items)}, "log.u", "y"), 0.02)


def test_a_struct_array_of_channels_with_their_own_times(mat, run):
    pairs = {"valve": run.u, "level": run.y}.items()
    items = [{"name": name, "time": run.t, "data": data} for name, data in pairs]
    run.check(mat({"channels": struct_array(*items)}), 0.02)


@pytest.mark.parametrize(("stated", "unit"), [({"Ts": 0.02}, None), ({"Fs": 50}, "s")])
def test_a_step_stated_beside_the_arrays(mat, run, stated, unit):
    run.check(mat({"valve": run.u, "level": run.y} | stated), 0.02, unit)


@pytest.mark.parametrize(
    ("level", "cause"),
    [
        (np.arange(7.0), "differs in length"),
        (np.arange(40) * 1j, "level .* is complex"),
        (3.0, "level .* is a single value"),
        ("high", "level .* is text"),
    ],
)
def test_why_a_variable_is_no_signal(mat, run, level, cause):
    with pytest.raises(ValueError, match=cause):
        mat({"valve": run.u, "level": level})


def test_version_7_3(tmp_path, run):
    def column(values):
        return np.reshape(values, (-1, 1)).astype(float)

    pairs = {"valve": run.u, "level": run.y}.items()
    signals = struct_array(*({"values": column(v), "label": np.array([k])} for k, v in pairs))
    out = struct_array({"time": column(run.t), "signals": signals})
    save_with_objects(tmp_path / "a.mat", {"out": out}, "v7.3")
    run.check(read_log(tmp_path / "a.mat", "valve", "level"), 0.02)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_timetable(tmp_path, run, version):
    times = pd.date_range("2024-01-31", periods=40, freq="20ms", name="Time")
    table = pd.DataFrame({"valve": run.u, "level": run.y}, times)
    save_with_objects(tmp_path / "a.mat", {"TT": table}, version)
    run.check(read_log(tmp_path / "a.mat", "valve", "TT.level"), 0.02, "s")


def save_result(path, table, transposed=True):
    """A Modelica result, whose `table` has the time, the valve, and minus the level."""

    def text(*lines):
        return np.array([list(line.ljust(12)) for line in lines])

    parts = {
        "name": text("time", "tank.area", "tank.h", "valve.u", "der(tank.h)"),
        "dataInfo": np.array([[0, 1], [1, 2], [2, -3], [2, 2], [2, 3]], dtype=np.int32),
        "data_1": np.array([[0, 5.0], [1, 5.0]]),
        "data_2": table,
    }
    kind = text("Atrajectory", "1.1", "", "binTrans" if transposed else "binNormal")
    parts = {"Aclass": kind} | {k: v.T if transposed else v for k, v in parts.items()}
    joined = {k: [*map("".join, v)] if v.dtype.kind == "U" else v for k, v in parts.items()}
    savemat(path, joined, format="4")
    return path


@pytest.mark.parametrize("transposed", [True, False])
def test_a_modelica_result_with_events(tmp_path, run, transposed):
    table = np.column_stack([run.t, run.u, -run.y])
    on_grid = [[run.t[10] - 1e-12, 9, -run.y[10]]]
    between = [[run.t[20] - 0.007, 9, 9]] * 2
    table = np.vstack([table[:10], on_grid, table[10:20], between, table[20:], table[-1:]])
    path = save_result(tmp_path / "tank_res.mat", table, transposed)
    run.check(read_log(path, "valve.u", "tank.h"), 0.02, "s")
    with pytest.raises(ValueError, match="tank.area .* is a parameter"):
        read_log(path, "tank.area", "tank.h")


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(tmp_path, run, save):
    save(tmp_path / "a.npz", t=run.t, u=run.u, y=run.y[:, None], rig="three")
    run.check(read_log(tmp_path / "a.npz", "u", "y"), 0.02)


def test_a_matrix_with_a_list_of_names(tmp_path, run):
    np.savez(tmp_path / "a.npz", data=np.column_stack([run.t, run.u, run.y]), names=["t", "u", "y"])
    run.check(read_log(tmp_path / "a.npz", "u", "y"), 0.02)


def test_npy_with_fields_and_dates(tmp_path, run):
    when = np.datetime64("2024-01-31T10:00", "ms") + 20 * np.arange(40)
    np.save(tmp_path / "a.npy", np.rec.fromarrays([when, run.u, run.y], names="when,u,y"))
    run.check(read_log(tmp_path / "a.npy", "u", "y"), 0.02, "s")


def test_pickled_objects_are_never_loaded(tmp_path, run):
    np.savez(tmp_path / "a.npz", u=run.u, y=run.y, z=np.array([{}] * 40))
    run.check(read_log(tmp_path / "a.npz", "u", "y"), 1)
    with pytest.raises(ValueError, match="z .* pickled objects"):
        read_log(tmp_path / "a.npz", "u", "z")


@pytest.mark.parametrize("shape", ["index", "column", "text", "long"])
def test_parquet(tmp_path, run, shape):
    times = pd.date_range("2024-03-31 01:59:59.6", periods=40, freq="20ms", tz="Europe/Berlin")
    frame = pd.DataFrame({"u": pd.array(run.u, "Float64"), "y": run.y, "mode": "auto"}, times)
    columns = frame.rename_axis("at").reset_index()
    {
        "index": frame,
        "column": columns,
        "text": columns.astype({"at": str}),
        "long": columns.melt("at", ["u", "y"]).astype({"variable": "category"}),
    }[shape].to_parquet(tmp_path / "a.parquet")
    run.check(read_log(tmp_path / "a.parquet", "u", "y"), 0.02, "s")


@pytest.mark.parametrize("header", [b"", b"MATLAB 7.3 MAT-file"])
def test_hdf5(tmp_path, run, header):
    import h5py

    with h5py.File(tmp_path / "a.h5", "w", userblock_size=512 * bool(header)) as file:
        file["run/time"], file["run/u"], file["run/y"] = run.t, run.u, run.y[None]
    with (tmp_path / "a.h5").open("r+b") as file:
        file.write(header)
    run.check(read_log(tmp_path / "a.h5", "u", "run/y"), 0.02)


def test_plain_arrays_are_numbered_first(mat, run):
    others = {"notes": np.array(["ok"] * 40, dtype=object), "s": scope([], a=run.t, b=run.t)}
    run.check(mat(others | {"t": run.t, "u": run.u, "y": run.y}, 1, 2), 0.02)


def test_tdms(tmp_path, run):
    from nptdms import ChannelObject, TdmsWriter

    timing = {"wf_increment": 0.02, "wf_start_time": np.datetime64("2024-01-31T10:00:00")}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        for part in (slice(25), slice(25, None)):
            pairs = {"u": run.u[part], "y": run.y[part]}.items()
            writer.write_segment([ChannelObject("rig", k, v, timing) for k, v in pairs])
    run.check(read_log(tmp_path / "a.tdms", "u", "rig/y"), 0.02, "s")


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"PAR1\x15", "pyarrow", "parquet"),
        (b"TDSm", "nptdms", "labview"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "matio", "matlab"),
    ],
)
def test_an_absent_library_names_its_extra(tmp_path, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "log").write_bytes(start)
    with pytest.raises(ImportError, match=rf"install adaptivelr\[{extra}\]"):
        read_log(tmp_path / "log", "u", "y")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_packed_files(write, run, module):
    path = write(["t,u,y", *run.lines("{t},{u},{y}")], "utf-16")
    path.write_bytes(module.compress(path.read_bytes()))
    run.check(read_log(path, "u", "y"), 0.02)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="cut short"):
        read_log(path, "u", "y")


def test_a_zip_archive_must_hold_one_file(tmp_path, run):
    savemat(tmp_path / "a.mat", {"t": run.t, "u": run.u, "y": run.y})
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.mat", "runs/a.mat")
    run.check(read_log(tmp_path / "a.zip", "u", "y"), 0.02)
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("notes.txt", "rig 3")
    with pytest.raises(ValueError, match=r"zip archive of 2 files \(runs/a.mat, notes.txt\)"):
        read_log(tmp_path / "a.zip", "u", "y")


@pytest.mark.parametrize("shown", ["[h]:mm:ss", "h:mm:ss"])
def test_elapsed_time_in_a_workbook_passes_a_day(tmp_path, run, shown):
    book = openpyxl.Workbook()
    book.active.append(["time", "u", "y"])
    for k in range(40):
        book.active.append([datetime.timedelta(hours=2 * k), run.u[k], run.y[k]])
        book.active.cell(k + 2, 1).number_format = shown
    book.save(tmp_path / "a.xlsx")
    run.check(read_log(tmp_path / "a.xlsx", "u", "y"), 7200, "s")


@pytest.mark.parametrize("stray", [None, "checked"])
def test_stray_cells_far_out_are_no_part_of_the_table(tmp_path, run, stray):
    book = openpyxl.Workbook()
    for row in [["t", "u", "y"], *np.column_stack([run.t, run.u, run.y]).tolist()]:
        book.active.append(row)
    book.active["XFD1"] = stray
    for place in ("XFD1", "A3000"):
        book.active[place].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.save(tmp_path / "a.xlsx")
    log = read_log(tmp_path / "a.xlsx", "1", "2:")
    run.check(log, 0.02)
    assert log.notes == ()


@pytest.mark.parametrize("mark", [-999.9, 9.91e37, 0.1])
@pytest.mark.parametrize("form", ["parquet", "npy", "widened", "csv"])
def test_a_missing_mark_in_single_precision(tmp_path, run, mark, form):
    table, path = np.float32([run.u, run.y]).T, tmp_path / "log.npy"
    table[7, 1] = mark
    if form == "parquet":
        pd.DataFrame(table, columns=["u", "y"]).to_parquet(path)
    elif form == "csv":
        np.savetxt(path, table, "%.9g")
    else:
        np.save(path, table.astype(float) if form == "widened" else table)
    assert np.flatnonzero(read_log(path, 0, 1, missing=mark).y.isna()).tolist() == [7]
