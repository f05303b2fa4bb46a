"""The three packages as a whole: their boundaries, their exports and their loading."""

import ast
import graphlib
import inspect
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import adaptivelr
import controllers
import plants

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (adaptivelr, controllers, plants)
    for name in package.__all__
}


def imports(package):
    """The (module, name) of each absolute import in a package's source."""
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, None) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from ((node.module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", ["adaptivelr", "controllers", "plants"])
def test_plug_ins_use_only_what_adaptivelr_exports(package):
    found = set(imports(package))
    ours = {pair for pair in found if re.match(r"(adaptivelr|controllers|plants)\b", pair[0])}
    assert ("numpy", None) in found
    assert ours <= {("adaptivelr", name) for name in adaptivelr.__all__}


def relative_imports(path):
    """The parts of the name of each module of ours that `path` needs when it runs."""
    tree = ast.parse(path.read_text("utf-8"))
    tree.body = [n for n in tree.body if ast.unparse(getattr(n, "test", n)) != "TYPE_CHECKING"]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for target in (base, *(base / alias.name for alias in node.names)):
                if target.with_suffix(".py").exists():
                    yield target.relative_to(ROOT).parts


@pytest.mark.parametrize("depth", [2, 3, 4])
def test_no_folder_or_module_imports_in_a_circle(depth):
    needs = {}
    for path in (ROOT / "adaptivelr").rglob("*.py"):
        name = path.with_suffix("").relative_to(ROOT).parts[:depth]
        needs.setdefault(name, set()).update({n[:depth] for n in relative_imports(path)} - {name})
    assert any(needs.values())
    graphlib.TopologicalSorter(needs).prepare()


@pytest.mark.parametrize("version", [1, 2])
def test_what_a_release_pickled_still_loads(version):
    """The plant behind the samples has a gain of 2."""
    found = pickle.loads((ROOT / f"tests/data/models_v{version}.pickle").read_bytes())
    models = [found["arx"]]
    if version > 1:
        found["identifier"].update(0.0, np.nan)
        models += [found["statespace"], found["identifier"].model, found["validation"].model]
        assert found["validation"].fits.min(axis=None) > 90
    for model in models:
        assert model.gains().value.item() == pytest.approx(2, abs=0.1)
        for each in model, *model.draw(2, 0):
            assert each.to_statespace().dcgain() == pytest.approx(2, abs=0.1)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for name in PUBLIC if not re.search(rf"`{name.split('.')[1]}\b", page)] == []


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if callable(value)])
def test_every_public_argument_is_documented(name):
    value = PUBLIC[name]
    function = value.__init__ if inspect.isclass(value) else value
    arguments = inspect.signature(function).parameters if inspect.isfunction(function) else {}
    text = inspect.getdoc(value)
    assert text
    if name not in (
        "adaptivelr.DivergenceError",
        "adaptivelr.Estimate",
        "adaptivelr.Plant",
        "adaptivelr.Controller",
        "controllers.Design",
    ):
        assert [a for a in arguments if a != "self" and not re.search(rf"\b{a}\b", text)] == []


def python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=ROOT,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_a_loop_loads_no_heavy_library_and_compiles_nothing_once_built():
    code = """
import sys
import numpy as np
from numba.core import dispatcher
from adaptivelr import Link, simulate
from controllers import SelfTuningRegulator
from plants import ARXPlant, random_low_rank_model

plant = ARXPlant(random_low_rank_model(5, 3, 2, seed=0), 0.1, load=lambda t: 5.0 * (t > 200))
regulators = [
    SelfTuningRegulator(5, 3, 2, 2, seed=0, **settings)
    for settings in ({}, {"forgetting": 0.95, "u_max": 0.7, "rank": 5})
]
dispatcher.Dispatcher._compile_for_args = None
for regulator in regulators:
    simulate(plant, regulator, np.arange(5), 400, 0, sensor=Link(loss=0.02), progress=False)
print([name for name in ("control", "matplotlib", "pandas", "tqdm") if name in sys.modules])
"""
    assert python(code) == "[]"


def test_kernels_work_where_no_cache_can_be_written():
    """Numba finds no place for the cache of a function that has no file, as on a read-only disk."""
    assert python("from adaptivelr import jit; print(jit.kernel(lambda x: x + 1)(2))") == "3"
