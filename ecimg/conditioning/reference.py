"""Takes the null from a scan of sound metal."""

import itertools
from contextlib import closing
from pathlib import Path

import numpy as np

from ecimg.conditioning.median import level_of
from ecimg.conditioning.options import Reference
from ecimg.contracts.errors import InputError
from ecimg.formats.scans.scan import read_scan
from ecimg.profiles.profile import Profile

# More would take memory, and lessen the noise by under a thousandth.
_MOST_FRAMES = 1024


def read_reference(path: Path, profile: Profile) -> Reference:
    """Each channel's level over the first frames of a CSV scan or a recording."""
    with closing(read_scan(path, profile)) as scan:
        frames = list(itertools.islice(scan.frames(), _MOST_FRAMES))
    if not frames:
        raise InputError(f"{path} has no frames to null on.")
    readings = np.array([frame.readings for frame in frames])
    for index, frame in enumerate(frames):
        readings[index, :, list(frame.saturated)] = np.nan
    level = np.ma.masked_invalid(level_of(readings))
    # A sensor that was dead then has no null, even if it works now.
    if (live := readings.any(axis=(0, 1))).mean() > 0.5:
        level[:, ~live] = np.ma.masked
    return Reference(path.name, len(frames), tuple(map(tuple, level.tolist())))
