"""From frames to the linear image: what the probe sees, and the means to recover it."""
