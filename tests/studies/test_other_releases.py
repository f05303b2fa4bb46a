"""A results file resumes, whatever a later release has done to the inside of the toolbox."""

import shutil
import warnings
from pathlib import Path

import pytest

from adaptivelr import ARXModel, run_study
from adaptivelr.studies import identity
from controllers import SelfTuningRegulator
from plants import ARXPlant, wood_berry
from tests.studies import released_studies
from tests.studies.released_studies import OwnPlant, decay, trial

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture
def study(tmp_path):
    def run(thing, trial=trial):
        return run_study(trial, {"thing": {"it": thing}}, [7], path=tmp_path / "a", progress=False)

    return run


@pytest.mark.parametrize(("version", "kind"), [(1, "functions"), (2, "objects")])
def test_the_files_of_releases_resume(tmp_path, version, kind):
    path = Path(shutil.copy(DATA / f"study_v{version}_{kind}.jsonl", tmp_path))
    before, grid = path.read_bytes(), getattr(released_studies, kind)()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*another release wrote it")
        table = run_study(trial, grid, [7, 8], path=path)
    assert table["cost"].tolist() == [0.25] * 8
    assert path.read_bytes().removeprefix(before).count(b"\n") == 4


@pytest.mark.filterwarnings("error")
def test_the_module_of_a_class_or_a_function_does_not_count(study, monkeypatch):
    def things():
        return wood_berry, ARXPlant(ARXModel([-0.5], [1.0])), SelfTuningRegulator(1, 1, seed=0)

    first = study(things())
    for moved in wood_berry, ARXPlant, ARXModel, SelfTuningRegulator:
        monkeypatch.setattr(moved, "__module__", f"{moved.__module__}.moved")
    assert study(things()).equals(first)


@pytest.mark.parametrize("addition", [1, decay(2)], ids=["number", "function"])
def test_a_release_may_change_what_a_base_class_holds(study, monkeypatch, addition):
    plant = OwnPlant(ARXModel([-0.5], [1.0]))
    plant.schedule = decay(1)
    first = study(plant)
    plant._added = addition
    with pytest.raises(ValueError, match="different study"):
        study(plant)
    monkeypatch.setattr(identity, "__version__", "99")
    with pytest.warns(UserWarning, match="another release wrote it"):
        assert study(plant).equals(first)


def test_a_release_does_not_excuse_a_change_of_the_trial(study, monkeypatch):
    study(wood_berry(), lambda seed, thing: {"cost": 1})
    monkeypatch.setattr(identity, "__version__", "99")
    with pytest.raises(ValueError, match="the code of its trial"):
        study(wood_berry(), lambda seed, thing: {"cost": 2})
