"""A worker may die at any moment, and the study still ends."""

import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor

import pytest

from adaptivelr import run_study
from tests.studies.study_trials import dies_while_answering, mortal


class Forgetful(ProcessPoolExecutor):
    """Like Python 3.11's pool when it accepts work just as it breaks, only every time."""

    def submit(self, work):
        if work.args[1]["seed"] <= 3:
            return super().submit(work)
        while not self._broken:
            time.sleep(0.01)
        return Future()


def test_work_that_a_breaking_pool_forgets_is_run_again(fuses):
    (fuses / "1.fuse").touch()
    with Forgetful(2) as pool:
        table = run_study(mortal, {"gain": [1]}, range(8), pool)
    assert table.equals(run_study(mortal, {"gain": [1]}, range(8)))


@pytest.mark.skipif(sys.platform == "win32", reason="its pipes carry whole messages")
def test_a_worker_that_dies_halfway_through_its_answer_costs_that_trial_alone():
    with ProcessPoolExecutor(2) as pool:
        table = run_study(dies_while_answering, {}, range(8), pool)
    assert table["cost"].dropna().tolist() == [0, 1, 2, 4, 5, 6, 7]
    assert table["error"][3].startswith("worker died")
