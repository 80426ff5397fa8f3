"""Calibrates a probe on parts that are known."""
