"""The tuning numbers of the search for directions. The package's docstring has the terms.

They are round values, set on the calibration group of scripts/benchmarks/directions.py.
"""

# When directions are tried, and when they are used
FEWEST_AXES = 12  # with fewer, the boxes can often follow f themselves, and take hardly longer than a search
NODES_PER_PARAMETER = 2.5  # at least, where a direction has a parameter for each axis
MOST_DIRECTIONS = 4  # a profile with more would need more inducing points than it has
MOST_NODES = 2**13  # fix the directions well, and any others only show what the ridge function leaves
CLEAR_GAIN = 0.6  # of the boxes' error at most, as they gain more from Sobol' points than they claim
DOMINANT_ERROR = 0.15  # of the values' spread or less is left by directions that are surely f's own
LATER_GAIN = 3.0  # is what the full search often gains on a quick look along such directions

# The search
FOLDS = 8  # so that each fold's fit has nearly all of the nodes, and is nearly as good as the whole's
GAIN = 0.9  # of the error at most must remain for a step to count, as less is within the folds' own scatter
NEGLIGIBLE_ERROR = 1e-3  # of the values' spread, below which further directions only mend the profile
MOST_PASSES = 6  # of fitting the prior and turning the directions; a smooth f gains a digit in each
STEPS = 6  # of Gauss–Newton in a pass, which the next pass goes on from
TRIAL_STEPS = 3  # are enough to tell a good candidate from a bad one
NEGLIGIBLE_GAIN = 0.01  # in the sum of squares, at which Gauss–Newton stops
STEP_ACCURACY = 1e-3  # of the iterative solution for one step

# The profile
INDUCING_POINTS = 96  # resolve a kink to about a thirtieth of a deviation
TRIAL_INDUCING_POINTS = 32  # are enough for the smooth profiles of a first, quick look
NODES_FOR_THE_PRIOR = 192  # are ample for a few hyperparameters
START_LOG_LENGTHSCALE = 0.0  # is about four deviations, so a first profile is too smooth to fit by chance
START_NOISE = 0.02  # as a share of the prior's variance, likewise
JITTER = 1e-13  # for each row of a matrix, which outweighs the rounding in its features
DIFFERENCE_STEP = 1e-4  # is far below any length-scale, and far above the rounding in a profile
LEAST_SHARE = 1e-15  # of the mass beyond a normal score, which keeps that of a face of the cube finite
POINTS_AT_ONCE = 2**14  # bounds the memory of a prediction

# The error bar
OUTERMOST_NODES = 3  # at each end of a projection are left out together, as one alone has a close neighbour
OVERSHOOT_SHARE = 0.2  # of the integral beyond the values' range; exp a loses less than that, and exp 2a more
OVERSHOOT_POINTS, OVERSHOOT_SPREAD = 2**12, 2.0  # put some hundreds of points beyond the last nodes
