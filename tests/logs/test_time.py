"""The sample time, and what happens to the clock of a real logger."""

import datetime
import zoneinfo

import numpy as np
import pytest

from adaptivelr import ARXModel, fit_arx, read_log

START = datetime.datetime(2024, 1, 31, 20)
STAMPS = [START + datetime.timedelta(minutes=15 * k) for k in range(80)]


@pytest.fixture
def timed(write):
    """Reads a log with these times, whose output counts its rows."""

    def read(times, name="Time", separator=";", **options):
        rows = [separator.join([str(t), str(k % 3), str(k)]) for k, t in enumerate(times)]
        return read_log(write([separator.join([name, "u", "y"]), *rows]), "u", "y", **options)

    return read


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%Y%m%dT%H:%M:%S+0100",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%Y %H:%M:%S,000",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M:%S",
        "%B %d, %Y %I:%M %p",
        "%a %b %d %H:%M:%S UTC %Y",
        "%H:%M:%S",
    ],
)
def test_date_spellings(timed, spelling):
    log = timed([stamp.strftime(spelling) for stamp in STAMPS])
    assert log.dt == 900 and len(log.y) == 80


@pytest.mark.parametrize("separator", [",", " "])
def test_date_and_time_apart(timed, separator):
    stamps = [stamp.strftime(f"%d/%m/%Y{separator}%H:%M") for stamp in STAMPS]
    log = timed(stamps, f"Date{separator}Time", separator)
    assert log.dt == 900 and log.y["y"].tolist() == list(range(80))


@pytest.mark.parametrize(
    ("name", "times", "dt"),
    [
        ("time_ms", 250 * np.arange(50), 0.25),
        ("t [min]", 0.5 * np.arange(50), 30),
        ("timestamp", 1.7e9 + 0.1 * np.arange(50), 0.1),
        ("timestamp", 1_700_000_000_000 + 20 * np.arange(50), 0.02),
        ("Date", np.round(45322.5 + np.arange(50) / 96, 10), 900),
        ("t", 43200 + 0.01 * np.arange(50), 0.01),
        ("t", np.arange(50) / 1024, 1 / 1024),
        ("Time", [f"00:{k / 10:04.1f}" for k in range(50)], 0.1),
    ],
)
def test_units_of_time(timed, name, times, dt):
    log = timed(times, name)
    assert log.dt == dt and len(log.y) == 50


@pytest.mark.parametrize("seed", range(5))
def test_jitter_is_no_gap_and_a_lost_sample_is(timed, seed):
    times = 0.2 * (np.arange(400) + np.random.default_rng(seed).uniform(-0.2, 0.2, 400))
    times[100] = 0.2 * 100.75
    log = timed(np.delete(times, [200, 300, 301]))
    assert log.dt == 0.2
    assert np.flatnonzero(log.y.isna()).tolist() == [200, 300, 301]
    assert "2 gaps in time, of 3 samples in all, before rows 202, 301" in log.notes


def test_a_change_of_utc_offset_is_no_gap(timed):
    start = datetime.datetime(2023, 3, 12, 4, tzinfo=datetime.UTC)
    zone = zoneinfo.ZoneInfo("America/Toronto")
    log = timed([(start + datetime.timedelta(hours=k)).astimezone(zone) for k in range(9)])
    assert (log.dt, log.notes) == (3600, ())


def test_day_or_month_first(timed):
    daily = [f"0{day}/02/2024" for day in range(1, 9)]
    with pytest.raises(ValueError, match="row 2, column Time: '01/02/2024'.*date_order='dmy'"):
        timed(daily)
    assert timed(daily, date_order="dmy").dt == 86400
    log = timed(["02/01/2024 22:00", "02/01/2024 23:00", "02/02/2024 00:00", "02/02/2024 01:00"])
    assert len(log.y) == 4 and "mdy" in log.notes[0]


def test_a_bad_date_is_named(timed):
    with pytest.raises(ValueError, match="row 7, column Time: 'soon'"):
        timed([*STAMPS[:5], "soon", *STAMPS[6:]])


