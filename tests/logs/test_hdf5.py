"""HDF5 and NetCDF-4: packed values, datasets that cannot be read, and links to other files."""

import h5py
import numpy as np
import pytest

from adaptivelr import read_log


@pytest.fixture
def file(tmp_path, run):
    """An open file with a time and an input. Its `read` closes it first."""
    with h5py.File(tmp_path / "a.h5", "w") as content:
        content["time"], content["u"] = run.t, run.u

        def read(outputs="y"):
            content.close()
            return read_log(tmp_path / "a.h5", "u", outputs)

        content.read = read
        yield content


@pytest.mark.parametrize(
    ("stored", "attributes", "meant"),
    [
        (np.int16([4, -9]), {"scale_factor": 0.5, "add_offset": 300.0}, [302, 295.5]),
        (np.int16([4, -9]), {"scale_factor": [0.5], "_FillValue": np.int16([-9])}, [2, np.nan]),
        (np.float32([4, -99.9]), {"missing_value": -99.9}, [4, np.nan]),
        (np.float32([4, 9.96921e36]), {}, [4, np.nan]),
        (np.int8([4, -1]), {"_Unsigned": "true"}, [4, 255]),
        (np.int16([4, 101]), {"valid_range": [0, 100], "scale_factor": 30.0}, [120, np.nan]),
        (np.int16([4, -1]), {"valid_min": 0}, [4, np.nan]),
    ],
)
def test_values_follow_the_cf_conventions(file, stored, attributes, meant):
    file["y"] = np.repeat(stored, [39, 1])
    file["y"].attrs.update(attributes)
    np.testing.assert_array_equal(file.read().y["y"], np.repeat(meant, [39, 1]))


def test_the_unit_of_a_netcdf_time(file, run):
    file["y"], file["time"].attrs["units"] = run.y, np.bytes_("hours since 2020-01-01")
    run.check(file.read(), 72, "s")


def test_dates_as_text(file, run):
    del file["time"]
    file["y"], file["when"] = run.y, [f"2025-06-02 08:{minute:02}:00" for minute in range(40)]
    run.check(file.read(), 60, "s")


def add_empty(file):
    file["odd"] = h5py.Empty("f4")


def add_ragged(file):
    file.create_dataset("odd", (40,), h5py.vlen_dtype("f8"))


def add_unknown_filter(file):
    options = {"chunks": (40,), "compression": 32015, "allow_unknown_filter": True}
    file.create_dataset("odd", (40,), "f8", **options).id.write_direct_chunk((0,), b"packed")


def add_film(file):
    file.create_dataset("odd", (40, 10**5, 10**5), "u1", chunks=(1, 100, 100))


def add_long_record(file):
    file.create_dataset("odd", (10**12,), "f8", chunks=(100,))


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (add_empty, "is empty"),
        (add_ragged, "does not hold numbers"),
        (add_unknown_filter, "packed in a way that is not read"),
        (add_film, "has 3 dimensions"),
        (add_long_record, "unpacks to more than 200 MB"),
    ],
)
def test_an_odd_dataset_matters_only_if_it_is_asked_for(file, run, add, cause):
    file["y"] = run.y
    add(file)
    run.check(file.read(), 0.02)
    with pytest.raises(ValueError, match=f"odd .*{cause}"):
        file.read("odd")


@pytest.mark.parametrize("header", [b"", b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM"])
@pytest.mark.parametrize("link", ["raw", "virtual", "external"])
def test_another_file_is_never_opened(tmp_path, run, header, link):
    other, path = str(tmp_path / "other"), tmp_path / "log.mat"
    with h5py.File(other, "w") as file:
        file["z"] = run.y
        file["z"].attrs["MATLAB_class"] = np.bytes_("double")
    with h5py.File(path, "w", userblock_size=512 * bool(header)) as file:
        file["u"], file["y"] = run.u[None], run.y[None]
        if link == "raw":
            file.create_dataset("z", (1, 40), "f8", external=[(other, 0, 320)])
        elif link == "virtual":
            layout = h5py.VirtualLayout((40,), "f8")
            layout[:] = h5py.VirtualSource(other, "z", (40,))
            file.create_virtual_dataset("z", layout)
        for dataset in file.values():
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
        if link == "external":
            file["z"] = h5py.ExternalLink(other, "z")
    with path.open("r+b") as file:
        file.write(header)
    run.check(read_log(path, "u", "y"), 1)
    with pytest.raises(ValueError, match="z .* another file"):
        read_log(path, "u", "z")


def test_classic_netcdf_is_refused_by_name(tmp_path):
    from scipy.io import netcdf_file

    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 40)
    with pytest.raises(ValueError, match="classic NetCDF.*save it as NetCDF-4"):
        read_log(tmp_path / "a.nc", "u", "y")
