"""Turns what a probe sends into the change from sound metal."""
