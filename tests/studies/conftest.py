import pytest
from studies.study_trials import Design


@pytest.fixture
def grid():
    return {"gain": [1, 2], "design": {"soft": Design(0.1), "hard": Design(3.0)}}


@pytest.fixture
def fuses(tmp_path, monkeypatch):
    """The folder whose files make the trial `mortal` kill its process."""
    monkeypatch.setenv("STUDY_FUSES", str(tmp_path))
    return tmp_path
