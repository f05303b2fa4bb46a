import design_study
import pytest
import studies as benchmark


@pytest.mark.slow
def test_the_example_draws_its_figures_and_prints_its_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(design_study, "DITHERS", {"amplitude": [0.5, 1.0], "decay": [0.0, 1.0]})
    monkeypatch.setattr(design_study, "SIZES", {"outputs": [4, 5], "rank": ["auto", "full"]})
    small = ["--seeds", "2", "--steps", "120", "--workers", "1"]
    design_study.main([*small, "--folder", str(tmp_path)])
    assert {path.name for path in tmp_path.glob("*.png")} == {"study_dither.png", "study_rank.png"}
    assert capsys.readouterr().out.count("| 0 |") == 8  # No run failed.


@pytest.mark.slow
def test_the_benchmark_runs(capsys):
    benchmark.main(["--trials", "2", "--steps", "20"])
    printed = capsys.readouterr().out
    assert printed.count("True") == 3
    assert "per added trial" in printed
