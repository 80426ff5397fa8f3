"""A map, as Python users see it."""

import os
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecimg.contracts.indication import Indication
from ecimg.formats.maps.coverage import coverage
from ecimg.formats.maps.layout import LOGIT_MEANING
from ecimg.formats.maps.reader import StoredMap

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class Inspection:
    """A map and its findings, as they stood when it was opened. Made by `open_map` or `replay`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stored = StoredMap(Path(path))
        self._indications = self._stored.indications

    def __repr__(self) -> str:
        found = f"{len(self._indications)} indication{'' if len(self._indications) == 1 else 's'}"
        return f"<Inspection {self.path}: {found}{'' if self.ended else ', not ended'}>"

    @property
    def path(self) -> Path:
        """The map's folder."""
        return self._stored.path

    @property
    def indications(self) -> list[Indication]:
        """The findings, in order of place. Tables and pictures number them from 1."""
        return list(self._indications)

    @property
    def ended(self) -> bool:
        """Whether the run came to its end. If not, indications may be missing."""
        return bool(self._stored.record["ended"])

    @property
    def notes(self) -> dict[str, Any]:
        """What the run recorded about itself: `source`, `signals`, `warnings` and `live`."""
        return deepcopy(self._stored.record["notes"])

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """`logit`, `coverage` and, if the map was sized, `void`. Values are read when used.

        `logit` is above 0 in a void. It is the logit of a fill share, not of a calibrated
        probability.
        """
        import xarray

        return xarray.open_zarr(self.path, chunks=None)

    def report(self) -> dict[str, Any]:
        """The findings, and all that limits them: what `ecimg report --json` prints."""
        record, notes = deepcopy(self._stored.record), self.notes
        signals = notes.get("signals") or {}
        return {
            "indications": [indication.as_dict() for indication in self._indications],
            "ended": self.ended,
            "stopped": record["stopped"],
            "coverage": coverage(self._stored),
            "frames": record["frames"],
            "lost_frames": record["lost_frames"],
            "sensors_left_out": [
                sensor
                for sensor in signals.get("sensors", [])
                if sensor["state"] != "ok" or sensor["frames_left_out"]
            ],
            "warnings": notes.get("warnings", []),
            "blind_spots": record["blind_spots"],
            "image": LOGIT_MEANING,
            "wall_mm": round(self._stored.surface.thickness * 1e3, 6),
            "signals": signals,
            "source": notes.get("source") or {},
        } | {key: record[key] for key in ("profile", "options", "software", "started", "format")}

    def plot(self) -> "Figure":
        """A matplotlib figure of each depth layer, with the indications numbered and outlined."""
        from ecimg.report.figure import layers_figure

        return layers_figure(self._stored)


def open_map(path: str | os.PathLike[str]) -> Inspection:
    """Open a map, finished or not. It needs neither the profile nor any plugin."""
    return Inspection(path)
