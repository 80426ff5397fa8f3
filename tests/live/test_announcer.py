"""What the operator is told of indications while the scan runs."""

import math
from dataclasses import replace

import ecimg
from ecimg.live.announcer import Announcer
from tools.live_rig import Pull, running

HOLE = ecimg.Indication(
    place={"z_mm": 40.0, "angle_deg": 359.0},
    kind="hole",
    length_mm=2,
    width_mm=2,
    direction_deg=0,
    from_mm=0,
    to_mm=1,
    wall_percent=50,
    surface="near",
    reliable=True,
)


def announcing():
    announcer = Announcer(ecimg.load_profile("bobbin-10").model.surface)
    return lambda *indications: list(announcer.news(indications))


def test_an_indication_is_told_when_seen_when_sized_and_when_its_size_changes():
    news, seen = announcing(), replace(HOLE, pending=True)
    assert news(seen) == ["indication at z 40.0 mm, angle 359.0°: pending, not yet sized"]
    assert not news(replace(seen, place={"z_mm": 41.0, "angle_deg": 3.0}))
    assert news(HOLE, HOLE) == ["indication at z 40.0 mm, angle 359.0°: hole, 50% of the wall"]
    assert "75% of the wall" in news(replace(HOLE, wall_percent=75))[0]


def test_an_angle_or_a_depth_that_is_not_known_is_left_out():
    found = replace(HOLE, place={"z_mm": 40.0, "angle_deg": None}, wall_percent=math.nan)
    seen = replace(found, pending=True)
    assert announcing()(seen, seen, found) == [
        "indication at z 40.0 mm: pending, not yet sized",
        "indication at z 40.0 mm: no depth",
    ]


def test_a_defect_is_listed_as_pending_while_the_probe_is_still_among_defects(tmp_path):
    out = tmp_path / "live.zarr"
    # Holes this close leave no quiet stretch after which to size them.
    with (
        Pull(rate=10, step_mm=2, spacing_mm=20) as pull,
        running("acquire", "--profile", "bobbin-10", "--port", pull.port, "--out", out) as host,
    ):
        told = next(line for line in host.stderr if line.startswith("indication at"))
        host.kill()
    assert "pending" in told
