"""One call for each kind of plugin, which checks that it keeps its contract.

Each takes the function or factory itself, or the name under which it is installed. It returns
nothing if all is well, and otherwise raises `AssertionError` with the rule that was broken.
"""

from ecimg.testing._algorithm import check_algorithm
from ecimg.testing._driver import check_driver, check_live_driver
from ecimg.testing._forward import check_forward_model
from ecimg.testing._fusion import check_fusion
from ecimg.testing._sizer import check_sizer

__all__ = [
    "check_algorithm",
    "check_driver",
    "check_forward_model",
    "check_fusion",
    "check_live_driver",
    "check_sizer",
]
