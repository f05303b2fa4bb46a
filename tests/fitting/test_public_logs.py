import logs as benchmark
import numpy as np
import pytest
import replay
from arx_cases import logged, random_model

from adaptivelr import ExcitationWarning, fit_arx, read_log, validate


def table(text):
    return [row.strip("| ").split(" | ") for row in text.splitlines()[2:] if row.startswith("|")]


def test_held_back_errors_match_the_better_of_least_squares_and_ridge(
    shared_data, capsys, monkeypatch
):
    monkeypatch.setattr(benchmark, "LOGS", benchmark.LOGS[:4])
    benchmark.main(["accuracy", "--data", str(shared_data), "--runs", "1"])
    rows = table(capsys.readouterr().out)
    ratios = [float(row[4]) for row in rows]
    assert max(ratios) <= 1.05
    assert np.mean(ratios) < 0.95
    assert [row[3] for row in rows[1::2]] == ["6 of 6", "22 of 22", "9 of 9", "9 of 9"]


def test_the_closed_loop_model_explains_the_open_loop_log(shared_data):
    closed, opened = (
        read_log(shared_data / "tclab" / name, "Q1,Q2", "T1,T2")
        for name in ("closed_loop_augmented_arx.csv", "open_loop_prbs.csv")
    )
    model = fit_arx(closed)
    result = validate(model, opened)
    assert (result.fits.min() > [90, 85, 50]).all()
    assert validate(model, closed).feedback
    assert not result.feedback


def test_inputs_that_copy_outputs_in_tennessee_eastman_are_named(shared_data):
    data = np.loadtxt(shared_data / "tennessee_eastman" / "d00_te.dat")
    with pytest.warns(ExcitationWarning, match=r"u\[6\]: follows from y\[11\].*u\[7\]: .* y\[14\]"):
        fit_arx(data[:, 41:], data[:, :22], 2, 2, 1)


def test_the_other_benchmarks_run(capsys, monkeypatch):
    monkeypatch.setattr(benchmark, "PLANTS", benchmark.PLANTS[:1])
    benchmark.main(["orders", "--runs", "1"])
    assert table(capsys.readouterr().out)[0][-2:] == ["1 of 1", "1 of 1"]
    assert min(benchmark.timed_fit(2000, given=True)) > 0


def replayed(capsys, *argv):
    replay.main([str(argument) for argument in argv])
    return [float(row.split()[-1]) for row in capsys.readouterr().out.splitlines()[-4:]]


def test_replay_beats_both_baselines_on_tennessee_eastman(shared_data, capsys):
    low_rank, plain, last, _ = replayed(capsys, shared_data / "tennessee_eastman" / "d00_te.dat")
    assert low_rank < plain < last


def test_replay_finds_the_rank_of_any_log(tmp_path, capsys):
    data = np.hstack(logged(random_model(0, 6, 2, rank=2), 300))
    np.savetxt(tmp_path / "run.csv", data, delimiter=",")
    columns = "--inputs", "0:2", "--outputs", "2:8"
    low_rank, plain, last, rank = replayed(capsys, tmp_path / "run.csv", *columns)
    assert rank == 2
    assert low_rank < plain < last
    with pytest.raises(SystemExit):
        replay.main([str(tmp_path / "run.csv")])
