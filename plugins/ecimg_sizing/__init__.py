"""The built-in sizers."""

from collections.abc import Callable

import ecimg


@ecimg.hookimpl
def ecimg_sizers() -> dict[str, Callable[..., "ecimg.Sizer"]]:
    """`fit` is the default, and `outline` is what `--no-sizing` gives."""
    from ecimg_sizing.fit import FitSizer
    from ecimg_sizing.outline import OutlineSizer
    from ecimg_sizing.phase_curve.sizer import PhaseCurveSizer

    return {"fit": FitSizer, "outline": OutlineSizer, "phase-curve": PhaseCurveSizer}
