import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

from adaptivelr import run_study, simulate
from controllers import MinimumVariance, SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model
from tests.studies.study_trials import Design, closed_loop


@pytest.fixture
def grid():
    return {"gain": [1, 2], "design": {"soft": Design(0.1), "hard": Design(3.0)}}


@pytest.fixture
def fuses(tmp_path, monkeypatch):
    """The folder whose files make the trial `mortal` kill its process."""
    monkeypatch.setenv("STUDY_FUSES", str(tmp_path))
    return tmp_path


@pytest.fixture
def check_round_trip():
    """Asserts that a loop sent to an executor, and back, does just what it does here."""
    plant = ARXPlant(random_low_rank_model(3, 2, 1, seed=0), 0.1)
    fresh = SelfTuningRegulator(3, 2, 2, 2, design=MinimumVariance(), seed=1)
    running = SelfTuningRegulator(3, 2, 2, 2, seed=2)
    simulate(plant, running, 0.0, 50, seed=0)
    grid = {"plant": [plant], "regulator": [fresh, running]}

    def traces(plant, regulator, model, estimate, result):
        later = regulator.step(plant.step(result.u[-1]), 1.0)
        parts = later, model.theta, model.stderr, estimate.theta, result.y, result.u, result.rank
        return np.concatenate(parts, axis=None)

    def check(executor):
        here, there = (run_study(closed_loop, grid, [0, 1], where) for where in (None, executor))
        assert here["error"].isna().all()
        assert_frame_equal(here.drop(columns="back"), there.drop(columns="back"), check_exact=True)
        for own, sent in zip(here["back"], there["back"], strict=True):
            assert_array_equal(traces(*sent), traces(*own))

    return check
