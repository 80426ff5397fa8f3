"""Semi-analytic forward models: a layered plate, and a layered pipe from inside or outside.

F1, F2 and so on are the equations of docs/theory.md.
"""

from collections.abc import Callable

import ecimg


@ecimg.hookimpl
def ecimg_forward_models() -> "dict[str, Callable[..., ecimg.ForwardModel]]":
    from ecimg_forward.pipe import Pipe
    from ecimg_forward.plate import Plate

    return {"plate": Plate, "pipe": Pipe}
