import pytest


@pytest.fixture
def written(tmp_path):
    """Put bytes into a file."""

    def write(data, name="input"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write
