"""Bounds on input, well above real use. Past one, input is refused before memory is taken."""

MOST_SENSORS = 1024
MOST_FREQUENCIES = 32
# Voxels in view × sensors × frequencies: 1 GB in single precision, 34 times the 8×8 array's.
MOST_SENSITIVITY_ENTRIES = 125_000_000
