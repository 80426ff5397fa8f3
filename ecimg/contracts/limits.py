"""Bounds on input, well above real use. Past one, input is refused before memory is taken."""

MOST_SENSORS = 1024
MOST_FREQUENCIES = 32
# Voxels in view × sensors × frequencies: 1 GB in single precision, 34 times the 8×8 array's.
MOST_SENSITIVITY_ENTRIES = 125_000_000

# A row of a scan is about 50 characters.
LONGEST_LINE = 65_536
MOST_LINES_ABOVE_HEADER = 1_000
# Of a profile, a defect list or a calibration. A list of 10,000 defects is 2 million.
MOST_TEXT_CHARACTERS = 16_000_000
# Scans pack 4 times smaller, or 30 with no noise. A gzip bomb packs 1,000 times smaller.
MOST_GZIP_RATIO = 200
MOST_DEFECTS = 100_000
# 2 km of pipe at steps of 0.2 mm.
MOST_FRAMES = 10_000_000

# In metres. Positions may count from the start of a long line, but one scan covers only a part.
FARTHEST_POSITION = 100_000.0
LONGEST_SCAN = 2_000.0
# In square metres, of the rectangle round all positions on a plate.
LARGEST_AREA = 100.0
# In metres a second: ten times the fastest bobbin pullers.
FASTEST_PULL = 20.0
# In metres. The full response of a void is solved on cells of a fraction of a millimetre.
LARGEST_DEFECT = 10.0
