"""Acquiring from a probe as it moves, and standing in for one."""
