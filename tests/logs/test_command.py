"""The command, as its user sees it."""

import json
import re
from pathlib import Path

import gains
import long_log
import numpy as np
import public_logs
import pytest

from adaptivelr import ARXModel, StateSpaceModel, cli, fit_arx

PLANT = ARXModel([[[-0.7, 0.1], [0.0, -0.5]]], [[[1.0, 0.3], [-0.4, 0.8]]], nk=2)
COLUMNS = ["--inputs", "Q1,Q2", "--outputs", "T1,T2"]
ORDERS = ["--na", "1", "--nb", "1", "--nk", "2"]


def save_log(path, rows=400, seed=0, names="t,Q1,Q2,T1,T2", dt=0.5):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(rows, 2))
    y = 300 + PLANT.simulate(u) + 0.02 * rng.normal(size=(rows, 2))
    table = np.column_stack([dt * np.arange(rows), u, y])
    np.savetxt(path, table, delimiter=",", header=names, comments="", encoding="utf-8")
    return u, y


@pytest.fixture
def signals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save_log("log.csv")


@pytest.fixture
def run(signals, capsys):
    """Runs the command, and gives its exit status and what it printed."""

    def command(*flags, file="log.csv", columns=COLUMNS):
        # A progress bar would show or not, as the machine is slow or fast.
        return cli.main(["identify", file, "--quiet", *columns, *flags]), *capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_json_and_saved_model(run, signals):
    status, out, _ = run(*ORDERS, "--json", "--save", "model")
    result, model, (u, y) = strict(out), ARXModel.load("model"), signals
    assert status == 0 and (result["dt"], result["rank"]) == (0.5, 2)
    assert (result["scored_on"], result["rows"]) == ("held back", {"fitted": 280, "scored": 120})
    assert model.outputs == ("T1", "T2") and model.theta.tolist() == result["theta"]
    np.testing.assert_allclose(model.theta, PLANT.theta, atol=0.01)
    np.testing.assert_allclose(model.theta, fit_arx(u[:280], y[:280], 1, 1, 2).theta)
    errors, spread = (y - model.predict(u, y))[280:], y[280:] - y[280:].mean(axis=0)
    fits = 100 * (1 - np.linalg.norm(errors, axis=0) / np.linalg.norm(spread, axis=0))
    np.testing.assert_allclose(result["fits"]["one_step"], fits)


def test_json_keeps_the_keys_of_version_1(run):
    sample = strict((Path(__file__).parents[1] / "data" / "identify_v1.json").read_text())
    result = strict(run("--na", "0-1", "--nb", "1", "--nk", "1,2,3", "--json")[1])
    assert {key: type(result[key]) for key in sample} == {k: type(v) for k, v in sample.items()}
    assert result["fits"].keys() == sample["fits"].keys()
    assert [result[key] for key in ("version", "na", "nb", "nk")] == [1, 1, 1, 2]


def test_text_labels_the_fits_and_gives_notes_with_flags(run):
    status, out, _ = run(*ORDERS, "--time", "none", "--horizon", "5", "--rank", "1")
    assert status == 0 and "1 of 2" in out and "the last 120 rows, held back" in out
    assert re.search(r"one-step +5-step +free-run", out) and "give --dt or --time" in out


def test_other_rows_to_score_on(run):
    save_log("other.csv", rows=90, seed=1)
    result = strict(run(*ORDERS, "--validate", "other.csv", "--json")[1])
    assert (result["scored_on"], result["rows"]) == ("other log", {"fitted": 400, "scored": 90})
    assert min(result["fits"]["free_run"]) > 95
    assert strict(run(*ORDERS, "--holdout", "0", "--json")[1])["scored_on"] == "training"
    save_log("slow.csv", dt=2)
    assert "sample time 0.5, got 2" in run(*ORDERS, "--validate", "slow.csv")[2]


def test_a_stuck_channel_warns_and_leaves_the_json_strict(run, signals):
    u, y = signals
    u[:, 1], y[:, 1] = 50.0, 20.0
    np.savetxt("stuck.csv", np.hstack([u, y]), delimiter=",", header="Q1,Q2,T1,T2")
    status, out, err = run(*ORDERS, "--json", file="stuck.csv")
    assert status == 0 and "warning" in err and "Q2" in strict(out)["warnings"][0]
    assert strict(out)["fits"]["one_step"][1] is None


