"""What a sizer takes and gives."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from ecimg.contracts.arrays import Phasors, Reals
from ecimg.contracts.fusion import Stretch
from ecimg.contracts.indication import Indication, Structure
from ecimg.contracts.shapes import Void, volume, voxels
from ecimg.contracts.surface import Region, Surface

# A void within this share of the wall from a surface is open to it.
OPEN = 0.025


@dataclass(frozen=True, eq=False)
class SizingProblem:
    """A stretch that gave a signal, and what is known of it so far."""

    stretch: Stretch
    blobs: Callable[[], Sequence[Void]]
    """Gives a box round each group of voxels there that the user's algorithm calls void."""
    wobble: Phasors
    """[pattern, frequency, sensor]: the signal of sound metal under a moving probe is a sum of
    these, with real coefficients of about 1. There are none if the model knows no poses."""
    wobble_poses: Reals
    """[pattern, term]: the pose that goes with each pattern."""
    progress: Callable[[float], None] = lambda share: None
    """Shows the user what share of a sizer's budget is spent."""
    earlier: "Sequence[Finding]" = ()
    """What was found in other stretches, within two views of this one."""


@dataclass(frozen=True, eq=False)
class Finding:
    """An indication and, if it is sized, the metal that is missing."""

    indication: Indication
    region: Region | None = None
    void: Reals | None = None
    """[depth, v, u]: the share of each voxel of `region` that is missing."""
    deviation: Reals | None = None
    """[v, u]: the standard deviation of the wall loss, in metres."""
    memory: Any = None
    """Whatever the sizer wants back, should it meet this finding again. It must pickle."""

    @classmethod
    def of(cls, void: Void, surface: Surface, *, reliable: bool, **fields: Any) -> Self:
        """A void in an inspector's terms. `fields` add to those of the indication, or replace them.

        With `kind="unsized"` it fills no voxels.
        """
        wall, (u, v) = surface.thickness, surface.axes
        near, far = void.start <= OPEN * wall, void.end >= (1 - OPEN) * wall
        across, sized = round(void.centre[1] * v.scale, 3), fields.get("kind") != "unsized"
        corners = void.outline(surface) * (u.scale, v.scale)
        if v.period:
            corners[:, 1] += (across % 360 - across) * (np.ptp(corners[:, 1]) < 360)
            across = round(across % 360, 3)
        figures: dict[str, Any] = {
            "place": {u.key: _mm(void.centre[0]), v.key: across},
            "kind": void.kind,
            "length_mm": _mm(void.length),
            "width_mm": _mm(void.width),
            "direction_deg": round(math.degrees(void.direction), 1) % 180,
            "from_mm": _mm(void.start),
            "to_mm": _mm(void.end),
            "wall_percent": round(100 * (void.end - void.start) / wall, 1),
            "surface": [["buried", "far"], ["near", "through"]][bool(near)][bool(far)],
            "outline": tuple(map(tuple, np.round(corners, 3).tolist())),
            "volume_mm3": round(1e9 * volume(void), 3) if sized else None,
        }
        found = Indication(reliable=reliable, **figures | fields)
        if not sized:
            return cls(found)
        region, share = voxels(void, surface)
        if found.wall_interval_percent is None:
            return cls(found, region, share)
        # The interval spans four standard deviations.
        deviation = float(np.ptp(found.wall_interval_percent)) / 400 * wall
        return cls(found, region, share, np.where(share.any(axis=0), deviation, 0.0))


@dataclass(frozen=True, eq=False)
class Sizing:
    """A sizer's answer for one stretch."""

    findings: Sequence[Finding]
    replaces: Sequence[Finding] | None = None
    """Those of `problem.earlier` that these replace. By default, all that lie in the stretch."""
    structures: Sequence[Structure] = ()
    fitted: Phasors | None = None
    """[measurement, frequency, sensor]: the signal of all sized findings, earlier ones too."""
    background: Phasors | None = None
    """The same for what is no defect, such as wobble. It takes the place of each measurement's."""
    set_up: Mapping[str, float] = field(default_factory=dict)
    """What the fit found of a pose that a null hid: by each `PoseTerm`'s key, and in its unit."""


class Sizer(Protocol):
    """Turns stretches into indications. Made by calling `factory(profile, **options)`.

    Several may work at once, each in its own process, so an answer must follow from its problem
    alone, and must pickle.
    """

    def size(self, problem: SizingProblem) -> Sizing:
        """Called when the probe has passed a stretch. Stretches may overlap, or come again."""


def defect_signal(stretch: Stretch, sizing: Sizing) -> Phasors:
    """[measurement, frequency, sensor]: a stretch's readings, less all that is no defect."""
    taken = stretch.measurements
    readings = np.array([each.readings for each in taken])
    if sizing.background is None:
        return readings
    removed = [0 * m.readings if m.background is None else m.background for m in taken]
    return readings + np.array(removed) - sizing.background


def _mm(metres: float) -> float:
    return round(float(metres) * 1e3, 3) + 0.0
