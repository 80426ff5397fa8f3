import functools
from dataclasses import replace

import numpy as np
import pytest

import ecimg
from ecimg.imaging.footprint import Footprint
from ecimg.testing._sizer import sizing_problem
from tools.scan_rig import noisy, signal


@functools.cache
def _probe(name):
    profile = ecimg.load_profile(name)
    return profile, Footprint(profile.model, len(profile.frequencies_hz), profile.noise)


@pytest.fixture
def problem():
    """A profile, and one stretch of its simulated readings with noise. No image is made."""

    def pose(name, positions, voids, change=lambda readings: readings, blobs=(), **fields):
        profile, footprint = _probe(name)
        readings = change(signal(profile.model, voids, positions))
        readings = noisy(readings, profile.noise, np.random.default_rng(0))
        posed = sizing_problem(footprint, profile.noise, positions, readings, blobs)
        return profile, replace(posed, **fields)

    return pose
