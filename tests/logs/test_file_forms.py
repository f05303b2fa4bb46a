"""Each way of saving one table gives that table's numbers."""

import datetime

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from adaptivelr import read_log

NAMES = ["t", "Q1", "Q2", "T1", "T2"]
SIGNALS = np.round(np.random.default_rng(0).normal(0, 900, (30, 4)), 2)
TABLE = np.column_stack([0.5 * np.arange(30), SIGNALS])


def lines(separator=",", spell=str):
    return [separator.join(NAMES), *(separator.join(map(spell, row)) for row in TABLE.tolist())]


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def remarks(text, column=5):
    rows = [line.split(",") for line in lines()]
    for i, row in enumerate(rows):
        row.insert(column, {0: "remark", 4: text, 9: text}.get(i, ""))
    return [",".join(row) for row in rows]


def check(log, dt=0.5):
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), SIGNALS)
    assert log.dt == dt


CLEAN = lines()
FORMS = {
    "clean": CLEAN,
    "tabs": lines("\t"),
    "bars": lines("|"),
    "aligned": lines("  ", "{:12.2f}".format),
    "savetxt": ["# " + lines(" ")[0], *lines(" ", "{:.18e}".format)[1:]],
    "fortran": lines(" ", lambda v: f"{v:.8E}".replace("E", "D")),
    "spaces after commas": lines(", "),
    "quoted": [",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN],
    "decimal comma": lines(";", lambda v: str(v).replace(".", ",")),
    "decimal comma and spaces": lines(" ", lambda v: str(v).replace(".", ",")),
    "quoted decimal comma": lines(",", lambda v: f'"{german(v)}"'),
    "thousands points": lines(";", german),
    "thousands commas": lines(",", '"{:,.2f}"'.format),
    "minus sign": lines(",", lambda v: str(v).replace("-", "−")),
    "brackets": lines(",", lambda v: f"({-v})" if v < 0 else str(v)),
    "trailing separator": [line + "," for line in CLEAN],
    "trailing separator in the data": [CLEAN[0], *(line + "," for line in CLEAN[1:])],
    "other case": ["T, q1 ,q2,t1 ,t2", *CLEAN[1:]],
    "units in names": ["t (s),Q1 [%],Q2 [%],T1 (°C),T2 (°C)", *CLEAN[1:]],
    "units in spaced names": ["t (s) Q1 [%] Q2 [%] T1 (deg C) T2 (deg C)", *lines(" ")[1:]],
    "R row numbers": [lines(" ")[0], *(f'"{i}" {s}' for i, s in enumerate(lines(" ")[1:], 1))],
    "remark": remarks("door 2 open"),
    "tabs and numbers in remarks": [s + "\t12 of 30" for s in lines("\t")],
    "tabs that line up the names": ["t\t\tQ1\tQ2\t\tT1\tT2", *lines("\t")[1:]],
    "tabs that line up the values": lines("\t", lambda v: str(v) + "\t" * (v > 9)),
    "remark first": remarks("max", 0),
    "remark with a comma": remarks("door open, 5 min"),
    "quoted remark": remarks('"door, ""open"""', 1),
    "remark on two lines": remarks('"door\nopen"', 1),
    "stray quotes": remarks('"door'),
}
SKIPPED = {
    "title": (["Rig 3, day 2", "", *CLEAN], "row 1 above"),
    "details": (["Samples,30", "Gain,1,1,1,1", "Rate,2,2,2,2", "Zero,0,0,0,0", *CLEAN], "rows 1"),
    "group names": (["clock,heater,fan,top,bottom", *CLEAN], "row 1 above"),
    "units row": ([CLEAN[0], "s,%,%,°C,°C", *CLEAN[1:]], "row 2 above"),
    "sep line": (["sep=;", *lines(";")], "row 1 above"),
    "empty rows": ([*CLEAN[:5], "", ",,,,", *CLEAN[5:]], "rows 6, 7: empty"),
    "comment": ([*CLEAN[:5], "# gain 1,2,3,4,5", *CLEAN[5:]], "row 6: text"),
    "header again": ([*CLEAN[:5], CLEAN[0], *CLEAN[5:]], "row 6: the header again"),
    "totals": ([*CLEAN, "Total,1,2,3,4"], "row 32: a summary"),
    "footer": ([*CLEAN, "End of export"], "row 32: text"),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(write, form):
    log = read_log(write(FORMS[form]), "Q1,Q2", "T1,T2")
    check(log)
    assert log.notes == ()


@pytest.mark.parametrize("form", SKIPPED)
def test_skipped_rows_are_reported(write, form):
    text, note = SKIPPED[form]
    log = read_log(write(text), "Q1,Q2", "T1,T2")
    check(log)
    assert len(log.notes) == 1 and note in log.notes[0]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(write, encoding, end):
    log = read_log(write(FORMS["units in names"], encoding, end), "Q1,Q2", "T1,T2")
    check(log)
    assert list(log.y) == ["T1 (°C)", "T2 (°C)"]


@pytest.mark.parametrize(
    ("name", "page"), [("Печь", "cp1251"), ("温度", "cp932"), ("Piec ł", "cp1250")]
)
def test_the_names_asked_for_settle_the_code_page(write, name, page):
    log = read_log(write([f"t,Q1,Q2,{name},T2", *CLEAN[1:]], page), "Q1,Q2", [name, "T2"])
    check(log)
    assert page in log.notes[0]


@pytest.mark.parametrize("top", [[], ["Rig 3"], ["0,1,2,3,4"], ["time,1,2,3,4"]])
def test_no_names(write, top):
    check(read_log(write(top + CLEAN[1:]), "1,2", "3,4"))


def test_a_file_of_many_blocks(write):
    values = np.random.default_rng(1).integers(0, 99, (9000, 8)).astype(float)
    values[8000:] += 0.5  # the decimal mark first shows long after the start
    text = [";".join(f"{v:g}".replace(".", ",") for v in row) for row in values]
    log = read_log(write(text), "0", "1:", progress=True)
    np.testing.assert_array_equal(np.hstack([log.u, log.y]), values)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_workbook_with_notes_a_title_and_dates(tmp_path):
    start = datetime.datetime(2024, 1, 31, 23, 50)
    stamps = [start + datetime.timedelta(minutes=i) for i in range(30)]
    rows = [[None, s.date(), s.time(), *row] for s, row in zip(stamps, SIGNALS, strict=True)]
    rows[3][3] = str(rows[3][3]).replace(".", ",")
    data = [["Rig 3"], [], [None, "Date", "Time", *NAMES[1:]], *rows]
    log = read_log(save_workbook(tmp_path / "a.xlsx", about=[["Notes"]], run=data), "Q*", "T1,T2")
    check(log, dt=60)
    assert "sheet='run'" in log.notes[0]


def test_two_sheets_of_data_need_a_choice(tmp_path):
    sheets = {"one": [NAMES, *(2 * TABLE).tolist()], "two": [NAMES, *TABLE.tolist()]}
    path = save_workbook(tmp_path / "a.xlsx", **sheets)
    with pytest.raises(ValueError, match="one, two .*sheet="):
        read_log(path, "Q*", "T1,T2")
    check(read_log(path, "Q*", "T1,T2", sheet="Two"))


def test_text_among_stored_numbers_may_have_a_thousands_mark(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", a=[["u", "y"], [1, 844], [2, "1,872"], [3, 12]])
    with pytest.raises(ValueError, match="row 3, column y.*decimal="):
        read_log(path, "u", "y")


@pytest.mark.parametrize(
    ("variables", "inputs", "outputs"),
    [
        ({"data": TABLE}, "1:3", "3:5"),
        ({"data": TABLE.T}, "1:3", "3:5"),
        (
            dict(zip(NAMES, TABLE.T, strict=True)) | {"rig": "three", "long": np.ones(99)},
            "Q*",
            "T?",
        ),
        ({"t": TABLE[:, 0], "u": SIGNALS[:, :2], "y": SIGNALS[:, 2:]}, "u", "y"),
        (
            {"time": TABLE[:, 0], "run": {"u": SIGNALS[:, :2], "y": SIGNALS[:, 2:]}},
            "run.u",
            "run.y",
        ),
    ],
)
@pytest.mark.parametrize("version", ["4", "5"])
def test_mat_files(tmp_path, variables, inputs, outputs, version):
    savemat(tmp_path / "a.mat", variables, format="5" if "run" in variables else version)
    check(read_log(tmp_path / "a.mat", inputs, outputs))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"t,u,y\n", "no row of numbers"),
        (b"u,y,1\n", "no row of numbers"),
        (bytes(range(256)) * 4, "not text"),
        (b"PK\x03\x04 cut short", "not a sound .xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        (b"MATLAB 5.0 MAT-file", "not a sound .mat"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM", "-v7"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, content, cause):
    (tmp_path / "log").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_log(tmp_path / "log", "u", "y")
