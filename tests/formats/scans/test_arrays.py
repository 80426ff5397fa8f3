import numpy as np
import pytest

import ecimg
from ecimg.formats.scans.arrays import scan_from_arrays

READINGS = np.arange(80).reshape(2, 4, 10) * (1 + 1j)


def test_arrays_give_the_frames_of_the_same_csv(scans, bobbin):
    frames = list(ecimg.read_scan(scans / "pipe-depths.csv", bobbin).frames())
    scan = scan_from_arrays(range(0, 112, 4), [frame.readings for frame in frames], bobbin)
    assert scan.count == len(frames)
    for ours, theirs in zip(scan.frames(), frames, strict=True):
        assert ours.position == theirs.position
        np.testing.assert_array_equal(ours.readings, theirs.readings)


def test_a_plate_takes_x_and_y_and_the_hash_follows_them(plate):
    one, other = (scan_from_arrays([[3, y]], np.ones((1, 4, 64)), plate) for y in (-4, 4))
    assert next(one.frames()).position == (0.003, -0.004)
    assert one.source["sha256"] != other.source["sha256"]


@pytest.mark.parametrize(
    ("positions", "readings", "cause"),
    [
        ([0, 4], READINGS.transpose(0, 2, 1), r"shape \(2, 10, 4\).*frequency, sensor"),
        ([], READINGS[:0], "1 or more"),
        ([0, 4], "text", "complex numbers"),
        ([0, 4], np.where(READINGS.real == 53, np.inf, READINGS), r"readings\[1, 1, 3\]"),
        ([0, 4, 8], READINGS, "readings has 2 frames"),
        ([0, 4j], READINGS, "real numbers"),
        ([0, np.nan], READINGS, r"positions_mm\[1\] is not a number"),
        ([0, 1e12], READINGS, r"positions_mm\[1\] is more than 100 km"),
        ([[0, 0], [4, 1]], READINGS, "moves only along z"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(positions, readings, cause, bobbin):
    with pytest.raises(ecimg.InputError, match=cause):
        scan_from_arrays(positions, readings, bobbin)
