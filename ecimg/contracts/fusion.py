"""What a fusion strategy takes and gives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ecimg.contracts.arrays import Mask, Phasors, Reals
from ecimg.contracts.surface import Region, Surface

# Shares are clipped to this distance from 0 and 1, so that one position can be outvoted.
CLIP = 1e-4
SOUND = float(np.log(CLIP / (1 - CLIP)))
"""The logit of a voxel that was inspected and showed nothing."""


@dataclass(frozen=True, eq=False)
class Measurement:
    """The mean of all frames taken so far at one node of the voxel grid."""

    position: tuple[float, float]
    readings: Phasors
    """[frequency, sensor], nulled and calibrated. NaN marks a reading that is left out."""
    noise: Reals
    """[frequency]: the standard deviation of the real or imaginary part of one reading."""
    region: Region
    """The voxels in view. A later measurement with the same region replaces this one."""
    quiet: bool
    """Whether the readings cannot be told from noise."""
    background: Phasors | None = None
    """[frequency, sensor]: what was taken out of `readings` as the probe's wobble, if anything."""
    model_error: float | None = None
    """Set once a fit has made the readings linear: the share of them that it left unexplained."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """A region that gave a signal and that the probe has left. Its size is bounded."""

    region: Region
    measurements: Sequence[Measurement]
    """Those that see the region, thinned evenly where they are very dense."""
    candidates: Mask | None = None
    """[v, u], over all that the measurements image: the places of the sized defects. It is given
    only where those explain the readings, so that no place far from them need be solved for."""


@dataclass(frozen=True, eq=False)
class Patch:
    """Absolute logits that replace what the map holds in a region."""

    region: Region
    logit: Reals
    """[depth, v, u]. Above 0 means void. NaN leaves a voxel as it is."""


class Imager(Protocol):
    """The means to recover, which the core hands to a fusion strategy."""

    @property
    def surface(self) -> Surface:
        """The part's voxel grid."""

    def seeing(self, region: Region) -> Sequence[Measurement]:
        """Every measurement so far whose own region overlaps this one, in order of place."""

    def alone(self, measurement: Measurement) -> Patch:
        """Recover the voxels in view of one measurement. Results are cached: do not write to them.

        The logits lie within ±9.2, and are NaN for voxels that are not imaged, or barely seen.
        """

    def together(self, measurements: Sequence[Measurement], region: Region, voxels: Mask) -> Patch:
        """Recover `voxels[depth, v, u]` of a region from several measurements, as one problem.

        All other voxels are taken to be sound. Memory grows as measurements × voxels.
        """


class Fusion(Protocol):
    """Turns measurements into the map's logits. Made by calling `factory(imager)`.

    Inspected voxels that no patch touches read as sound.
    """

    def add(self, measurement: Measurement) -> Iterable[Patch]:
        """Called as each measurement arrives."""

    def settle(self, stretch: Stretch) -> Iterable[Patch]:
        """Called when the probe has passed a stretch, before its indications are sought."""
