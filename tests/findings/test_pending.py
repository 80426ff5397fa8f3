import numpy as np
import pytest

import ecimg
from ecimg.findings.pending import Pending
from ecimg.imaging.footprint import Footprint


@pytest.mark.parametrize(("name", "probe"), [("pipe", "bobbin-10"), ("plate", "plate-8x8")])
def test_each_plain_defect_is_listed_once_as_through_the_wall(scans, name, probe):
    profile = ecimg.load_profile(probe)
    footprint = Footprint(profile.model, 4, profile.noise)
    frames = list(ecimg.read_scan(scans / f"{name}-depths.csv", profile).frames())
    places, readings = [f.position for f in frames], np.array([f.readings for f in frames])
    nodes, noises = list(map(footprint.node, places)), np.full((len(frames), 4), profile.noise)
    pending = Pending(footprint)
    for measurement in footprint.measurements(places, nodes, readings, noises):
        pending.add(measurement)
    holes = ecimg.read_defects(scans / f"{name}-depths.json", profile)
    assert len(pending.matches) == len(holes) == 4
    for hole in holes:
        assert min(hole.distance(*m.place, footprint.surface) for m in pending.matches) < 1e-3
    assert all(each.pending and each.wall_percent == 100 for each in pending.indications())
