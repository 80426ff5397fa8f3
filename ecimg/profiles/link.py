"""Opens the live driver that a profile's `[link]` table names."""

import inspect
from collections.abc import Callable
from typing import Any, cast

from ecimg.contracts.errors import InputError
from ecimg.contracts.frames import Driver
from ecimg.contracts.live import LiveDriver
from ecimg.profiles.profile import Profile
from ecimg.registry.options import typed_options
from ecimg.registry.plugins import Registry

# The source and the profile.
FIXED_ARGUMENTS = 2


def driver_of(profile: Profile) -> tuple[str, Callable[..., Driver]]:
    """The name and the factory of the driver that a profile asks for."""
    name = profile.link.get("driver")
    if not isinstance(name, str):
        raise InputError(
            f"{profile.origin} does not say how its probe is connected. "
            "Add a [link] table with a driver: `ecimg profiles bobbin-10` shows one."
        )
    return name, Registry().get("probe driver", name)


def driver_options(name: str, factory: Callable[..., Driver], profile: Profile) -> dict[str, Any]:
    """`[link.options]`, checked against the factory's keyword arguments."""
    given = profile.link.get("options", {})
    # A factory that takes no options has the whole of `[link]` to itself.
    if len(inspect.signature(factory).parameters) <= FIXED_ARGUMENTS:
        return {}
    if not isinstance(given, dict):
        raise InputError(f"{profile.origin}: link.options must be a table.")
    try:
        return typed_options("probe driver", name, factory, given, FIXED_ARGUMENTS)
    except InputError as error:
        raise InputError(f"{profile.origin}: [link.options]: {error}") from None


def as_live(driver: Driver) -> LiveDriver:
    """Any driver, with `LiveDriver`'s defaults for the members that it lacks."""
    return driver if isinstance(driver, LiveDriver) else cast(LiveDriver, _Completed(driver))


class _Completed:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver

    def __getattr__(self, name: str) -> Any:
        return getattr(self._driver if hasattr(self._driver, name) else LiveDriver, name)
