"""The benchmark of plants in service: its plants against known values, and its scores."""

import numpy as np
import pytest
import service
import service_loops
import service_plants
from numpy.testing import assert_allclose
from service_scoring import score

from adaptivelr import simulate
from controllers import PID


def settled(plant, u, steps):
    return simulate(plant, PID(0, u0=u), 0.0, steps, seed=0).y[steps // 2 :].mean()


def test_the_plants_have_their_published_steady_states():
    assert settled(service_plants.VanDeVusse(), 4 / 7, 200) == pytest.approx(1.117, abs=0.005)
    assert settled(service_plants.NeutralisationTank(), 15.6, 100) == pytest.approx(7, abs=0.05)
    assert settled(service_plants.ExothermicTank(), 300, 2) == pytest.approx(350, abs=0.01)


def test_the_dither_alone_scores_one_and_a_fall_is_seen():
    loop, rng = service_loops.pendulum(), np.random.default_rng(3)
    existing = loop.existing()
    dithered = score(loop, lambda y, r: existing.step(y, r) + rng.uniform(-1, 1), seed=3)
    assert_allclose([dithered.whole, dithered.worst], 1)
    assert dithered.late > 1.5
    assert not dithered.fell
    assert score(loop, lambda y, r: 0.0, seed=3).fell


def test_a_pid_of_the_same_tuning_costs_what_the_existing_controller_does():
    pid = PID(25, 25 / 8.7, u0=140, u_min=0, u_max=360)
    assert score(service_loops.oxygen(), pid.step, seed=0).late == pytest.approx(1)


@pytest.mark.slow
def test_it_prints_a_row_for_plants_from_a_file(tmp_path, capsys):
    (tmp_path / "plants").mkdir()
    rod = {"ROD.A": [[0.0, 1.0], [4.0, 0.0]], "ROD.B": [[0.0], [1.0]], "ROD.C": [[1.0, 0.0]]}
    np.savez(tmp_path / "plants" / "unstable.npz", **rod)
    (run,) = service.main(["unstable", "--data", str(tmp_path)]).itertuples()
    assert run.plant == "ROD"
    assert run.late < 1
    assert f"| unstable | fallback | moves | 0.7 | {run.late:.3g} / " in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["kettle"], "must be among"),
        (["stepped", "--data", "nowhere"], "is absent"),
        (["oxygen", "--start", "model"], "needs a loop with a model"),
        (["oxygen", "--seeds", "0"], "at least 1"),
    ],
)
def test_what_cannot_be_run_is_refused(arguments, message, capsys):
    with pytest.raises(SystemExit):
        service.main(arguments)
    assert message in capsys.readouterr().err
