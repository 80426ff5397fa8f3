"""Fusion strategies: how the positions of a scan make one map."""

from collections.abc import Callable

import ecimg


@ecimg.hookimpl
def ecimg_fusion_strategies() -> "dict[str, Callable[[ecimg.Imager], ecimg.Fusion]]":
    from ecimg_fusion.joint import Joint
    from ecimg_fusion.logit_sum import LogitSum

    return {"logit-sum": LogitSum, "joint": Joint}
