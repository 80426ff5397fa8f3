"""A local page that shows a map, and follows it while it is written."""

from ecimg.viewer.server import serving

__all__ = ["serving"]
