"""The event loop, and one run of it."""