def test_the_report_is_self_contained_and_names_stay_text(run):
    save_log("odd.csv", names=r"t,Q1,Q2,<b>T1</b>,$\T2$ 温度")
    columns = ["--inputs", "1,2", "--outputs", "3,4"]
    assert run(*ORDERS, "--report", "page.html", file="odd.csv", columns=columns)[0] == 0
    page = Path("page.html").read_text("utf-8")
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 5
    assert "&lt;b&gt;T1" in page and "<b>" not in page and "温度" in page


def save_table(**columns):
    np.savetxt(
        "two.csv", np.column_stack([*columns.values()]), "%.6g", ",", header=",".join(columns)
    )
    return {"file": "two.csv", "columns": ["--inputs", "u", "--outputs", "y*"]}


def test_a_state_space_model_is_described_saved_and_reported(run):
    flags = "--model", "statespace", "--json", "--save", "model", "--report", "page.html"
    result, model = strict(run(*flags)[1]), StateSpaceModel.load("model")
    assert (result["model"], result["order"], result["A"]) == ("statespace", 4, model.A.tolist())
    assert min(result["fits"]["free_run"] + result["training_fits"]["free_run"]) > 95
    np.testing.assert_allclose(result["gains"], PLANT.to_statespace().dcgain(), atol=0.03)
    np.testing.assert_allclose(result["poles"][:2], [[0.7, 0], [0.5, 0]], atol=0.01)
    page = Path("page.html").read_text("utf-8")
    assert all(word in page for word in ("4 states", "dead time", "Pole map", "training", "band"))


@pytest.mark.parametrize("kind", ["arx", "statespace", "process"])
def test_a_step_test_gives_its_gain_and_times_and_explains_its_flat_tail(run, kind):
    t = 2.0 * np.arange(400)
    y = (
        18
        + 20 * (1 - np.exp(-(t - 24).clip(0) / 80))
        + np.random.default_rng(0).normal(0, 0.05, 400)
    )
    table = save_table(**{"t (s)": t, "u": 40 * (t >= 14), "y": y.round(1)})
    out = run("--model", kind, **table)[1]
    gain, times = re.search(r"dead time \(s\).*\nu -> y +(\S+) (?:± \S+|\(.*\))(.*)", out).groups()
    np.testing.assert_allclose(np.array([gain, *times.split()], float), [0.5, 10, 80], rtol=0.06)
    assert "2 s\n" in out and "hardly moves" in " ".join(out.split())


def test_a_process_model_is_described_and_saved(run):
    flags = "--model", "process", "--save", "model"
    result = strict(run(*flags, "--json")[1])
    assert (result["model"], result["version"], result["warnings"]) == ("process", 1, [])
    np.testing.assert_allclose(result["gains"], PLANT.to_statespace().dcgain(), atol=0.03)
    limits = StateSpaceModel.load("model").gains()[["low", "high"]].to_numpy()
    assert result["gain_intervals"] == limits.reshape(2, 2, 2).tolist()
    delay = {"output": "T2", "input": "Q1", "parameter": "dead time"}
    (row,) = [row for row in result["parameters"] if delay.items() <= row.items()]
    assert row["value"] == pytest.approx(0.5, abs=0.02)


def test_a_gain_that_the_log_does_not_hold_is_called_so(run):
    u, y, _ = gains.thermostat(np.random.default_rng(0), None)
    _, out, err = run("--model", "statespace", **save_table(u=u, y=y))
    assert re.search(r"u -> y +not determined", out)
    assert "does not determine the gain of u -> y" in err and "--model process" in err


@pytest.mark.parametrize("kind", ["arx", "statespace", "process"])
def test_an_integrator_is_given_by_its_slope(run, kind):
    rng = np.random.default_rng(0)
    u = np.tile([10, -10], 8).repeat(50) + rng.uniform(-3, 3, 40).repeat(20)
    level = 40 + 0.02 * np.append([0, 0], u[:-2]).cumsum() + rng.normal(0, 0.1, 800)
    table = save_table(**{"t (s)": 2 * np.arange(800), "u": 50 + u, "y": level})
    result = strict(run("--model", kind, "--json", **table)[1])
    assert result["gains"] == result["time_constants"] == [[None]]
    assert (result["slopes"], result["undetermined"]) == ([[pytest.approx(0.01, 0.02)]], [[False]])


def test_advice_on_timing_comes_as_flags_that_work(run, signals):
    u, y = signals[0][:, 0], 300 + ARXModel([-0.8], [0.4]).simulate(signals[0][:, 0])[:, 0]
    y += np.random.default_rng(1).normal(0, 0.01, 400)
    for lead, advice in [(1, "--nk 0"), (1, "--shift 1"), (4, "--shift 4")]:
        table = save_table(u=u[:-lead], y=y[lead:])
        assert advice in run(**table)[2]
        result = strict(run(*advice.split(), "--json", **table)[1])
        assert result["warnings"] == [] or "edge" in result["warnings"][0]
        assert result["gains"] == [[pytest.approx(2, rel=0.02)]]
    assert "--shift 4" in run("--shift", "1", **table)[2]


