"""3-D maps of the defects in metal plates and pipes, from eddy-current sensor arrays.

The names in `__all__`, and `ecimg.testing`, are the whole public interface.

Phasors are exp(+jωt). Depth runs from the surface that faces the probe. Values are in SI units
(metres, radians) unless the name carries a unit, as in `from_mm`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecimg.contracts.doubts import Doubt, warn
    from ecimg.contracts.errors import InputError, PluginError
    from ecimg.contracts.forward import Fidelity, ForwardModel, Void
    from ecimg.contracts.frames import Driver, Frame
    from ecimg.contracts.fusion import Fusion, Imager, Measurement, Patch, Stretch
    from ecimg.contracts.hooks import hookimpl
    from ecimg.contracts.indication import Indication, Structure
    from ecimg.contracts.pose import PosedModel, PoseTerm
    from ecimg.contracts.problem import Problem, Recovery
    from ecimg.contracts.surface import Axis, Region, Surface
    from ecimg.formats.defects import read_defects
    from ecimg.formats.scans.scan import read_scan
    from ecimg.inspection import Inspection, open_map
    from ecimg.pipeline.session import replay
    from ecimg.profiles.profile import Profile, load_profile
    from ecimg.registry.algorithms import recover

__version__ = "0.1.0"

__all__ = [
    "Axis",
    "Doubt",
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
    "PoseTerm",
    "PosedModel",
    "Problem",
    "Profile",
    "Recovery",
    "Region",
    "Stretch",
    "Structure",
    "Surface",
    "Void",
    "hookimpl",
    "load_profile",
    "open_map",
    "read_defects",
    "read_scan",
    "recover",
    "replay",
    "warn",
]

# Imported on first use, so that `ecimg --help` does not wait for numpy.
_HOMES = {
    "registry.algorithms": ["recover"],
    "contracts.errors": ["InputError", "PluginError"],
    "formats.defects": ["read_defects"],
    "formats.scans.scan": ["read_scan"],
    "contracts.forward": ["Fidelity", "ForwardModel", "Void"],
    "contracts.frames": ["Driver", "Frame"],
    "contracts.fusion": ["Fusion", "Imager", "Measurement", "Patch", "Stretch"],
    "contracts.hooks": ["hookimpl"],
    "contracts.indication": ["Indication", "Structure"],
    "contracts.doubts": ["Doubt", "warn"],
    "contracts.pose": ["PosedModel", "PoseTerm"],
    "contracts.problem": ["Problem", "Recovery"],
    "profiles.profile": ["Profile", "load_profile"],
    "pipeline.session": ["replay"],
    "inspection": ["Inspection", "open_map"],
    "contracts.surface": ["Axis", "Region", "Surface"],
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
