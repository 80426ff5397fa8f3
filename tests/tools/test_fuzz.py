import pytest

pytest.importorskip("resource")

from tools.fuzz.harness import Target, try_seeds
from tools.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_spoilt_input_is_read_or_refused(name):
    outcome = try_seeds(TARGETS[name](), range(150))
    assert not outcome.faults
    assert outcome.read > 0 < outcome.refused


def test_any_other_error_is_a_fault_with_its_seed():
    outcome = try_seeds(Target(lambda random: b"x", int), [5, 6])
    assert list(outcome.faults.values()) == [5]
