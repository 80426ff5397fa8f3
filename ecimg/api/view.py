"""`ecimg.view`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ecimg.findings.acceptance import PIT_DIAMETER_MM, REJECT_PERCENT
from ecimg.inspection import Inspection
from ecimg.viewer import serving


@contextmanager
def view(
    inspection: str | os.PathLike[str] | Inspection,
    *,
    port: int = 0,
    browser: bool = True,
    reject_percent: float = REJECT_PERCENT,
    pit_diameter_mm: float = PIT_DIAMETER_MM,
) -> Iterator[str]:
    """Serve the viewer while the block lasts, and give its address. The map need not exist yet."""
    path = inspection.path if isinstance(inspection, Inspection) else inspection
    criteria = {"reject_percent": reject_percent, "pit_diameter_mm": pit_diameter_mm}
    with serving(path, port=port, browser=browser, **criteria) as viewer:
        yield viewer.url
