"""An example of a third party's plugin. Every ecimg command imports this file: keep it light."""

from collections.abc import Callable

import ecimg


@ecimg.hookimpl
def ecimg_recovery_algorithms() -> "dict[str, Callable[..., ecimg.Recovery]]":
    from ecimg_example.greedy import greedy

    return {"greedy": greedy}


@ecimg.hookimpl
def ecimg_fusion_strategies() -> "dict[str, Callable[[ecimg.Imager], ecimg.Fusion]]":
    from ecimg_example.mean_share import MeanShare

    return {"mean-share": MeanShare}


@ecimg.hookimpl
def ecimg_sizers() -> "dict[str, Callable[..., ecimg.Sizer]]":
    from ecimg_example.best_hole import BestHole

    return {"best-hole": BestHole}
