"""`ecimg.installed`."""

from serial.tools.list_ports import comports

from ecimg.profiles.profile import built_in_profiles
from ecimg.registry.plugins import Registry


def installed() -> dict[str, list[str]]:
    """The names that `ecimg profiles`, `plugins` and `ports` list, by kind."""
    registry = Registry()
    return {
        "profile": list(built_in_profiles()),
        **{kind: sorted(offers) for kind, offers in registry.offers.items()},
        "failed to load": [f"{each.package}: {each.reason}" for each in registry.failures],
        "port": sorted(port.device for port in comports(include_links=True)),
    }
