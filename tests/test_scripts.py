"""The demo, the emulator example and the benchmarks, run small."""

import re

import accuracy
import demo
import numpy as np
import published
import pytest
import rig
import speed
import wide
from scipy.linalg import solve_discrete_are

import scoring


def test_the_demo_reaches_the_noise_and_probes_less_at_low_rank(tmp_path):
    small = ["--sensors", "50", "--hold", "80"]
    low, full = demo.main([*small, "--figure", str(tmp_path / "demo.png")]).values()
    assert low.hand_over < full.hand_over
    assert low.cost[-10:].mean() < 2 * demo.NOISE**2
    assert (tmp_path / "demo.png").stat().st_size > 10_000


def test_the_emulator_example_draws(tmp_path, capsys):
    pytest.importorskip("tclab")
    import tclab_emulator

    tclab_emulator.main(["--figure", str(tmp_path / "tclab.png")])
    assert capsys.readouterr().out.startswith("adaptive after 720 steps: rank 2")
    assert (tmp_path / "tclab.png").exists()


@pytest.mark.filterwarnings("ignore::DeprecationWarning:hcipy")
@pytest.mark.slow
def test_the_optics_example_beats_the_integrator(tmp_path, monkeypatch):
    pytest.importorskip("hcipy")
    import adaptive_optics

    monkeypatch.setattr(adaptive_optics, "GAINS", (0.8,))
    small = ["--lenslets", "7", "--modes", "14", "--frames", "330"]
    assert adaptive_optics.main([*small, "--figure", str(tmp_path / "optics.png")]) < 0.8
    assert (tmp_path / "optics.png").exists()


@pytest.mark.slow
def test_the_regulator_meets_each_limit_on_the_benchmark_plants():
    pytest.importorskip("tclab")
    import regulators

    table = regulators.main(["--seeds", "1", "--first-seed", "77", "--variants", "adaptive"])
    limits = [limit for _, limit in regulators.CASES.values()]
    assert (table.score <= limits).all()
    assert table.right_rank.all()


@pytest.mark.slow
def test_the_accuracy_benchmark_runs(capsys):
    accuracy.main(["--runs", "1", "--updates", "20000"])
    assert capsys.readouterr().out.count("right in 25 of 25") >= 3


@pytest.mark.slow
def test_the_speed_benchmark_runs(capsys):
    speed.main(["--scale", "0.02", "--only", "identifier", "loop", "step", "growth"])
    assert len(re.findall(r"against +[\d.]+: +[\d.]+ times", capsys.readouterr().out)) == 11


@pytest.mark.slow
def test_the_rig_benchmark_prints_a_row_for_each_figure(capsys):
    rig.main(["--seeds", "1", "--only", "resonance"])
    assert re.search(r"Resonance \| rms \| 0\.0\d+ .* none \|\n$", capsys.readouterr().out)


@pytest.mark.slow
def test_the_published_benchmark_scores_a_plant_from_a_file(tmp_path, capsys):
    (tmp_path / "plants").mkdir()
    lag = {"LAG.A": [[-1.0, 1.0], [0.0, -3.0]], "LAG.B": [[0.0], [50.0]], "LAG.C": [[0.1, 0.0]]}
    np.savez(tmp_path / "plants" / "compleib.npz", **lag)
    rows = ["default", "units", "predictive-late", "preview-late"]
    table = published.main(["--data", str(tmp_path), "--steps", "600", "--rows", *rows])
    default, units, blind, preview = table.score
    assert units == pytest.approx(default, rel=0.05)
    assert preview < blind < 2
    assert "| default | " in capsys.readouterr().out


@pytest.mark.slow
def test_the_wide_benchmark_runs_without_the_public_data(tmp_path, capsys):
    small = ["--plates", "20x2", "--sensors", "12", "--steps", "90", "--seeds", "1"]
    wide.main(["--data", str(tmp_path), *small])
    printed = capsys.readouterr().out
    assert len(re.findall(r"Plate 20 × 2 \| (No orders|Full rank) \| \d+ \|", printed)) == 2
    assert re.search(r"\| 12 \| \d+ \|", printed)


def test_the_benchmarks_riccati_solution_is_scipys():
    A, B, Q, R = np.array([[1.1, 1.0], [0.0, 0.5]]), np.eye(2, 1, -1), np.eye(2), np.eye(1)
    assert scoring.riccati(A, B, Q, R) == pytest.approx(solve_discrete_are(A, B, Q, R))
