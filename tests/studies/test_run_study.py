import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import threadpoolctl
from pandas.testing import assert_frame_equal

from adaptivelr import ARXModel, metrics, run_study, simulate
from adaptivelr.studies.dispatch import AT_LEAST
from adaptivelr.studies.threads import one_blas_thread
from plants import ARXPlant
from tests.studies.study_trials import Design, blas_threads, mixed


def product(seed, gain=1):
    return {"cost": seed * gain}


def test_rows_follow_the_grid_and_share_the_seeds():
    table = run_study(
        lambda seed, a, b: {"text": f"{a}{b}{seed}"}, {"a": np.array([2, 1]), "b": ["x"]}, [5, 3]
    )
    assert list(table) == ["a", "b", "seed", "text", "error"]
    assert table.to_numpy().tolist() == [
        [2, "x", 5, "2x5", None],
        [2, "x", 3, "2x3", None],
        [1, "x", 5, "1x5", None],
        [1, "x", 3, "1x3", None],
    ]
    assert table["a"].dtype == table["seed"].dtype == np.int64


def test_an_empty_grid_runs_each_seed_once():
    assert run_study(product, {}, iter([4, 2]))["cost"].tolist() == [4, 2]


def test_any_object_may_be_a_value_or_a_metric():
    values = [None, 0.5, "auto", (1, 2), np.eye(2), Design(1.0), threading.Lock()]
    table = run_study(lambda seed, v: {"back": v}, {"v": values}, [0])
    assert all(shown is given for shown, given in zip(table["v"], values, strict=True))
    assert list(map(type, table["back"])) == list(map(type, values))


def test_a_failed_trial_is_a_row_and_the_rest_go_on(grid):
    table = run_study(mixed, grid, range(3))
    failed = table[table["error"].notna()]
    assert failed[["gain", "design", "seed"]].to_numpy().tolist() == [
        [2, "soft", 1],
        [2, "hard", 1],
    ]
    assert set(failed["error"]) == {"FloatingPointError: diverged at step 7"}
    assert table["cost"].isna().equals(table["error"].notna())


@pytest.mark.parametrize(
    ("returned", "message"),
    [(0.5, "a dict of named metrics"), ({"error": 0.5}, "'error'"), ({"gain": 9}, "'gain'")],
)
def test_a_bad_return_value_is_explained(returned, message):
    with pytest.warns(UserWarning, match=f"every trial failed.*{message}"):
        table = run_study(lambda seed, gain: returned, {"gain": [1]}, [0])
    assert table["gain"].tolist() == [1]


def test_a_trial_may_repeat_its_arguments():
    table = run_study(lambda **given: given | {"cost": 1}, {"gain": [3]}, [0])
    assert table.to_numpy().tolist() == [[3, 0, 1, None]]


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_pools_give_the_serial_table(pool, grid):
    with pool(2) as executor:
        table = run_study(mixed, grid, range(12), executor)
    assert_frame_equal(table, run_study(mixed, grid, range(12)), check_exact=True)


def test_a_loop_survives_the_trip_to_a_process(check_round_trip):
    with ProcessPoolExecutor(1) as pool:
        check_round_trip(pool)


def test_a_loop_that_diverges_is_a_row():
    def trial(seed, pole):
        idle = SimpleNamespace(step=lambda y, reference: 0.0)
        result = simulate(ARXPlant(ARXModel([-pole], [1.0]), 1.0), idle, 0.0, 200, seed)
        return {"peak": metrics.peak_output(result)}

    calm, wild = run_study(trial, {"pole": [0.5, 2.0]}, [0])["error"]
    assert calm is None
    assert wild.startswith("DivergenceError")


def test_each_trial_has_its_own_copy_of_objects():
    design = Design(1.0)
    passed = run_study(mixed, {"gain": [1], "design": [design]}, range(3))
    bound = run_study(partial(mixed, design=design), {"gain": [1]}, range(3))
    assert passed["uses"].tolist() == bound["uses"].tolist() == [1, 1, 1]
    assert design.uses == 0


