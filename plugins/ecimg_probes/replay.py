"""The replay driver: a scan that was taken earlier, played as fast as it is asked for."""

import ecimg


def open_replay(
    source: str,
    profile: "ecimg.Profile",
    *,
    decimal: str | None = None,
    encoding: str | None = None,
) -> "ecimg.Driver":
    """Open a CSV scan or a recording."""
    return ecimg.read_scan(source, profile, decimal=decimal, encoding=encoding)
