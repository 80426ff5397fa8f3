"""Feeds spoilt input to the parsers. Each input must give a result or a clear error."""