class Stalling(Executor):
    """Runs nothing until the window is full, and then only the oldest job."""

    def __init__(self, total):
        self.left, self.waiting, self.most = total, [], 0

    def submit(self, job):
        future = Future()
        self.left -= 1
        self.waiting.append((future, job))
        self.most = max(self.most, len(self.waiting))
        while len(self.waiting) > (AT_LEAST if self.left else 0):
            self.finish()
        if self.left and len(self.waiting) == AT_LEAST:
            threading.Timer(0.002, self.finish).start()
        return future

    def finish(self):
        future, job = self.waiting.pop(0)
        future.set_result(job())


def test_work_in_flight_is_bounded():
    executor = Stalling(100)
    assert run_study(product, {}, range(100), executor)["cost"].tolist() == list(range(100))
    assert executor.most == AT_LEAST


def test_an_interrupt_cancels_what_has_not_begun():
    begun, release = [], threading.Event()

    def trial(seed):
        begun.append(seed)
        if seed == 0:
            raise KeyboardInterrupt
        release.wait(10)
        return {}

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            run_study(trial, {}, range(100), pool)
        release.set()
    assert begun in ([0], [0, 1])


def test_a_pool_that_is_shut_down_midway_does_not_hang():
    pool = ThreadPoolExecutor(1)

    def trial(seed):
        pool.shutdown(wait=False, cancel_futures=True)
        return {"cost": 1}

    with pytest.warns(UserWarning, match="49 of 50 trials were lost"):
        table = run_study(trial, {}, range(50), pool)
    assert table["error"][1:].str.startswith("not finished").all()


@pytest.mark.parametrize("pool", [None, ThreadPoolExecutor, ProcessPoolExecutor])
def test_trials_have_one_blas_thread_and_the_limit_comes_back(pool):
    with threadpoolctl.threadpool_limits(2):
        executor = pool and pool(2)
        before = executor.submit(blas_threads).result() if pool else blas_threads()
        assert set(run_study(blas_threads, {}, range(4), executor)["threads"]) == {1}
        assert blas_threads() == before
        if pool:
            assert executor.submit(blas_threads).result() == before
            executor.shutdown()


def test_the_limit_holds_until_the_last_of_overlapping_trials_ends():
    """As in a Dask worker with two threads, where no caller holds the limit for them."""
    first, second = one_blas_thread(), one_blas_thread()
    with ThreadPoolExecutor(1) as setter:
        original = setter.submit(threadpoolctl.threadpool_limits, 2).result()
    before = blas_threads()
    with original, ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        one.submit(first.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() == {"threads": 1}
        other.submit(second.__exit__, None, None, None).result()
        assert other.submit(blas_threads).result() == before


def test_libraries_are_not_scanned_for_each_trial(monkeypatch):
    run_study(product, {}, range(2))
    scans, scan = [], threadpoolctl.ThreadpoolController
    monkeypatch.setattr(threadpoolctl, "ThreadpoolController", lambda: scans.append(1) or scan())
    run_study(product, {}, range(50))
    assert len(scans) <= 1


def test_the_progress_bar_counts_failures(grid, capsys):
    run_study(mixed, grid, range(3))
    shown = capsys.readouterr().err
    assert "12/12" in shown
    assert "failed=2" in shown
    run_study(mixed, grid, range(3), progress=False)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"trial": 3}, "trial must be a function"),
        ({"grid": {"gian": [1]}}, "trial must take the keyword arguments .'seed', 'gian'."),
        ({"grid": [1, 2]}, "grid must map"),
        ({"grid": {"seed": [1]}}, "grid must have names other than"),
        *[({"grid": {"gain": v}}, "must list at least") for v in ([], 1, "ab", {1}, np.array(1))],
        ({"seeds": 20}, "seeds must list at least one value, as in range"),
        ({"seeds": [0.5]}, "seeds must be an integer"),
        ({"seeds": [1, 1]}, "seeds must be distinct"),
        ({"executor": 4}, "executor must be None"),
        ({"executor": ThreadPoolExecutor}, "executor must be None"),
        ({"path": 1}, "path must be the name of a file"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        run_study(**{"trial": product, "grid": {"gain": [1]}} | arguments)


def test_what_cannot_reach_a_process_is_refused_at_once():
    with ProcessPoolExecutor(1) as pool:
        with pytest.raises(ValueError, match="trial must survive pickle"):
            run_study(lambda seed: {}, {}, executor=pool)
        with pytest.raises(ValueError, match="grid must survive pickle"):
            run_study(product, {"gain": [threading.Lock()]}, executor=pool)
