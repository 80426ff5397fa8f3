"""Shows the operator how a live scan is going, on standard error and in the map's notes."""

import logging
import shutil
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Self

from ecimg.contracts.frames import Frame
from ecimg.contracts.indication import Indication
from ecimg.contracts.surface import Surface
from ecimg.formats.maps.writer import MapWriter
from ecimg.live.announcer import Announcer
from ecimg.live.feed import Feed
from ecimg.report import wording

log = logging.getLogger("ecimg")

REFRESH_S = 0.25
# In a log, one line this often shows the trend and leaves the warnings easy to find.
LOG_EVERY_S = 5.0


class Status:
    """One line that is redrawn on a terminal, or repeated in a log, with indications above it."""

    def __init__(
        self, feed: Feed, writer: MapWriter, surface: Surface, quiet: bool = False
    ) -> None:
        """`quiet` leaves out the line, where it would overwrite what the operator types."""
        self._quiet = quiet
        self._feed, self._writer, self._surface = feed, writer, surface
        self._indications: list[Indication] = []
        self._announcer = Announcer(surface)
        self._terminal = sys.stderr.isatty()
        self._width = 0
        self._logged = time.monotonic()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._keep_showing, daemon=True)

    def __enter__(self) -> Self:
        log.addFilter(self._make_way)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        log.removeFilter(self._make_way)
        self._make_way()
        self._writer.note(live=self._live() | {"connected": False})

    def watch(self, frame: Frame, indications: list[Indication]) -> None:
        """The event loop's watcher. It only hands over, so a blocked terminal stalls no map."""
        self._indications = indications

    def _keep_showing(self) -> None:
        while not self._stop.wait(REFRESH_S):
            live = self._live()
            self._writer.note(live=live)
            for news in self._announcer.news(self._indications):
                self._make_way()
                say(news)
            if self._quiet:
                continue
            if self._terminal:
                line = self._line(live)[: shutil.get_terminal_size().columns - 1]
                say(f"\r{line:{self._width}}", end="")
                self._width = len(line)
            elif time.monotonic() - self._logged > LOG_EVERY_S:
                self._logged = time.monotonic()
                say(self._line(live))

    def _live(self) -> dict[str, Any]:
        progress, (rate, lag) = self._feed.progress, self._feed.pace()
        places = zip(self._surface.travel, progress.position or (), strict=False)
        return {
            "rate_hz": round(rate, 1),
            "lag_s": round(lag, 2),
            "lost_frames": progress.lost,
            "position": {axis.key: round(place * axis.scale, 3) for axis, place in places},
            "connected": progress.connected and not self._feed.finished.is_set(),
        }

    def _line(self, live: dict[str, Any]) -> str:
        if self._feed.finished.is_set():
            left = self._feed.progress.frames - self._feed.processed
            state = f"{wording.counted(left, 'frame')} to go"
        else:
            state = f"{live['rate_hz']:,.0f} frames/s" if live["connected"] else "NO SIGNAL"
        pending = [found for found in self._indications if found.pending]
        parts = [
            state,
            wording.point(live["position"]),
            f"lag {live['lag_s']:.1f} s",
            f"lost {live['lost_frames']:,}",
            f"indications {len(self._indications)}" + f", {len(pending)} pending" * bool(pending),
            # It says how far the sizer has got.
            pending[0].note if pending else "",
        ]
        return " | ".join(filter(None, parts))

    def _make_way(self, _: logging.LogRecord | None = None) -> bool:
        if self._width:
            say(f"\r{'':{self._width}}\r", end="")
            self._width = 0
        return True


def say(text: str, end: str = "\n") -> None:
    """Tell the operator something. A terminal that has gone must not end the scan."""
    with suppress(OSError):
        print(text + end, end="", file=sys.stderr, flush=True)
