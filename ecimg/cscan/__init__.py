"""The C-scan of a probe with no model: signal over noise, and what stands out of it."""
