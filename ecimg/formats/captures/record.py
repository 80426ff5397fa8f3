"""What every reader of captures gives."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecimg.contracts.arrays import Reals
from ecimg.contracts.errors import InputError

# In all channels of one file: 1.6 GB, or seven minutes of five channels at 100 kS/s.
MOST_SAMPLES = 200_000_000


@dataclass(frozen=True, eq=False)
class Record:
    """Channels that were sampled together. What the file does not say is None."""

    volts: Reals
    """[channel, sample], with NaN where samples were lost."""
    names: Sequence[str]
    rate_hz: float | None
    step: int | None = None
    """The multiplexers' step, as the file counts it."""
    gains: Sequence[float] | None = None
    """[channel]."""
    full_scale_v: float | None = None


def timed(volts: Reals, seconds: Reals) -> tuple[Reals, float]:
    """The samples, with NaN where their times jump, and the sample rate."""
    if len(seconds) < 2 or not np.isfinite(seconds).all() or seconds[-1] <= seconds[0]:
        raise InputError("Its times do not rise, so the sample rate is not known.")
    steps, mean = np.diff(seconds), (seconds[-1] - seconds[0]) / (len(seconds) - 1)
    # Times with few digits stand still and then jump by their last digit, or take two steps.
    usual = max(np.percentile(steps[steps > 0], 95), mean if steps.all() else 0)
    jumps = (steps < 0) | (steps > (1.5 if steps.all() else 10.5) * usual)
    if not jumps.any():
        return volts, float(1 / mean)
    return np.where(np.r_[False, jumps], np.nan, volts), float(1 / steps[~jumps].mean())


def check_size(samples: int) -> None:
    """Refuse a file before its samples are read."""
    if samples > MOST_SAMPLES:
        raise InputError(f"It has {samples:,} samples, and the limit is {MOST_SAMPLES:,}.")


@contextmanager
def named(where: str | Path) -> Iterator[None]:
    """Say where a fault of the input lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def decoding(path: Path, kind: str) -> Iterator[None]:
    """Round a library's reader, which raises anything at all for a damaged file."""
    with named(path):
        try:
            yield
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"It cannot be read: {error.strerror}.") from None
        except Exception as error:
            cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
            raise InputError(f"It is cut off, damaged or not a {kind} file: {cause}.") from None
