import pytest


@pytest.fixture
def write(tmp_path):
    """Saves lines as a file, and gives its path."""

    def save(lines, encoding="utf-8", end="\n"):
        path = tmp_path / "log.csv"
        path.write_bytes("".join(line + end for line in lines).encode(encoding))
        return path

    return save
