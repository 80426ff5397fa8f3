"""Names that carry a unit, such as `z_mm` or `Real (nT)`, and what each unit is in SI."""

import math
import re
import unicodedata
from collections.abc import Mapping

Units = Mapping[str, float]

LENGTH: Units = {"mm": 1e-3, "m": 1.0, "cm": 1e-2, "um": 1e-6, "in": 0.0254, "inch": 0.0254}
ANGLE: Units = {"deg": math.pi / 180, "degrees": math.pi / 180, "rad": 1.0, "radians": 1.0}
TIME: Units = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
# Letter case is ignored, so an m is whichever makes sense: megahertz, millitesla, milliohm.
FREQUENCY: Units = {"hz": 1.0, "khz": 1e3, "mhz": 1e6}
READING: Mapping[str, Units] = {
    "t": {"t": 1.0, "mt": 1e-3, "ut": 1e-6, "nt": 1e-9, "pt": 1e-12, "tesla": 1.0, "gauss": 1e-4},
    "ohm": {"ohm": 1.0, "mohm": 1e-3, "uohm": 1e-6, "kohm": 1e3},
    "au": {"au": 1.0, "": 1.0},
}
NONE: Units = {"": 1.0}

_SYMBOLS = str.maketrans({"μ": "u", "ω": "ohm", "°": "deg"})


def squashed(name: str) -> str:
    """A name without case, spaces or punctuation: `Real (µT)` gives `realut`."""
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_SYMBOLS)
    return re.sub(r"[\W_]", "", plain)


def scale_of(name: str, quantity: str, units: Units) -> float | None:
    """The SI value of the unit in `name`, if that is `quantity` followed by one of `units`."""
    name, quantity = squashed(name), squashed(quantity)
    return units.get(name[len(quantity) :]) if name.startswith(quantity) else None


def usual_name(quantity: str, units: Units) -> str:
    """The name that ecimg itself writes, such as `z_mm`."""
    return f"{quantity}_{next(iter(units))}".rstrip("_")
