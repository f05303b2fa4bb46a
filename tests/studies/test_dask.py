"""Studies on a real cluster of processes, which listens on loopback only."""

import os
import time

import pytest
from pandas.testing import assert_frame_equal

from adaptivelr import run_study
from tests.studies.study_trials import mixed, mortal

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

GAINS = {"gain": [1]}


@pytest.fixture(scope="module")
def fuses(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuses")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STUDY_FUSES", str(folder))
        yield folder


@pytest.fixture(scope="module")
def client(fuses):
    with (
        # Else the cluster gives up a worker that keeps dying.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "600 s"}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(fuses),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_dask_gives_the_serial_table(client, grid):
    table = run_study(mixed, grid, range(12), client)
    assert_frame_equal(table, run_study(mixed, grid, range(12)), check_exact=True)


@pytest.mark.slow
def test_a_loop_survives_the_trip_to_a_worker(client, check_round_trip):
    check_round_trip(client)


@pytest.mark.slow
def test_dask_takes_lambdas_and_passes_values_untouched(client):
    values = [(len, "abc"), "abc"]  # The first looks like one of Dask's own tasks.
    table = run_study(lambda seed, v: {"size": len(v)}, {"v": values}, [0], client)
    assert table["size"].tolist() == [2, 3]


@pytest.mark.slow
def test_only_the_trial_that_kills_workers_is_blamed(client, tmp_path):
    def trial(seed):
        """Seed 0 is running at the first two deaths that seed 1 causes, so Dask drops both."""
        deaths = len(list(tmp_path.glob("death*")))
        running = tmp_path / f"running {deaths}"
        if seed == 0:
            running.touch()
            time.sleep(30 * (deaths < 2))
            return {"cost": 1}
        while deaths < 2 and not running.exists():
            time.sleep(0.01)
        (tmp_path / f"death {deaths}").touch()
        os._exit(1)

    client.cluster.scheduler.allowed_failures = 1
    table = run_study(trial, {}, [0, 1], client)
    assert table["error"][0] is None
    assert table["error"][1].startswith("worker died")


@pytest.mark.slow
def test_with_no_failures_allowed_nothing_runs_twice_or_is_recorded(client, fuses, tmp_path):
    expected = run_study(mortal, GAINS, range(8))
    (fuses / "1.fuse").touch()
    client.cluster.scheduler.allowed_failures = 0
    with pytest.warns(UserWarning, match="lost.*KilledWorker"):
        run_study(mortal, GAINS, range(8), client, path=tmp_path / "study.jsonl")
    table = run_study(mortal, GAINS, range(8), client, path=tmp_path / "study.jsonl")
    assert_frame_equal(table, expected, check_exact=True)
