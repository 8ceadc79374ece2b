import pytest

from market_sim.data import read_series
from market_sim.errors import InputError


@pytest.fixture
def save(tmp_path):
    """Writes text, bytes or a list of lines to a file."""

    def write(content, name="file.csv"):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    return lambda content, kind, **options: read_series(save(content), kind, **options)


@pytest.fixture
def refusal(read):
    """The message with which a file is refused. It always names the file."""

    def message(content, kind, **options):
        with pytest.raises(InputError, match=r"file\.csv") as caught:
            read(content, kind, **options)
        return str(caught.value)

    return message
