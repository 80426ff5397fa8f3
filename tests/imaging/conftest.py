import pytest

import ecimg
from ecimg.imaging.footprint import Footprint


@pytest.fixture(scope="session")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture(scope="session")
def footprint(bobbin):
    return Footprint(bobbin.model, len(bobbin.frequencies_hz), bobbin.noise)