@pytest.mark.parametrize(
    ("times", "rows", "note"),
    [
        ([5, 4, 3, 2, 1, 0], [5, 4, 3, 2, 1, 0], "reversed"),
        ([*range(9), 8, 9, 10], [*range(8), 9, 10, 11], "row 11: the same time"),
        ([0, 1, "", 3, 4, 5], range(6), "row 4: no time"),
        ([0, 1, 2, 3, 0, 1, 2], [0, 1, 2, 3, *[np.nan] * 100, 4, 5, 6], "row 6: time jumps back"),
        ([0, 1, 2, 10**9, 10**9 + 1], [0, 1, 2, *[np.nan] * 100, 3, 4], "1 gap"),
    ],
)
def test_odd_clocks(timed, times, rows, note):
    log = timed(times)
    np.testing.assert_array_equal(log.y["y"], rows)
    assert log.dt == 1 and note in log.notes[0] and log.y.index.is_monotonic_increasing


def test_coarse_stamps_need_dt_and_leave_the_rows_alone(timed):
    times = np.arange(200) // 10
    with pytest.raises(ValueError, match="column Time .*dt="):
        timed(times)
    log = timed(times, dt=0.1)
    assert log.dt == 0.1 and len(log.y) == 200 and "evenly spaced" in log.notes[0]


@pytest.mark.parametrize("burst", [3, 8, 50])
def test_even_samples_that_are_stamped_in_bursts_are_not_resampled(timed, burst):
    number, place = np.divmod(np.arange(600), burst)
    log = timed(0.1 * burst * number + 0.001 * place, dt=0.1)
    assert log.dt == 0.1 and log.y["y"].tolist() == list(range(600))


UNEVEN = {
    "random": np.random.default_rng(0).exponential(size=300),
    "spread": np.random.default_rng(0).uniform(0.5, 1.5, 300),
    "ticks": np.random.default_rng(0).choice([0.5, 1.0, 1.5], 300),
    "two rates": np.repeat([0.25, 1.0], [200, 250]),
    "near rates": np.repeat([1.0, 1.2], 150),
    "slowing": np.linspace(0.1, 1.9, 300),
}


@pytest.mark.parametrize("steps", UNEVEN.values(), ids=UNEVEN)
@pytest.mark.parametrize("order", [1, -1])
def test_uneven_rows_are_resampled_and_keep_their_time_constant(write, steps, order):
    t = np.append(0, np.cumsum(steps))
    rows = [f"{at},{int(at >= 10)},{np.exp(-at / 60)}" for at in t][::order]
    log = read_log(write(["time,u,y", *rows]), "u", "y", dt=2)
    grid = np.arange(0, t[-1] + 1e-9, 2)
    np.testing.assert_allclose(log.y["y"], np.exp(-grid / 60), rtol=(steps.max() / 60) ** 2 / 7)
    assert log.u["u"][[0, 8, 20]].tolist() == [0, 0, 1]
    assert log.dt == 2 and "resampled" in log.notes[-1]


def test_each_run_of_uneven_rows_is_resampled_alone(write):
    t = np.append(0, np.cumsum(UNEVEN["random"]))
    rows = [f"{at},{run},{run * at}" for run in (1, -1) for at in t]
    log = read_log(write(["time,u,y", *rows]), "u", "y", dt=2)
    grid = np.arange(0, t[-1], 2)
    np.testing.assert_allclose(log.y["y"], [*grid, *[np.nan] * 100, *-grid])


@pytest.mark.parametrize(("name", "scale", "dt"), [("sample", 1, 5), ("t", 20, 0.02)])
def test_dt_gives_a_unit_to_a_column_with_lost_samples(timed, name, scale, dt):
    kept = np.flatnonzero(np.random.default_rng(0).random(200) > 0.3)
    log = timed(scale * kept, name, dt=dt)
    assert log.dt == dt
    assert np.flatnonzero(log.y.notna()).tolist() == (kept - kept[0]).tolist()


def test_time_given_and_refused(timed):
    times = [0, 2, 4, 8, 10]
    assert "no column reads as time" in timed(times, "clk").notes[0]
    assert len(timed(times, "clk", time="clk").y) == 6
    assert len(timed(times, time="none", dt=3).y) == 5
    assert "steps by 2" in timed(times, dt=3).notes[-1]