def test_poor_and_blank_fits_get_their_reasons(run, signals):
    u, (noise, drift) = signals[0][:, 0], np.random.default_rng(1).normal(size=(2, 400))
    y, late = ARXModel([], [1.0], 2).simulate(u)[:, 0] + 0.01 * noise, np.arange(400) >= 280
    outputs = y + 1.2 * late, np.where(late, -y, y), noise[::-1], y * ~late
    table = save_table(u=u, **{f"y{i}": output for i, output in enumerate(outputs)})
    notes = " ".join(strict(run("--na", "0", *ORDERS[2:], "--json", **table)[1])["notes"])
    for cause in (
        "y0: [^:]*: the level",
        "y1[^:]*: [^:]*: it is good",
        "y2: [^:]*: even",
        "y3: no fit",
    ):
        assert re.search(cause, notes)
    table = save_table(u=u * np.where(late, 9, 1), y=np.tanh(y), y1=drift.cumsum())
    notes = " ".join(strict(run(*ORDERS, "--json", **table)[1])["notes"])
    assert "take u beyond" in notes and "y1: the free-run fit is poor: the inputs do not" in notes


@pytest.mark.slow
def test_the_report_as_pdf(run):
    assert run(*ORDERS, "--report", "page.PDF", columns=["--inputs", "1", "--outputs", "3"])[0] == 0
    assert Path("page.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--save", "log.csv"], "would overwrite the log"),
        (["--report", "link.html"], "would overwrite the log"),
        (["--save", "a.html", "--report", "./a.html"], "would overwrite the model"),
        (["--save", "nowhere/m.npz", "--inputs", "Q9"], "folder that does not exist"),
        (["--save", "."], "is a folder"),
        (["--report", "a.docx"], ".html"),
        (["--validate", "absent.csv"], "absent.csv: No such file"),
        (["--inputs", "Q9"], "log.csv: --inputs has 'Q9'"),
        (["--encoding", "klingon"], "--encoding must"),
        (["--nk", "x"], "--nk"),
        (["--na", "two"], "--na"),
        (["--dt", "nan"], "--dt"),
        (["--holdout", "1"], "--holdout"),
        (["--holdout", "0.001"], "change --holdout"),
        (["--rank", "9"], "rank"),
        (["--nk", "500"], "cannot fit 280 rows"),
        (["--plot"], "--plot"),
        (["--model", "statespace"], "--na needs --model arx"),
        (["--order", "2"], "--order needs --model statespace"),
        (["--shift", "400"], "--shift must"),
    ],
)
def test_an_error_is_one_line(run, flags, cause):
    before = Path("log.csv").read_bytes()
    Path("link.html").hardlink_to("log.csv")
    status, out, err = run(*ORDERS, "--json", *flags)
    assert status != 0 and out == "" and err.count("\n") == 1 and cause in err
    assert Path("log.csv").read_bytes() == before


@pytest.mark.parametrize(("error", "status"), [(KeyError("x"), 1), (KeyboardInterrupt(), 130)])
def test_no_traceback_from_the_unexpected(run, monkeypatch, error, status):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr("adaptivelr.cli.identify.fit_arx", fail)
    found, _, err = run()
    assert found == status and err.count("\n") == 1


def test_every_flag_is_in_the_manual(capsys):
    assert cli.main(["identify", "--help"]) == 0
    manual = (Path(__file__).parents[2] / "docs" / "command.md").read_text("utf-8")
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert [flag for flag in flags if flag not in manual] == []


def test_the_public_logs_go_through(shared_data, capsys, monkeypatch):
    monkeypatch.delitem(public_logs.LOGS, "daisy/flexibleStructure.mat")  # It is slow.
    public_logs.main([str(shared_data), "--na", "1", "--nb", "1", "--nk", "1"])
    rows = capsys.readouterr().out.splitlines()[2:]
    assert len(rows) == 9 and "| 1146 + 491 |" in next(row for row in rows if "2023" in row)


@pytest.mark.slow
def test_the_long_log_benchmark(capsys):
    long_log.main(["--rows", "1000", "--na", "1", "--nb", "1", "--nk", "1"])
    assert float(capsys.readouterr().out.splitlines()[-1].split("|")[-2]) < 1000
