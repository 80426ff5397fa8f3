"""Scans, defect lists, calibrations, recordings and maps."""
