import pytest

from tests.files.reading import load


@pytest.fixture
def save(tmp_path):
    def save(content, name="pump.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: load(save(content), **options)
