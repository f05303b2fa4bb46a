"""The loop around the self-tuning regulator, and the examples that use it."""

import pickle

import bode_and_margins
import loop_overhead
import loss_and_latency
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adaptivelr import Link, metrics, simulate
from controllers import SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model, reachable_steps

MODEL = random_low_rank_model(6, 4, 2, nk=2, seed=0, dt=0.1)
REFERENCE = reachable_steps(MODEL, 602, hold=150, seed=0)


def regulator(nk=2):
    return SelfTuningRegulator(6, 4, 2, 2, nk, dither=0.5, seed=1)


@pytest.fixture(scope="module")
def result():
    return simulate(ARXPlant(MODEL, 0.1), regulator(), REFERENCE, 600, seed=1)


def test_ideal_links_give_exactly_a_step_loop(result):
    plant, controller = ARXPlant(MODEL, 0.1), regulator()
    y = plant.reset(seed=1)
    for k in range(600):
        u = controller.step(y, REFERENCE[k + 2])
        assert_array_equal(y, result.y[k])
        assert_array_equal(u, result.u[k])
        y = plant.step(u)


def test_links_with_nothing_wrong_change_nothing(result):
    links = {"sensor": Link(), "actuator": Link(), "recovery_period": 0.1}
    linked = simulate(ARXPlant(MODEL, 0.1), regulator(), REFERENCE, 600, seed=1, **links)
    np.testing.assert_allclose(linked.u, result.u, atol=1e-9)


@pytest.mark.parametrize("link", ["sensor", "actuator"])
def test_a_delay_that_nk_includes_is_learnt_as_dead_time(link):
    controller, links = regulator(nk=4), {link: Link(delay=0.2)}
    run = simulate(ARXPlant(MODEL, 0.1), controller, REFERENCE, 600, seed=1, **links)
    assert np.linalg.norm(controller.model.B - MODEL.B) < 0.25 * np.linalg.norm(MODEL.B)
    assert metrics.tracking_cost(run, 500) < 0.05


def test_the_result_shows_how_the_rank_was_found(result):
    result = pickle.loads(pickle.dumps(result))
    assert result.rank[[0, -1]].tolist() == [0, 2]
    assert len(result.spectrum_t) <= 40
    assert result.spectrum_t[-1] == result.t[-1]
    assert (result.singular_values[-1] > result.thresholds[-1]).tolist()[:3] == [True, True, False]
    assert_array_equal(result.to_pandas()["rank"], result.rank)
    labels = [ax.get_ylabel() for ax in result.plot().axes]
    assert labels == ["outputs", "inputs", "rank", "singular values"]
    plt.close()


@pytest.mark.slow
def test_bode_example(tmp_path):
    true, identified = bode_and_margins.main(["--figure", str(tmp_path / "a.png")]).values()
    assert true["largest pole"] < 1
    assert identified == pytest.approx(true, rel=0.15)
    assert (tmp_path / "a.png").exists()


@pytest.mark.slow
def test_loss_example(tmp_path):
    small = ["--seeds", "1", "--losses", "0", "0.2", "--latencies", "20"]
    table = loss_and_latency.main([*small, "--figure", str(tmp_path / "a.png")])
    assert table["before"].is_monotonic_increasing
    assert (tmp_path / "a.png").exists()


def test_overhead_benchmark_runs(capsys):
    assert list(loop_overhead.main(["--steps", "20", "--repeats", "1"])) == [
        "step loop",
        "simulate",
    ]
    assert "times" in capsys.readouterr().out


@pytest.mark.parametrize("steps, noise", [(1, 0.1), (5, 0.1), (100, 0.0)])
def test_short_and_noise_free_runs_can_be_drawn(steps, noise):
    figure = simulate(ARXPlant(MODEL, noise), regulator(), REFERENCE, steps, seed=0).plot()
    assert np.isfinite(figure.axes[-1].get_ylim()).all()
    plt.close(figure)
