import pytest

import ecimg


@pytest.fixture(scope="session")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture(scope="session")
def plate():
    return ecimg.load_profile("plate-8x8")


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, exactly."""

    def write(contents, name="scan.csv"):
        path = tmp_path / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    return write
