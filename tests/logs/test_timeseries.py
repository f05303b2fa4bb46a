"""MATLAB's timeseries, alone, in structs and in a Simulink.SimulationOutput."""

import warnings

import numpy as np
import pytest

from adaptivelr import read_log

matio = pytest.importorskip("matio", exc_type=ImportError)
NOTHING = np.empty((0, 0))


def instance(classname, **properties):
    return matio.utils.MatlabOpaque(properties, classname)


def struct(**fields):
    array = np.empty((1, 1), [(key, object) for key in fields])
    array[0, 0] = tuple(fields.values())
    return array


def timeseries(data, times=None, step=None, name="unnamed", unit="seconds"):
    """With stamps or else a step. Data of three dimensions have time as their last."""
    timing = instance(
        "tsdata.timemetadata",
        Units=np.array([unit]),
        Time_=NOTHING if times is None else times[:, None],
        Start_=np.array([[0.0]]) if step else NOTHING,
        Increment_=np.array([[step]]) if step else NOTHING,
    )
    return instance(
        "timeseries",
        Name=np.array([name]),
        TimeInfo=timing,
        Time_=NOTHING,
        Data_=data[:, None] if data.ndim == 1 else data,
        IsTimeFirst_=np.array([[data.ndim < 3]]),
    )


@pytest.fixture(params=["v7", "v7.3"])
def mat(request, tmp_path):
    def read(variables, inputs="valve", outputs="level", **options):
        with warnings.catch_warnings(action="ignore"):
            matio.save_to_mat(tmp_path / "a.mat", variables, version=request.param)
        return read_log(tmp_path / "a.mat", inputs, outputs, **options)

    return read


def test_one_with_stamps_and_one_with_a_step(mat, run):
    variables = {"valve": timeseries(run.u, run.t), "level": timeseries(run.y, step=0.02)}
    log = mat(variables)
    run.check(log, 0.02, "s")
    assert ([*log.u, *log.y], log.notes) == (["valve", "level"], ())


@pytest.mark.parametrize("names", [("valve", "level"), ("bus.a", "bus.b"), ("bus.a.Data", "b")])
def test_a_struct_of_them_in_minutes(mat, run, names):
    a = timeseries(run.u, run.t, name="valve", unit="minutes")
    b = timeseries(run.y, run.t, name="level", unit="minutes")
    run.check(mat({"bus": struct(a=a, b=b)}, *names), 1.2, "s")


@pytest.mark.parametrize("time_first", [True, False])
def test_a_vector_signal(mat, run, time_first):
    both = np.column_stack([run.u, run.y])
    series = timeseries(both if time_first else both.T[:, None], run.t)
    run.check(mat({"x": series}, "x[0]", "x[1]"), 0.02, "s")


@pytest.mark.parametrize("names", [("valve", "level"), ("out.valve", "out.level")])
def test_a_simulation_output(mat, run, names):
    data = struct(
        tout=np.linspace(0, 0.78, 40)[:, None] ** 2,
        logsout=instance("Simulink.SimulationData.Dataset", Name=np.array(["logsout"])),
        valve=timeseries(run.u, step=0.02),
        level=timeseries(run.y, step=0.02),
    )
    variables = {"out": instance("Simulink.SimulationOutput", Data=data)}
    run.check(mat(variables, *names), 0.02, "s")
    with pytest.raises(ValueError, match="logsout .* class Simulink.SimulationData.Dataset"):
        mat(variables, "valve", "out.logsout")


def test_a_simulation_output_with_arrays(mat, run):
    data = struct(tout=run.t[:, None], valve=run.u[:, None], level=run.y[:, None])
    run.check(mat({"out": instance("Simulink.SimulationOutput", Data=data)}), 0.02)


def test_two_rates(mat, run):
    variables = {"valve": timeseries(run.u[::4], step=0.08), "level": timeseries(run.y, step=0.02)}
    log = mat(variables, dt=0.02)
    np.testing.assert_array_equal(log.u["valve"], np.repeat(run.u[::4], 4))
    np.testing.assert_array_equal(log.y["level"], run.y)


def test_a_bus_as_simulink_saved_it(shared_data):
    path = shared_data / "matlab" / "timeseries_v73.mat"
    with warnings.catch_warnings(action="ignore"):
        stored = matio.load_from_mat(path)["comp"]["signal2"].item().properties
    times = stored["TimeInfo"].properties["Time_"].ravel()
    values = stored["Storage_"].properties["Data"].ravel()
    with pytest.raises(ValueError, match="steps unevenly"):
        read_log(path, "signal1", "signal2")
    log = read_log(path, "signal1", "comp.signal2", dt=0.05)
    assert log.y.index[-1] == pytest.approx(times[-1])
    np.testing.assert_allclose(log.y.squeeze(), np.interp(log.y.index, times, values), atol=1e-9)


def test_an_even_signal_as_simulink_saved_it(shared_data):
    log = read_log(shared_data / "matlab" / "timeseries.mat", "simout.Time", "simout")
    assert (len(log.y), log.dt, log.time_unit) == (4523, pytest.approx(0.01), "s")
    assert log.y["simout"].iloc[0] == pytest.approx(2.45)
