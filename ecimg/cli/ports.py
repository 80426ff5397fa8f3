"""`ecimg ports`."""

import math
import sys
from contextlib import closing
from typing import Annotated

from typer import Option

from ecimg.cli.options import ProfileOption
from ecimg.contracts.errors import InputError


def ports(
    check: Annotated[
        str | None,
        Option(metavar="PORT", help="Open this port, and check its probe against --profile."),
    ] = None,
    profile: ProfileOption = None,
) -> None:
    """List the serial ports, or check the probe on one."""
    if check is None and profile is None:
        _list()
    elif check is None or profile is None:
        raise InputError("To check a probe, give both --check PORT and --profile P.")
    else:
        _check(check, profile)


def _list() -> None:
    # No port is opened: that resets many boards, and some ports lead to other machinery.
    from serial.tools.list_ports import comports

    found = sorted(comports(include_links=True), key=lambda port: (port.vid is None, port.device))
    if not found:
        print("No serial ports found. `ecimg emulate` makes one to try.", file=sys.stderr)
    width = max((len(port.device) for port in found), default=0)
    for port in found:
        details = [text for text in (port.description, port.hwid) if text and text != "n/a"]
        print(f"{port.device:{width}}  {', '.join(details)}".rstrip())


def _check(port: str, profile_name: str) -> None:
    from ecimg.live.probe import Probe, longest_step
    from ecimg.profiles.profile import load_profile

    profile = load_profile(profile_name)
    with closing(Probe(port, profile)) as probe:
        traits = probe.traits
    print(f"{port} matches {profile.name}.\nProbe: {traits.description}")
    print(f"Readings: {'nulled' if traits.nulled else 'the total field'}")
    if traits.frame_time:
        speed = longest_step(profile) / traits.frame_time
        enough = f", enough for {speed:.3g} m/s" if speed < math.inf else ""
        print(f"Pace: {1 / traits.frame_time:.4g} frames/s{enough}")
