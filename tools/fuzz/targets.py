"""The parsers, by name."""

from collections.abc import Callable

from tools.fuzz import recordings, scans, wire
from tools.fuzz.harness import Target

TARGETS: dict[str, Callable[[], Target]] = {
    "binary": wire.binary,
    "text": wire.text,
    "recording": recordings.target,
    "csv": scans.target,
}
