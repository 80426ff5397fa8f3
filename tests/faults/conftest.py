import numpy as np
import pytest

import ecimg
from tools.faults.frames import pull_over

HOLE = ecimg.Void("hole", (0.25, 1.0), 2e-3, 2e-3, 0.0, 1.5e-3)


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def pull(random):
    """From 0 to 400 mm in 2 mm steps, total field, with a hole 75% deep at 250 mm."""
    return pull_over(HOLE, 0.4, 0.002, random, background=3e-4)
