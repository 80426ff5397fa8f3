"""What passes between an acquisition and its recorder. A plain string is a warning to show."""

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ecimg.contracts.errors import InputError
from ecimg.contracts.identity import Identity


@dataclass(frozen=True)
class Job:
    """Open this probe, to record it there. The recorder answers with the probe's `Traits`."""

    port: str
    profile_text: str
    profile_origin: str
    path: Path
    overwrite: bool
    resume: bool
    waveforms: bool = False
    identity: Identity = field(default_factory=dict)
    import_paths: list[str] = field(default_factory=lambda: list(sys.path))
    """So that the recorder finds the plugins that a script or a notebook has found."""

    def check_destination(self) -> None:
        """Refuse a path that may not be recorded to."""
        if self.path.exists() and not self.path.is_file():
            raise InputError(f"Cannot record to {self.path}: it is not a file.")
        if self.path.exists() and not (self.overwrite or self.resume):
            raise InputError(
                f"The recording {self.path} exists. Use another name, --resume to go on with its "
                "scan, or --overwrite to replace it."
            )


@dataclass(frozen=True)
class TakeNull:
    """Start the probe if need be, and keep this many frames to open the recording with."""

    frames: int


@dataclass(frozen=True)
class Record:
    """Start the probe if need be, and record all that it sends from now on."""

    signals: dict[str, Any]
    stepped: bool = False
    """Whether to record, instead, one frame for each `Place`."""


@dataclass(frozen=True)
class Place:
    """The probe now stands here."""

    position: tuple[float, float]


@dataclass(frozen=True)
class Stop:
    """Stop the probe, and close the recording."""

    reason: str


@dataclass(frozen=True)
class Progress:
    """Where the recorder has got to."""

    at: float = 0.0
    """By the recorder's own clock."""
    recording: bool = False
    frames: int = 0
    lost: int = 0
    null_frames: int = 0
    places: int = 0
    position: tuple[float, float] | None = None
    connected: bool = True


@dataclass(frozen=True)
class Finished:
    """The recorder's last word. It has let go of the port and of the recording."""

    error: Exception | None
