import design_study
import studies as benchmark


def test_the_example_draws_its_figures_and_renews_a_page(tmp_path, monkeypatch):
    monkeypatch.setattr(design_study, "DITHERS", {"amplitude": [0.5, 1.0], "decay": [0.0, 1.0]})
    monkeypatch.setattr(design_study, "SIZES", {"outputs": [4, 5], "rank": ["auto", "full"]})
    page = tmp_path / "page.md"
    page.write_text("Before\n<!-- study_rank -->\nstale\n<!-- end -->\nAfter\n")
    small = ["--seeds", "2", "--steps", "120", "--workers", "1"]
    design_study.main([*small, "--folder", str(tmp_path), "--page", str(page)])
    assert {path.name for path in tmp_path.glob("*.png")} == {"study_dither.png", "study_rank.png"}
    text = page.read_text("utf-8")
    assert text.startswith("Before")
    assert text.endswith("After\n")
    assert "stale" not in text
    assert text.count("| 0 |") == 4  # No run failed.


def test_the_benchmark_runs(capsys):
    benchmark.main(["--trials", "2", "--steps", "20"])
    printed = capsys.readouterr().out
    assert printed.count("True") == 3
    assert "per added trial" in printed
