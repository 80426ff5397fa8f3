"""3-D maps of the defects in metal plates and pipes, from eddy-current sensor arrays.

The names in `__all__`, and `ecimg.testing`, are the whole public interface.

Phasors are exp(+jωt). Depth runs from the surface that faces the probe. Values are in SI units
(metres, radians) unless the name carries a unit, as in `from_mm`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecimg.algorithms import recover
    from ecimg.errors import InputError, PluginError
    from ecimg.files.defects import read_defects
    from ecimg.files.scan import read_scan
    from ecimg.forward import Fidelity, ForwardModel, Void
    from ecimg.frames import Driver, Frame
    from ecimg.fusion import Fusion, Imager, Measurement, Patch, Stretch
    from ecimg.hooks import hookimpl
    from ecimg.indication import Indication
    from ecimg.problem import Problem, Recovery
    from ecimg.profile import Profile, load_profile
    from ecimg.session import replay
    from ecimg.store.inspection import Inspection, open_map
    from ecimg.surface import Axis, Region, Surface

__version__ = "0.1.0"

__all__ = [
    "Axis",
    "Driver",
    "Fidelity",
    "ForwardModel",
    "Frame",
    "Fusion",
    "Imager",
    "Indication",
    "InputError",
    "Inspection",
    "Measurement",
    "Patch",
    "PluginError",
    "Problem",
    "Profile",
    "Recovery",
    "Region",
    "Stretch",
    "Surface",
    "Void",
    "hookimpl",
    "load_profile",
    "open_map",
    "read_defects",
    "read_scan",
    "recover",
    "replay",
]

# Imported on first use, so that `ecimg --help` does not wait for numpy.
_HOMES = {
    "algorithms": ["recover"],
    "errors": ["InputError", "PluginError"],
    "files.defects": ["read_defects"],
    "files.scan": ["read_scan"],
    "forward": ["Fidelity", "ForwardModel", "Void"],
    "frames": ["Driver", "Frame"],
    "fusion": ["Fusion", "Imager", "Measurement", "Patch", "Stretch"],
    "hooks": ["hookimpl"],
    "indication": ["Indication"],
    "problem": ["Problem", "Recovery"],
    "profile": ["Profile", "load_profile"],
    "session": ["replay"],
    "store.inspection": ["Inspection", "open_map"],
    "surface": ["Axis", "Region", "Surface"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"ecimg.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module 'ecimg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
