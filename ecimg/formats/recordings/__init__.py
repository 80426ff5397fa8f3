"""Recordings: the frames of a live run, as the probe sent them."""
