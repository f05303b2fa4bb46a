"""The frozen controller as C, and in its file."""

import subprocess
from ctypes import c_double
from pathlib import Path

import frozen
import numpy as np
import pytest
from compiled import COMPILER, STRICT, Compiled, build
from frozen_cases import D0, U0, Y0, coupled, run_coupled, trained
from numpy.testing import assert_allclose, assert_array_equal

from adaptivelr import ARXModel, archive
from controllers import FrozenController, MinimumVariance, SelfTuningRegulator

SAMPLE = Path(__file__).parents[1] / "data" / "frozen_v1.npz"
needs_c = pytest.mark.skipif(COMPILER is None, reason="there is no C compiler; set CC")


def named(*names, offset=0.0):
    model = ARXModel(
        [-0.8], [0.5], offset=offset, outputs=names[:1] or None, inputs=names[1:] or None
    )
    return SelfTuningRegulator(1, 1, 1, 1, design=MinimumVariance(), initial_model=model).freeze()


CASES = {
    "limits": lambda: coupled(u_min=U0 - 2, u_max=U0 + 1, rate_limit=[0.5, np.inf]).freeze(),
    "combinations": lambda: trained("plate")[2],
    "static": named,
}


@needs_c
@pytest.mark.parametrize("case", CASES)
def test_c_gives_the_inputs_of_python(case, tmp_path):
    small, rng = CASES[case](), np.random.default_rng(0)
    twin, n = Compiled(small, tmp_path), small.noutputs
    rest = np.nan_to_num(small.y0, nan=30)
    for _ in range(2):
        small.reset()
        twin.reset()
        for k in range(200):
            y, d = (x + rng.choice([0, 1, np.nan, np.inf], np.size(x)) for x in (rest, D0))
            arguments = y, rest + 30 * np.sin(k // 20 + np.arange(n)), None if k % 7 else small.u0
            more = {"disturbance": d} if small.ndisturbances else {}
            assert_allclose(
                twin.step(*arguments, **more), small.step(*arguments, **more), atol=1e-8
            )


@needs_c
def test_single_precision_follows_double_and_outlasts_a_lost_reference(tmp_path):
    small = CASES["limits"]()
    twin = Compiled(small, tmp_path, "single")
    single, _ = run_coupled(twin.step, 500, lambda k: Y0 + (np.nan if k % 9 == 8 else 1), load=0.5)
    double, _ = run_coupled(small.step, 500, Y0 + 1, load=0.5)
    assert_allclose(single, double, atol=1e-4)


@needs_c
def test_signal_names_stay_in_their_comments(tmp_path):
    small = named("T °C */ int leaked; /*", "a\n#error ??/\n*\\\n/ $name // if d")
    header, source = small.to_c(tmp_path / "new" / "folder", "Heater_2")
    assert (header.name, source.name) == ("Heater_2.h", "Heater_2.c")
    done = subprocess.run([COMPILER, *STRICT, "-E", source], capture_output=True, check=True)
    assert b"Heater_2_step" in done.stdout
    assert b"leaked" not in done.stdout
    text = header.read_text("utf-8")
    assert all(words in text for words in ('"T °C * / int', "$name // if d", "MinimumVariance"))


@pytest.mark.parametrize("name", ["", "2nd", "my law", "../law", "law\n", "régler", "int", None])
def test_a_name_must_be_an_identifier(name, tmp_path):
    with pytest.raises(ValueError, match="name must be a C identifier"):
        trained()[2].to_c(tmp_path, name)
    assert not list(tmp_path.iterdir())


def test_a_precision_must_be_known_and_hold_the_numbers(tmp_path):
    small = named(offset=1e30)
    for precision in "half", "single":
        with pytest.raises(ValueError, match="precision must be 'double'"):
            small.to_c(tmp_path, precision=precision)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("case", CASES)
def test_a_file_resumes_with_the_same_inputs(case, tmp_path):
    small = CASES[case]()
    small.step(31.0, 30.0)
    small.save(tmp_path / "law")
    loaded = FrozenController.load(tmp_path / "law")
    assert (loaded.dt, loaded.order) == (small.dt, small.order)
    assert loaded.margins().equals(small.margins())
    for y in np.nan, 30.0, 29.0:
        assert_array_equal(loaded.step(y, 30.0), small.step(y, 30.0))
    ours, theirs = (x.to_c(tmp_path / str(i)) for i, x in enumerate([small, loaded]))
    assert [path.read_bytes() for path in ours] == [path.read_bytes() for path in theirs]


def test_a_version_1_file_opens_whole():
    """It was frozen from `coupled` with the inputs at most 3 above `U0`."""
    small = FrozenController.load(SAMPLE)
    y, u = run_coupled(small.step, 400, Y0 + 2, load=-1.0)
    assert_allclose(y[-1], Y0 + 2, atol=1e-6)
    assert (small.dt, small.ndisturbances, u[:, 0].max()) == (0.5, 1, U0[0] + 3)
    assert 1 < small.margins().value["peak sensitivity"] < 2
    assert len(small.plot().axes) == 2


def test_other_files_are_refused(tmp_path):
    path, stored = tmp_path / "file", dict(np.load(SAMPLE))

    def changed(**arrays):
        with path.open("wb") as file:
            np.savez(file, **stored | arrays)

    writers = {
        "holds an adaptivelr.model": lambda: ARXModel([], [1.0]).save(path),
        "upgrade adaptivelr": lambda: archive.write(path, "frozen", 2, {}, {}),
        "damaged": lambda: path.write_bytes(SAMPLE.read_bytes()[:-200]),
        "'H'.* must have shape": lambda: changed(H=stored["H"][:1]),
        "'A'.* must be finite": lambda: changed(A=np.nan * stored["A"]),
    }
    for message, write in writers.items():
        write()
        with pytest.raises(ValueError, match=message):
            FrozenController.load(path)


@needs_c
@pytest.mark.slow
def test_the_benchmark_runs(tmp_path, capsys):
    (tmp_path / "plants").mkdir()
    np.savez(tmp_path / "plants" / "compleib.npz", **{f"LAG.{x}": [[-1.0]] for x in "ABC"})
    table = frozen.main(["--data", str(tmp_path), "--plates", "--steps", "400"])
    (row,) = table.to_dict("records")
    assert row["states"] < row["full states"]
    assert row["cost"] < 1.05
    assert row["C gap"] < 1e-8
    assert "| States | " in capsys.readouterr().out


@needs_c
def test_the_c_of_the_manual_compiles(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "frozen.md").read_text("utf-8")
    (tmp_path / "main.c").write_text(page.split("```c\n")[1].split("```")[0])
    small = trained()[2]
    program = build(tmp_path / "main.c", small.to_c(tmp_path, "law")[1])
    program.every_sample.restype, program.every_sample.argtypes = c_double, [c_double] * 2
    program.start()
    small.reset()
    assert program.every_sample(0.9, 1.0) == pytest.approx(small.step(0.9, 1.0).item())
