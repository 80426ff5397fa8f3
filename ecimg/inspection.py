"""A map, as Python users see it."""

import os
from collections.abc import Mapping
from copy import deepcopy
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecimg.contracts.errors import InputError
from ecimg.contracts.indication import Indication
from ecimg.files.output import new_file
from ecimg.findings import calling
from ecimg.findings.acceptance import PIT_DIAMETER_MM, REJECT_PERCENT, Criteria
from ecimg.findings.summary import summary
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
        return f"<Inspection {self._stored.name}: {found}{'' if self.ended else ', not ended'}>"

    @property
    def path(self) -> Path:
        """The map's folder, as an absolute path."""
        return self._stored.path

    @property
    def indications(self) -> list[Indication]:
        """The program's findings, in order of place. Tables and pictures number them from 1."""
        return list(self._indications)

    @property
    def ended(self) -> bool:
        """Whether the run came to its end. If not, indications may be missing."""
        return bool(self._stored.record["ended"])

    @property
    def notes(self) -> dict[str, Any]:
        """What the run recorded about itself: `source`, `signals`, `doubts` and `live`."""
        return deepcopy(self._stored.record["notes"])

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """`logit`, `coverage` and, if the map was sized, `void`. Values are read when used.

        `logit` is above 0 in a void. It is the logit of a fill share, not of a calibrated
        probability.
        """
        import xarray

        return xarray.open_zarr(self.path, chunks=None)

    def report(
        self, *, reject_percent: float = REJECT_PERCENT, pit_diameter_mm: float = PIT_DIAMETER_MM
    ) -> dict[str, Any]:
        """The findings, all that limits them, and the verdict: what `report --json` prints."""
        return summary(self._stored, Criteria(reject_percent, pit_diameter_mm))

    def confirm(self, number: int, *, by: str, reason: str) -> int:
        """Call the indication of that number a defect. Gives the call's own number."""
        return calling.call_indication(self._stored, "confirm", number, by=by, reason=reason)

    def dismiss(self, number: int, *, by: str, reason: str) -> int:
        """Leave an indication out of the analyst's verdict. Gives the call's own number."""
        return calling.call_indication(self._stored, "dismiss", number, by=by, reason=reason)

    def add(
        self,
        place: Mapping[str, float | None],
        *,
        wall_percent: float,
        length_mm: float | None = None,
        width_mm: float | None = None,
        by: str,
        reason: str,
    ) -> int:
        """Add an indication at a place such as `{"z_mm": 42}`. Gives the call's number."""
        size = wall_percent, length_mm, width_mm
        return calling.add_indication(self._stored, place, *size, by=by, reason=reason)

    def withdraw(self, call: int, *, by: str, reason: str) -> int:
        """End the call of that number, which stays on record. Gives this call's number."""
        return calling.withdraw_call(self._stored, call, by=by, reason=reason)

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        reject_percent: float = REJECT_PERCENT,
        pit_diameter_mm: float = PIT_DIAMETER_MM,
        overwrite: bool = False,
    ) -> None:
        """Write what `report --html` or `report --csv` gives, by the ending of `path`."""
        from ecimg.report import html, records

        criteria, ending = Criteria(reject_percent, pit_diameter_mm), Path(path).suffix.lower()
        if ending in (".html", ".htm"):
            html.write_report(self._stored, path, criteria, overwrite)
        elif ending == ".csv":
            with new_file(Path(path), overwrite) as draft:
                report = summary(self._stored, criteria)
                draft.write_bytes(records.report_csv(self._stored, report, criteria))
        else:
            raise InputError(f"A report is NAME.html or NAME.csv, not {Path(path).name}.")

    def _repr_html_(self) -> str:
        from ecimg.report.html import notebook_page

        return notebook_page(self._stored)

    def plot(self) -> "Figure":
        """A matplotlib figure of each depth layer, with the indications numbered and outlined."""
        from ecimg.report.figure import layers_figure

        return layers_figure(self._stored)


def open_map(path: str | os.PathLike[str]) -> Inspection:
    """Open a map, finished or not. It needs neither the profile nor any plugin."""
    return Inspection(path)
