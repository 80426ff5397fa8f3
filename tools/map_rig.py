"""Maps drawn directly, so that the store and its readers can be tried without any recovery."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecimg import Frame, Indication, Patch, Region, load_profile
from ecimg.formats.maps.writer import MapWriter

# The voxels of bobbin-10, and what it has in view from z = 0.
VOXEL_MM, VOXEL_DEG, LAYER_MM = 0.5, 3, 0.5
VIEW = Region(range(-24, 24), range(120))
STEP_MM = 4


def pipe_writer(path: Path, **permission: bool) -> MapWriter:
    """A writer for a sized map by bobbin-10."""
    return MapWriter(path, load_profile("bobbin-10"), {"sizing": True}, **permission)


def pull(writer: MapWriter, places_mm: Iterable[int], holes: Sequence[Indication] = ()) -> None:
    """Take a frame at each place. Sensor 3 reads 1 µT within one step of a hole."""
    seen = np.ones(VIEW.shape, bool)
    loud = {round(found.place["z_mm"] / STEP_MM) for found in holes}
    noise = np.random.default_rng(0)
    for z_mm in places_mm:
        readings = noise.normal(0, 5e-9, (4, 10, 2)).view(complex)[..., 0]
        readings[:, 3] += 1e-6 * (round(z_mm / STEP_MM) in loud)
        writer.add_frame(Frame((z_mm * 1e-3, 0.0), readings))
        writer.cover(VIEW.shifted(round(z_mm / VOXEL_MM), 0), seen)


def hole(z_mm: float, angle_deg: float, to_mm: float = 1.0, **changes: Any) -> Indication:
    """A reliable 1 mm hole from the bore of a 2 mm wall, whose depth is known to 0.1 mm."""
    turn = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    outline = np.round([z_mm + np.cos(turn) / 2, angle_deg + np.sin(turn) * 2.7], 3).T
    found = Indication(
        place={"z_mm": z_mm, "angle_deg": angle_deg},
        kind="hole",
        length_mm=1.0,
        width_mm=1.0,
        direction_deg=0.0,
        from_mm=0.0,
        to_mm=to_mm,
        wall_percent=50 * to_mm,
        surface="near",
        reliable=True,
        from_interval_mm=(0.0, 0.0),
        to_interval_mm=(to_mm - 0.1, to_mm + 0.1),
        wall_interval_percent=(50 * to_mm - 5, 50 * to_mm + 5),
        outline=tuple(map(tuple, outline.tolist())),
    )
    return replace(found, **changes)


def drill(writer: MapWriter, found: Indication) -> None:
    """Write one column of void voxels at an indication's centre."""
    u, v = int(found.place["z_mm"] // VOXEL_MM), int(found.place["angle_deg"] // VOXEL_DEG)
    region = Region(range(u, u + 1), VIEW.v)
    share = np.zeros((4, *region.shape))
    share[: round(found.to_mm / LAYER_MM), v] = 1
    writer.write_logit(Patch(region, np.where(share > 0, 5.0, np.nan)))
    writer.write_void(region, share)
    writer.write_loss(region, share.sum(axis=0) * LAYER_MM * 1e-3, share[0] * 5e-5)


def drawn_pipe(
    path: Path,
    length_mm: int,
    holes: Sequence[Indication] = (),
    skipped: Container[int] = (),
    **notes: Any,
) -> Path:
    """A finished map of a pipe, with no frames at the places in `skipped`."""
    with pipe_writer(path) as writer:
        writer.note(**notes)
        pull(writer, (z for z in range(0, length_mm + 1, STEP_MM) if z not in skipped), holes)
        for found in holes:
            drill(writer, found)
        writer.set_indications(list(holes))
    return path


def peak_megabytes() -> float:
    """This process's peak memory, on Linux. That of getrusage is inherited from the parent."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
