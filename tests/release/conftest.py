import json
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def samples():
    """What commit d3577fd wrote. Nothing in it is ever written again."""
    return Path(__file__).with_name("samples")


@pytest.fixture(scope="session")
def released(samples):
    return json.loads((samples / "released.json").read_text())


@pytest.fixture(params=["pipe", "plate"])
def part(request):
    return request.param


@pytest.fixture
def old_map(part, samples, tmp_path):
    shutil.unpack_archive(samples / f"{part}.zip", tmp_path / "old.zarr")
    return tmp_path / "old.zarr"
