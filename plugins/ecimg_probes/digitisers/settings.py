"""What the settings of all built-in digitisers have in common."""

from importlib import import_module
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

import ecimg

Volts = NDArray[np.floating[Any]]
Positive = Annotated[float, Field(gt=0)]


class Settings(BaseModel):
    """The `[link.digitiser]` table, without its `name`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    rate_hz: Annotated[float, Field(ge=100, le=1e8)] = 100_000
    range_v: Positive = 10
    timeout_s: Positive = 2
    """How long past its own length a record may take."""


def library(name: str) -> Any:
    """Import an optional library, whose extra has the same name."""
    try:
        return import_module(name)
    except ImportError:
        raise ecimg.InputError(
            f'The digitiser {name} needs a library: pip install "ecimg[{name}]".'
        ) from None


def check_drive(period: Volts, most_v: float) -> None:
    """Refuse a drive that the output would clip."""
    if not abs(period).max() <= most_v:
        raise ecimg.InputError(
            f"The drive peaks at {abs(period).max():.3g} V, and the digitiser's output reaches "
            f"{most_v:g} V. Lower drive_v in the profile."
        )
