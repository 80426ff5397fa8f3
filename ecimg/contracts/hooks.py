"""The hooks. Each only registers things by name; the work goes through the protocols."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from ecimg.contracts.digitiser import Digitiser
    from ecimg.contracts.forward import ForwardModel
    from ecimg.contracts.frames import Driver
    from ecimg.contracts.fusion import Fusion, Imager
    from ecimg.contracts.problem import Algorithm
    from ecimg.contracts.sizing import Sizer

hookspec = pluggy.HookspecMarker("ecimg")
hookimpl = pluggy.HookimplMarker("ecimg")
"""Marks a function in a plugin's module as one of the hooks below."""


@hookspec
def ecimg_probe_drivers() -> Mapping[str, Callable[..., "Driver"]]:
    """Return factories `(source, profile, **options)` by name."""
    raise NotImplementedError


@hookspec
def ecimg_forward_models() -> Mapping[str, Callable[..., "ForwardModel"]]:
    """Return factories `(section, frequencies_hz)` by name."""
    raise NotImplementedError


@hookspec
def ecimg_recovery_algorithms() -> Mapping[str, "Algorithm"]:
    """Return functions `(problem, **options)` by name."""
    raise NotImplementedError


@hookspec
def ecimg_fusion_strategies() -> Mapping[str, Callable[["Imager"], "Fusion"]]:
    """Return factories `(imager)` by name."""
    raise NotImplementedError


@hookspec
def ecimg_sizers() -> Mapping[str, Callable[..., "Sizer"]]:
    """Return factories `(profile, **options)` by name."""
    raise NotImplementedError


@hookspec
def ecimg_digitisers() -> Mapping[str, Callable[..., "Digitiser"]]:
    """Return factories `(settings, channels)` by name."""
    raise NotImplementedError
