"""`ecimg profiles`."""

import sys
from typing import Annotated

from typer import Argument


def profiles(
    profile: Annotated[
        str | None, Argument(metavar="[P]", help="A built-in name, or a TOML file to check.")
    ] = None,
) -> None:
    """List the built-in hardware profiles, or check and print one."""
    from ecimg.profiles.profile import built_in_profiles, load_profile

    if profile is not None:
        # TOML is UTF-8, whatever the console's code page.
        sys.stdout.buffer.write(load_profile(profile).text.encode())
        return
    names = built_in_profiles()
    for name in names:
        print(f"{name:{max(map(len, names))}}  {load_profile(name).description}")
