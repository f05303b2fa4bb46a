"""A run and a log, as a release pickled them. Both are a step into y[k + 1] = 0.5 y[k] + u[k]."""

import pickle
from pathlib import Path

import pytest


def test_they_still_load():
    pytest.importorskip("pandas", "3", "the log's DataFrames were pickled by pandas 3")
    found = pickle.loads((Path(__file__).parent / "data" / "results_v1.pickle").read_bytes())
    run, log = found["run"], found["log"]
    assert run.to_response().outputs.ravel().tolist() == log.y["y"].tolist() == [0, 1, 1.5]
    assert len(run.to_pandas()) == 3
    assert repr(log) == "<Log: 3 rows, 1 inputs, 1 outputs, dt=2 s>"
    run.plot()