def test_no_lag_crosses_a_gap(write):
    plant = ARXModel([0.8], [0.5], nk=3)
    u = np.random.default_rng(0).normal(size=(300, 1))
    table = np.hstack([np.arange(300)[:, None], u, plant.simulate(u)])
    kept = np.delete(table, [50, 120, 121, *range(200, 230)], axis=0)
    log = read_log(write([",".join(map(str, row)) for row in kept.tolist()]), 1, 2)
    model = fit_arx(log.u, log.y, 1, 1, 3, log.dt)
    np.testing.assert_allclose(model.theta, plant.theta, atol=1e-8)


def test_a_stamp_of_fourteen_digits_is_a_date(write):
    stamps = [f"2024030423{k // 6:02}{k % 6}0" for k in range(20)]
    log = read_log(write(["time,u,y", *(f"{stamp},1.5,2.5" for stamp in stamps)]), "u", "y")
    assert (log.dt, len(log.y), log.notes) == (10, 20, ())


@pytest.mark.parametrize(
    ("name", "unit", "shown"),
    [("t (ms)", "s", "dt=0.02 s>"), ("t", None, "dt=20 (no unit stated)")],
)
def test_dt_comes_with_its_unit(timed, name, unit, shown):
    log = timed(20 * np.arange(9), name)
    assert log.time_unit == unit and shown in repr(log)


@pytest.mark.parametrize("every", [1, 2, 4, 25])
@pytest.mark.parametrize("later", [0, 1e-9])
def test_of_rows_with_one_stamp_the_last_counts(write, run, every, later):
    rows = []
    for k, (t, u, y) in enumerate(zip(run.t, run.u, run.y, strict=True)):
        if k and k % every == 0:
            rows.append(f"{t - later},{run.u[k - 1]},{y}")
        rows.append(f"{t},{u},{y}")
    run.check(read_log(write(["time,u,y", *rows]), "u", "y"), 0.02)


def test_an_earlier_row_at_the_first_stamp_is_the_state_before_the_log(write):
    log = read_log(write(["t,u,y", "0,0,20", "0,50,20", "2,50,21", "4,50,22"]), "u", "y")
    assert log.u["u"].tolist() == [0, 50, 50, 50] and log.y.index.tolist() == [0, 2, 4, 6]
    assert log.notes == ("row 2: the same time as the next row, so taken as the state before it",)
    assert len(read_log(write(["t,u,y", "0,5,2", "0,5,2", "2,5,3", "4,5,4"]), "u", "y").y) == 3


@pytest.mark.parametrize("step", [0.5, 0.8])
def test_a_coarse_clock_is_not_taken_for_events(timed, step):
    with pytest.raises(ValueError, match="often stands still"):
        timed(np.floor(step * np.arange(200)))


@pytest.mark.parametrize("place", [0.05, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("every", [5, 30])
def test_rows_between_samples_are_skipped(timed, place, every):
    times = np.sort([*range(100), *(np.arange(3, 98, every) + place)])
    log = timed(times)
    assert log.dt == 1 and log.y["y"].tolist() == np.flatnonzero(times % 1 == 0).tolist()


@pytest.mark.parametrize("name", ["time", "t"])
@pytest.mark.parametrize("jitter", [0, 0.03])
@pytest.mark.parametrize("lost", [0.1, 0.3, 0.45, 0.6, 0.75])
def test_dropped_frames_are_gaps(timed, lost, jitter, name):
    rng = np.random.default_rng(0)
    frames = np.flatnonzero(rng.random(600) > lost)
    log = timed(np.round(0.04 * (frames + rng.normal(0, jitter, len(frames))), 4), name)
    assert log.dt == 0.04
    assert np.flatnonzero(log.y.notna()).tolist() == (frames - frames[0]).tolist()


@pytest.mark.parametrize(("step", "tick"), [(0.016, 0.01), (1.75, 1), (0.025, 1 / 64)])
def test_rounded_stamps_are_not_dropped_frames(timed, step, tick):
    log = timed(np.round(tick * np.floor(step * np.arange(400) / tick + 1e-9), 3), dt=step)
    assert log.y["y"].tolist() == list(range(400))
