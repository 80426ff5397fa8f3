"""Each module has a `measure()` that gives its figures by label."""
