"""Indications across a scan, the wall that is left, and acceptance."""
