import pytest

from jaxecon.files.read import read_data


@pytest.fixture
def read(tmp_path):
    """Reads a text as a CSV file. A vertical bar ends a line."""

    def read(text, **options):
        (tmp_path / "data.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return read_data(tmp_path / "data.csv", **options)

    return read
