"""The tuning numbers of the method for an optimum. The package's docstring has the terms.

They are round values, set on the calibration group of scripts/benchmarks/optimum.py. Lengths along a setting
are shares of its range, and those along an input are in normal scores.
"""

# The model
FIRST_NODES_PER_AXIS = 5  # are spread evenly; with fewer a second optimum is missed more often
REFIT_GROWTH = 1.1  # of the values between two fits, as the hyperparameters change slowly
NOISE_LEAD = 2.0  # in log-likelihood, which chance seldom gives to one more hyperparameter

# The best setting and the contenders
GRID = 1024  # random settings, from which the descents start and far contenders are drawn
OVERHANG = 0.05  # of the grid beyond each bound, which puts some of it on the faces, where optima often lie
DESCENTS = 4  # as more optima than that seldom compete
APART = 0.2  # between their starts, along a typical axis
DIFFERENCE = 1e-4  # gives a slope, and is long enough to outweigh the rounding of a smooth kernel's sums
NEGLIGIBLE_FALL = 1e-12  # of the values' range ends a descent
CLOUD = 256  # further settings lie around the minima, half of them around the best
CLOUD_RADII = (1e-4, 0.3)  # span the doubt in a minimum's place, from the end of a run to its start
CONTENDERS = 128  # are kept of all those

# The search for a node
CANDIDATES = 256  # are tried first
CANDIDATE_RADII = (0.003, 0.5)  # from a contender, as a slope there is best learnt from some way off
CANDIDATE_SPREAD = 1.2  # of the inputs, so that their tails are tried too
KEPT, MOVED = 8, 96  # the best few candidates give rise to so many more, in each step
STEPS = (0.5, 0.2)  # in an input's normal scores, or in halves of a setting's length-scale
LONGEST_SCALE = 0.4  # that counts for such a step
MARGIN = 1e-3  # at most keeps a node off the bounds, where f may be undefined and nodes could coincide
REACH = 4.0  # limits the inputs, as values further out are often huge and say little of the mean
ERROR_WEIGHT = 0.1  # of the best mean's deviation beside the regret; it narrows the interval at no cost
FAILURE_POWER = 8  # of the distances, so that a node nearer to a failure than to a value is nearly ruled out

# The interval. Fitted hyperparameters make f seem easier than it is, and flatter the setting that is chosen.
DOF = 4  # of the Student-t
SELECTED_WIDENING = 1.5  # of its scale at the best setting, towards worse means
DRAWS = 2000  # of the least mean, which fix its 2.5% quantile to about 5%
NEIGHBOURS = 10  # the nodes nearest to the best setting, of which most must have a value

# Warnings of a tail beyond the outermost node. They were also set on jumps and Pareto tails.
JUMP = 0.75  # of the values' range, by which a smooth f's value is seldom mispredicted from the others
WIDE_TAIL = 0.01  # of the mass; a smaller tail is too often left untried to be worth a warning
FAR_SHIFT = 10.0  # half-widths of the interval, by which a jump in such a tail could move the mean
FAR_SCORE = 3.0  # must be reached to judge f's growth, as nearer in even a polynomial looks heavy
TAIL_START = 0.75  # of the way to the outermost node, from where that growth is measured
TAIL_POINTS = 33  # along that way, of which one lies at that start
NOTABLE_SHIFT = 0.1  # half-widths, which a heavy tail adds to the mean even if f grows no further
