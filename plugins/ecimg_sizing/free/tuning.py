"""The free shapes' tuned constants, in walls. "Simulated" is by `tools.benchmarks.free_shapes`."""

# The prior.
# A dome's exponent: 1 is a cone, 2 a shallow cap, 3 about a hemisphere and 9 all but flat.
EXPONENT, EXPONENT_SPREAD, EXPONENT_RANGE = 2.7, 0.6, (1.0, 9.0)
# That of the sharper pit that a hole is tried as.
CONE = 1.1
# Of half the logarithm of a dome's length over its width: twice as long is one deviation.
ASPECT_SPREAD = 0.35
# The rms of the relief on a dome, and its correlation length in the dome's radii. The evidence
# chooses among them. The first is as good as none, and the last as much as the dome itself.
ROUGHNESSES, CORRELATIONS = (0.001, 0.05, 0.1, 0.2, 0.4), (0.3, 0.7, 1.6)
# Pits that overlap: more are as well described by relief.
MOST_DOMES = 3

# The interval.
# Differences of score are divided by this: two fits of one free shape differ by up to 10.
TEMPER = 2.0
# What a dome's price and further parameters cost beside a hole that fits just as well. It decides
# which is reported, but must not keep the deeper one out of the interval.
HEAD_START = 12.0
# A shape that scores this much worse has no say: the odds are then about those of one tail.
RIVAL = 26.0
# Relief as a share of the depth, where the readings show none: about that of simulated corrosion.
USUAL_RELIEF = 0.3
# The deviation of a loss, as a share of it, that the posterior misses. With 3% of the wall in its
# place, 6 of 32 simulated intervals missed.
UNRESOLVED = 0.07
# The same for a round pit that is not fitted: the scatter of simulated pits' depths about it.
UNFITTED = 0.13

# The table.
# Its step gives about this many closed faces at four layers. Time goes as their cube.
FACES = 330
# A crack's length, in steps.
CRACK_STEPS = 12
# A table reaches this many times as far as the dome that a fit starts from: a cone needs it.
MARGIN = 1.4
# The relief's cosines: enough for waves of about three steps.
MODES = 80

# The fit.
# How nearly a start must follow the loss that it is drawn from: half a layer of cells.
ENTRY_ERROR = 0.125
# The most that one step changes the loss at any place: one layer of cells.
TRUST = 0.25
# Shapes whose outlines are this near may be one. A flat one falls this far short of a sloping rim.
MEET = 0.4
# What a settled fit still promises to gain: 5 to 20 on simulated defects.
SLACK = 15.0
