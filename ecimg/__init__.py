"""3-D maps of the defects in metal plates and pipes, from eddy-current sensor arrays.

The names in `__all__`, and `ecimg.testing`, are the whole public interface.

Phasors are exp(+jωt). Depth runs from the surface that faces the probe. Values are in SI units
(metres, radians) unless the name carries a unit, as in `from_mm`.
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi lists the names. Each is imported on first use, so `ecimg --help` needs no numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
