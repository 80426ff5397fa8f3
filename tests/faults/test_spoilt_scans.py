"""`python -m tools.faults` runs more of these."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tools.faults.trials import trial


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=8)
@given(st.integers(0, 2**32))
def test_a_spoilt_scan_is_never_accepted_nor_silently_misplaced(seed):
    result = trial(seed)
    assert not result.failed, result
