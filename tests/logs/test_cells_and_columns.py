"""Choosing columns, and cells that are missing, bad or ambiguous."""

import pickle

import numpy as np
import pytest

from adaptivelr import read_log

HEAD = "t,Heater 1,Heater 2,T1 (°C),T2 (°C),7"
ROWS = [f"{k},{k % 3},{k % 4},{20 + k}.5,{30 + k}.5,{k % 5}" for k in range(12)]


def with_cell(row, text):
    """The file with `text` as T1 in this row, counted as an editor does."""
    lines = [HEAD, *ROWS]
    cells = lines[row - 1].split(",")
    cells[3] = text
    lines[row - 1] = ",".join(cells)
    return lines


@pytest.mark.parametrize(
    "inputs",
    ["Heater 1,Heater 2", "heater_1, HEATER2", "Heat*", "heater ?", "1,2", "1-2", "1:3", [1, 2]],
)
def test_ways_to_choose_columns(write, inputs):
    log = read_log(write([HEAD, *ROWS]), inputs, "T2,T1")
    assert list(log.u) == ["Heater 1", "Heater 2"] and list(log.y) == ["T2 (°C)", "T1 (°C)"]
    assert log.y.iloc[1].tolist() == [31.5, 21.5]


def test_a_name_goes_before_a_number(write):
    assert list(read_log(write([HEAD, *ROWS]), "7", slice(3, 5)).u) == ["7"]


def test_exact_case_decides_between_time_and_temperature(write):
    log = read_log(write(["t,u,T", "0,1,20", "2,0,21", "4,1,23"]), "u", "T")
    assert log.y["T"].tolist() == [20, 21, 23] and log.dt == 2


def test_a_name_that_stands_twice(write):
    path = write(["u,y,y", "1,2,3", "4,5,7"])
    with pytest.raises(ValueError, match="fits the columns 1, 2"):
        read_log(path, "u", "y")
    assert list(read_log(path, "u", "1,2").y) == ["y_col1", "y_col2"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"inputs": "Heatr 1"}, "did you mean 'Heater 1'"),
        ({"inputs": "9"}, "columns 0 to 5"),
        ({"inputs": "1,Heater 1"}, "Heater 1 twice"),
        ({"inputs": "3"}, "in both"),
        ({"inputs": []}, "inputs"),
        ({"inputs": 1.5}, "inputs"),
        ({"time": "0,2"}, "time="),
        ({"dt": 0}, "dt"),
        ({"header": 40}, "row 40"),
        ({"separator": ";;"}, "separator="),
        ({"separator": ";"}, "separator="),
        ({"decimal": "x"}, "decimal="),
        ({"encoding": "klingon"}, "encoding="),
        ({"date_order": "day"}, "date_order="),
        ({"sheet": "one"}, "sheet="),
    ],
)
def test_bad_arguments(write, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        read_log(write([HEAD, *ROWS]), **{"inputs": "1", "outputs": "3"} | arguments)


def test_only_local_files(tmp_path):
    with pytest.raises(ValueError, match="local file"):
        read_log((tmp_path / "log.csv").as_uri(), "u", "y")
    with pytest.raises(ValueError, match="folder"):
        read_log(tmp_path, "u", "y")


@pytest.mark.parametrize("row", [2, 3, 13])
@pytest.mark.parametrize("text", ["about 20", "#DIV/0!", "2_0", "1.2.3", "1e200"])
def test_a_bad_cell_is_named(write, row, text):
    path = write(with_cell(row, text))
    with pytest.raises(ValueError, match=rf"row {row}, column T1 \(°C\): '{text}'.*missing="):
        read_log(path, "1", "T1")
    assert np.isnan(read_log(path, "1", "T1", missing=text).y.iloc[row - 2, 0])
    assert read_log(path, "1", "T2").notes == ()


@pytest.mark.parametrize("text", ["", "NaN", "n/a", "#N/A", "-inf", "-999.0"])
def test_missing_values_are_reported(write, text):
    log = read_log(write(with_cell(2, text)), "1", "T1", missing=-999)
    assert np.flatnonzero(log.y.isna()).tolist() == [0]
    assert log.notes == ("1 missing or infinite value in T1 (°C) (1): row 2",)


def test_a_bad_first_row_is_not_taken_for_a_header(write):
    with pytest.raises(ValueError, match="row 1, column col1"):
        read_log(write(["1.5,oops", "2.5,3", "0.5,4", "1.5,2", "2,2"]), "0", "1")


def test_a_first_row_of_missing_values_is_kept(write):
    log = read_log(write(["u,y", "nan,nan", "2.5,3", "0.5,4", "1.5,2"]), "u", "y")
    assert len(log.y) == 4


def test_a_row_cut_short_is_missing(write):
    log = read_log(write([HEAD, *ROWS, "12,0,0,3"]), "1", "T1")
    assert np.isnan(log.y.iloc[-1, 0]) and "row 14: too few cells" in log.notes[0]


def test_a_row_with_a_cell_too_many(write):
    with pytest.raises(ValueError, match="row 5 has 7 cells"):
        read_log(write(with_cell(5, "23,5")), "1", "T2")


def test_fewer_names_than_columns(write):
    with pytest.raises(ValueError, match="row 1 has 2 names but row 2 has 4 cells"):
        read_log(write(["u,y", "1,5,2,5", "3,5,4,5"]), "u", "y")


def test_spaces_in_names_between_spaces(write):
    path = write(["time in s u y", "0 5 2", "1 3 4", "2 1 1"])
    with pytest.raises(ValueError, match="row 1 has 5 names"):
        read_log(path, "s", "u")
    assert read_log(path, 1, 2).u["col1"].tolist() == [5, 3, 1]


def test_decimal_or_thousands_mark(write):
    path = write(["u;y", "1;844", "0;1,872", "1;12"])
    with pytest.raises(ValueError, match="row 3, column y: '1,872'.*decimal="):
        read_log(path, "u", "y")
    assert read_log(path, "u", "y", decimal=".").y.iloc[1, 0] == 1872
    assert read_log(path, "u", "y", decimal=",").y.iloc[1, 0] == 1.872


def test_mixed_decimal_marks(write):
    with pytest.raises(ValueError, match="row 4, column y: '2.5' does not have the decimal mark"):
        read_log(write(["u;y", "1;1,5", "0;3,5", "1;2.5"]), "u", "y")


def test_switches_are_numbers(write):
    log = read_log(write(["u,y", "ON,1.5", "off,2", "True,3"]), "u", "y")
    assert log.u["u"].tolist() == [1, 0, 1]


def test_a_log_survives_pickle(write):
    log = read_log(write(with_cell(4, "")), "1", "T1")
    copy = pickle.loads(pickle.dumps(log))
    assert copy.y.equals(log.y) and repr(copy) == repr(log)
