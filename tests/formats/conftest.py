import pytest

import ecimg


@pytest.fixture(scope="session")
def bobbin():
    return ecimg.load_profile("bobbin-10")


@pytest.fixture(scope="session")
def plate():
    return ecimg.load_profile("plate-8x8")
