"""The choices that a user makes for one run."""

from dataclasses import dataclass, field
from typing import Any

from ecimg.conditioning.options import SignalOptions
from ecimg.contracts.errors import InputError

DEFAULT_FUSION = "joint"
DEFAULT_SIZER, IMAGE_SIZER = "fit", "outline"


@dataclass(frozen=True)
class Options:
    """How a scan is processed. The map depends on these, the profile and the frames alone."""

    algorithm: str = "convex"
    algorithm_options: dict[str, Any] = field(default_factory=dict)
    fusion: str = DEFAULT_FUSION
    sizer: str = DEFAULT_SIZER
    signals: SignalOptions = field(default_factory=SignalOptions)
    sizer_options: dict[str, Any] = field(default_factory=dict)
    identity: dict[str, str] = field(default_factory=dict)
    correct_image: bool = True
    """Whether the image is recovered from readings that the sizer's fit has made linear."""

    def as_dict(self) -> dict[str, Any]:
        """The form that a map keeps."""
        return vars(self) | {"signals": self.signals.as_dict(), "sizing": self.sizer != IMAGE_SIZER}


def chosen_sizer(sizer: str | None, sizing: bool) -> str:
    """The sizer that `--sizer` and `--no-sizing` name between them."""
    if not sizing and sizer not in (None, IMAGE_SIZER):
        raise InputError(
            f"--no-sizing means --sizer {IMAGE_SIZER}, and --sizer {sizer} is given too. Keep one."
        )
    return sizer or (DEFAULT_SIZER if sizing else IMAGE_SIZER)
