"""Files with several groups: each signal must get the clock that belongs to it."""

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from adaptivelr import read_log

START = np.datetime64("2025-06-02T08:00:00", "us")


def save_hdf5(path, groups):
    with h5py.File(path, "w") as file:
        for group, signals in groups.items():
            file.update({f"{group}/{name}": values for name, values in signals.items()})


def save_npz(path, groups):
    with path.open("wb") as file:
        np.savez(file, **{f"{g}/{k}": v for g, part in groups.items() for k, v in part.items()})


def save_tdms(path, groups, stated=None):
    with TdmsWriter(path) as writer:
        for group, signals in groups.items():
            writer.write_segment(
                [ChannelObject(group, k, v, (stated or {}).get(k)) for k, v in signals.items()]
            )


@pytest.fixture(params=[save_hdf5, save_npz, save_tdms, savemat])
def grouped(request, tmp_path):
    def read(groups, inputs, outputs, **options):
        request.param(tmp_path / "log.mat", groups)
        joint = "." if request.param is savemat else "/"
        asked = (name.replace("/", joint) for name in (inputs, outputs))
        return read_log(tmp_path / "log.mat", *asked, **options)

    return read


@pytest.mark.parametrize("clock", ["time", "t"])
@pytest.mark.parametrize(("group", "dt"), [("am", 0.02), ("pm", 0.1)])
@pytest.mark.parametrize("order", [1, -1])
def test_runs_of_one_length_keep_their_own_clocks(grouped, run, clock, group, dt, order):
    groups = {
        name: dict([("flow", run.u), (clock, scale * run.t), ("zone", run.y)][::order])
        for name, scale in [("am", 1), ("pm", 5)]
    }
    run.check(grouped(groups, f"{group}/flow", f"{group}/zone"), dt)


def test_signals_of_two_groups_are_lined_up_by_their_clocks(grouped, run):
    groups = {"fast": {"time": run.t, "y": run.y}, "slow": {"time": 2 * run.t, "u": run.u}}
    log = grouped(groups, "slow/u", "fast/y", dt=0.02)
    np.testing.assert_array_equal(log.u.squeeze(), np.repeat(run.u[:20], 2))
    np.testing.assert_array_equal(log.y.squeeze(), run.y)


def test_a_group_takes_the_clock_of_the_group_around_it(tmp_path, run):
    groups = {"a": {"time": 3 * run.t}, "b": {"time": run.t}, "b/io": {"u": run.u, "y": run.y}}
    save_hdf5(tmp_path / "a.h5", groups)
    log = read_log(tmp_path / "a.h5", "u", "y")
    run.check(log, 0.02)
    assert log.notes == ()


def test_a_clock_from_another_group_is_noted(tmp_path, run):
    save_hdf5(tmp_path / "a.h5", {"axes": {"time": run.t}, "io": {"u": run.u, "y": run.y}})
    log = read_log(tmp_path / "a.h5", "u", "y")
    run.check(log, 0.02)
    assert "axes/time of another group is taken as time" in log.notes[0]


def test_time_stamps_overrule_the_increment_that_labview_writes_by_default(tmp_path, run):
    stamps = START + np.timedelta64(20, "ms") * np.arange(40)
    unset = {"wf_increment": 1.0, "wf_start_offset": 0.0}
    signals = {"u": run.u, "y": run.y, "Stamp": stamps}
    save_tdms(tmp_path / "a.tdms", {"rig": signals}, {"u": unset, "y": unset})
    log = read_log(tmp_path / "a.tdms", "u", "y")
    assert (len(log.y), log.dt, log.time_unit) == (40, pytest.approx(0.02), "s")


def test_waveforms_of_different_days_are_not_joined(tmp_path, run):
    starts = {"u": START - np.timedelta64(1, "D"), "y": START}
    stated = {name: {"wf_increment": 0.02, "wf_start_time": at} for name, at in starts.items()}
    save_tdms(tmp_path / "a.tdms", {"rig": {"u": run.u, "y": run.y}}, stated)
    with pytest.raises(ValueError, match="different periods"):
        read_log(tmp_path / "a.tdms", "u", "y", dt=0.02)
