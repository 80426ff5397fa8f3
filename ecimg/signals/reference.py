"""Takes the null from a scan of sound metal."""

import itertools
from contextlib import closing
from pathlib import Path

import numpy as np

from ecimg.files.scan import read_scan
from ecimg.profile import Profile
from ecimg.signals.options import Reference

# More would take memory, and lessen the noise by under a thousandth.
_MOST_FRAMES = 1024


def read_reference(path: Path, profile: Profile) -> Reference:
    """Each channel's median over the first frames of a CSV scan or a recording."""
    with closing(read_scan(path, profile)) as scan:
        frames = list(itertools.islice(scan.frames(), _MOST_FRAMES))
    readings = np.ma.masked_invalid([frame.readings for frame in frames])
    for index, frame in enumerate(frames):
        readings[index, :, list(frame.saturated)] = np.ma.masked
    median = np.ma.median(readings.real, axis=0) + 1j * np.ma.median(readings.imag, axis=0)
    return Reference(path.name, len(frames), tuple(map(tuple, median.tolist())))
