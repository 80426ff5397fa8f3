"""Every tuned constant of the sizers. Prices are in units of the score, which are those of χ²."""

# The likelihood. Errors of the model are shares of the modelled signal.
# Each sensor's gain and phase, and each reading alone: what two finite-element solvers differ by.
SENSOR_ERROR, READING_ERROR = 0.04, 0.012
# What leaks from a frame's other readings: a multiplexer's isolation of 54 dB.
CROSSTALK = 0.002
# The whole probe's gain and phase: what is left after a calibration on a drilled hole.
GAIN_ERROR = 0.03
# Errors and poses are alike within this share of a view: about a sensor's distance from the metal.
SMOOTH = 1 / 16
# An offset that a stretch's frames share, in units of the noise: that of a null of ten frames.
DRIFT = 0.3

# The priors.
# With Occam's factor a faint defect must lower χ² by 6.5², which noise does once in a kilometre.
DEFECT_PRICE = 28.0
# For a void that is not round, and for one open to neither surface: each about one in ten.
RARE_PRICE = 4.6
# Of the logarithm of a length, about that of the wall: from a tenth of it to ten times, at 2σ.
SIZE_SPREAD = 1.2

# The search.
# A shape that leaves under this share of its signal is as good as the model is on exact scans.
CLOSE_FIT = 0.015
# The work on one stretch, in signals of a small hole: twice what three ragged defects take.
BUDGET = 6000
# A fit uses the positions that hold this share of a signal, up to so many sensors in all. More
# change no depth of the reference scans by 0.01 mm.
KEPT_POWER, MOST_SENSORS = 0.995, 256
# A void is fitted with those that could mimic this share of its signal: less moves it by under σ.
COUPLED = 0.25

# The result.
# The test of the residual: the reference scans' right shapes leave under this share of a signal.
MOST_UNEXPLAINED = 0.11
# Readings that scatter this many times as far as they should hold a signal: noise is known to 20%.
UNCLEAR = 1.5
# A depth is of use if its interval reaches no farther than this share of the wall from it.
WIDEST_INTERVAL = 0.25
# A depth's error that leaves no residual, as a share of the wall: the rms on other solvers' scans.
DEPTH_ERROR = 0.015
