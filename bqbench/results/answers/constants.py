"""The tuning numbers of the answers.

They are round values, set on the calibration group of scripts/benchmarks/answers.py.
"""

# The interval
DOF = 4.0  # of the Student-t whose scale the draws give, as the model itself may be the wrong one
DRAWS = 200  # fix that scale to about a tenth
SCALE_QUANTILE = 0.95  # of the draws gives the scale, so that a rare outcome counts and a freak does not
ANCHORS = 256  # at which the draws have the posterior's own covariance

# Averaging over the inputs
REPLICATES = 8  # of scrambled Sobol' points, whose spread gives the sampling error
KERNEL_VALUES = 2**29  # for one question, which take about a second
FEWEST_POINTS, MOST_POINTS = 2**16, 2**19  # for one question, however many or few the nodes are
FEWEST_ROWS = 2**7  # in a replicate, however many conditional means or indices share the points
FIRST_TRY = 8  # times fewer points are enough if the model's own doubt is large
FEWEST_ROWS_OF_DRAWS = 2**8  # however many conditional means or indices share the next
POINTS_OF_DRAWS = 2**13  # at which the draws are averaged; too few would only widen the interval
STRATA = 2**12  # of the output's distribution, at most, at each of which the draws are evaluated once
POINTS_AT_ONCE = 2**12  # bound the memory
UNSEEN_COUNT = 3.0  # of points in a sample that an event may be expected to have, although it has none

# What the draws do not show
FEWEST_IN_AN_ATOM = 3  # nodes with the very same value, as two may agree by symmetry
ATOM_REACHES = (1.5, 0.0, 3.0)  # deviations within which a prediction is an atom: likely, at least, at most
RARE_COUNT = 100.0  # points of a sample are too few to give a discrete level its right weight
EXPLAINED_DOUBT = (
    2.0  # times the draws' doubt about the mean, beyond which the result's own has another cause
)

# Messages
WIDE = 0.25  # of the output's deviation, beyond which an interval's half-width is worth a message
WIDE_INDEX = 0.1  # is the same for an index, as inputs can hardly be ranked beyond it
BEYOND_MARGIN = 0.1  # of the nodes' range along an axis, over which the model is taken to hold
BEYOND_SHARE = 0.1  # of a measure beyond that margin is more than even ten nodes leave by chance
FEWEST_IN_A_TAIL = 1.0  # nodes are expected in a tail that the values can speak of
FEWEST_FOR_A_SPREAD = 2.0  # nodes must carry the variance, which they do not if it comes from rare values
