"""Far down a long file, where plain lines take a quicker way, odd ones count as at the top."""

import numpy as np
import pytest

from adaptivelr import read_log
from adaptivelr.logs.rows import body

ROWS, PLACE = 1600, 1300
VALUES = np.round(np.random.default_rng(0).normal(0, 9, (ROWS, 2)), 2)
STAMPS = np.datetime64("2024-01-01T23:00:00") + 5 * np.arange(ROWS)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(body, "_BLOCK_CELLS", 1)


def lines(*odd):
    rows = [f"{t},{u},{y},ok" for t, (u, y) in zip(STAMPS, VALUES, strict=True)]
    return ["when,u,y,state", *rows[:PLACE], *odd, *rows[PLACE:]]


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_plain_lines_give_their_numbers(write, marks):
    log = read_log(write(s.translate(str.maketrans(",.", marks)) for s in lines()), "u", "y")
    assert np.array_equal(np.hstack([log.u, log.y]), VALUES)
    assert (log.dt, log.notes, log.y.index.name) == (5, (), "time (s)")


@pytest.mark.parametrize("odd", ["", "Total,1.5,2.5,", "# was,1.5,2.5,ok", "when,u,y,state"])
def test_odd_lines_are_skipped_with_their_row(write, odd):
    log = read_log(write(lines(odd)), "u", "y")
    assert np.array_equal(np.hstack([log.u, log.y]), VALUES)
    assert log.notes[0].startswith(f"row {PLACE + 2}:")


@pytest.mark.parametrize("cell", ["1_0", "1e200", "oops", "2.5 # hot"])
def test_a_bad_cell_is_named(write, cell):
    with pytest.raises(ValueError, match=f"row {PLACE + 2}, column y"):
        read_log(write(lines(f"{STAMPS[PLACE]},1.5,{cell},ok")), "u", "y")


def test_marks_of_missing_values_hold_throughout(write):
    log = read_log(write([*lines(), f"{STAMPS[-1] + 5},1.5,-999,ok"]), "u", "y", missing=-999)
    assert np.flatnonzero(log.y.isna()).tolist() == [ROWS]
