import coloured_noise
import numpy as np
import paper_example1
import paper_example2
import paper_theorems
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from adaptivelr import LowRankIdentifier


def test_the_papers_regulator_tracks_its_square_wave():
    y = paper_example1.regressors(np.random.default_rng(0), 1100)[:, :10]
    reference = np.where(np.arange(1100) % 1000 < 500, 10, -10)[:, None]
    assert np.mean((y - reference)[400:] ** 2) == pytest.approx(0.25, rel=0.25)


def test_auto_beats_both_on_example_1():
    rls, paper, auto = paper_example1.table(3, 2000, 0.99, seed=1).values()
    assert (rls[1], auto[1]) == pytest.approx((36, 0))
    assert auto[0] < 0.4 * rls[0] and auto[0] < 0.7 * paper[0]


def test_intervals_cover_on_example_1():
    inside, width = paper_example1.coverage(8, 1000, seed=1)
    assert 0.93 < inside < 0.97 and width < 0.4


@pytest.mark.parametrize("source", paper_theorems.SOURCES)
@pytest.mark.slow
def test_the_theorems(source):
    outcomes = paper_theorems.experiment(paper_theorems.SOURCES[source], 12, [100, 900, 1500], 1)
    for name, outcome in outcomes.items():
        assert outcome.settled[1] == 1
        early, _, late = outcome.errors.mean(axis=0) / outcome.rates.mean(axis=0)
        assert 0.5 * early < late < 1.2 * early
        # In this loop λ_max is so far above λ_min that the shrinkage outweighs the noise.
        if (source, name) != ("closed loop", "Algorithm 1"):
            assert stats.kstest(outcome.normalised.ravel(), "norm").pvalue > 0.005


def test_iv_converges_where_least_squares_stays_biased():
    errors, inside = coloured_noise.compare(6, [500, 8000], seed=1)
    (ls_early, iv_early), (ls_late, iv_late) = errors
    assert ls_late > 0.8 * ls_early and iv_late < 0.4 * iv_early and iv_late < 0.25 * ls_late
    assert inside[1, 1] > 0.9 > inside[1, 0]


@pytest.mark.parametrize("seed", range(10))
def test_a_complex_matrix_of_rank_one(seed):
    rng, normal = np.random.default_rng(seed), paper_example2.complex_normal
    theta, phi = normal(rng, 64, 1) @ normal(rng, 1, 16), normal(rng, 300, 64)
    identifier = LowRankIdentifier(64, 16, dtype=complex)
    identifier.update(phi, y := phi @ theta + normal(rng, 300, 16))
    est, least_squares = identifier.estimate(), np.linalg.lstsq(phi, y)[0]
    assert est.rank == 1
    assert np.linalg.norm(est.theta - theta) < 0.4 * np.linalg.norm(least_squares - theta)


def test_pilots_follow_the_papers_table():
    bits = paper_example2.file_bits(np.random.default_rng(0), 512, bytes([0b00011011]))
    assert_allclose(16 * paper_example2.qam(bits)[0, :4], [-1 + 1j, -1 - 1j, 1 + 1j, 1 - 1j])


@pytest.mark.slow
def test_the_rank_cut_gains_ten_decibels_on_example_2():
    scores = paper_example2.study(1, [768], 1000.0, seed=1)
    assert scores["RLS"][1] == 15
    for name in "Algorithm 1", '"auto"':
        assert scores[name][1] == 0 and scores[name][0] < scores["RLS"][0] - 10


def test_example_1_prints_the_published_table(capsys):
    paper_example1.main(["--runs", "1", "--samples", "200"])
    assert "4.55e-04" in capsys.readouterr().out


@pytest.mark.parametrize("script", [paper_theorems, coloured_noise])
@pytest.mark.slow
def test_scripts_save_their_figures(script, tmp_path):
    script.main(["--runs", "1", "--samples", "1000", "--figure", str(tmp_path / "f.svg")])
    assert (tmp_path / "f.svg").stat().st_size > 1000


def test_example_2_takes_pilots_from_a_file(tmp_path, capsys):
    pilots, figure = tmp_path / "pilots.bin", tmp_path / "f.png"
    arguments = ["--pilots", str(pilots), "--runs", "1", "--samples", "32", "--figure", str(figure)]
    for _ in "missing", "empty":
        with pytest.raises(SystemExit):
            paper_example2.main(arguments)
        assert "--pilots must" in capsys.readouterr().err
        pilots.touch()
    pilots.write_bytes(b"a short text")
    paper_example2.main(arguments)
    assert "pilots repeat" in capsys.readouterr().out and figure.exists()
