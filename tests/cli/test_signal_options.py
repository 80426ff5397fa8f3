import numpy as np
import pytest

import ecimg
from ecimg.cli.signal_options import signal_options
from ecimg.conditioning.conditioner import SignalOptions
from ecimg.formats.scans.writer import write_scan


@pytest.fixture(scope="module")
def bobbin():
    return ecimg.load_profile("bobbin-10")


def test_given_options_override_the_stored_ones_and_keep_the_rest(bobbin):
    stored = SignalOptions(null_frames=32, pull_speed=1.0, conjugate=True)
    assert signal_options(bobbin, stored=stored) == stored
    given = signal_options(bobbin, null="first", reading_unit="µT", stored=stored)
    assert given == SignalOptions(None, None, True, conjugate=True, scale=1e-6, pull_speed=1.0)
    assert signal_options(bobbin, null="8", reading_unit="-2e-3") == SignalOptions(8, scale=-2e-3)


def test_a_null_file_gives_each_channels_level_and_none_for_a_dead_one(bobbin, tmp_path):
    alive = np.ones((4, 10)) * (np.arange(10) != 7)
    frames = [ecimg.Frame((0, 0), size * alive * (1 + 2j)) for size in (1, 1.5, 2.5, 3, 90)]
    write_scan(tmp_path / "sound.csv", frames, bobbin)
    reference = signal_options(bobbin, null=str(tmp_path / "sound.csv")).null_reference
    assert reference.readings == ((*[2 + 4j] * 7, None, 2 + 4j, 2 + 4j),) * 4


@pytest.mark.parametrize(
    ("option", "value"),
    [("null", "0"), ("null", "frist"), ("reading_unit", "volt"), ("pull_speed", 500.0)],
)
def test_a_bad_value_is_refused_by_the_name_of_its_option(option, value, bobbin):
    with pytest.raises(ecimg.InputError, match=f"--{option.replace('_', '-')}"):
        signal_options(bobbin, **{option: value})
