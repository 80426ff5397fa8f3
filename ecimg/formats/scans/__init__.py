"""Scans as CSV files and as arrays."""
