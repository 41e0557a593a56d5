"""The tuning numbers for cells. The package's docstring has the terms.

They are round values, set on seed 0 of scripts/benchmarks/infinite.py. Most affect the nodes.
"""

SCOUTING_SHARE = 0.5  # of the budget may go on finding f, and as much of the rest on further scouts
FEWEST_NODES_PER_AXIS = 10  # in a budget, with fewer of which not even a climb would fit into that share
DOMINANT_SHARE = 0.5  # of ∫ |f| at one node shows that the others have missed the bulk

# The first value that is not zero
SCAN_NODES = 1024  # find a bump whose distance from the origin is some tens of its width
SCAN_DECADES = 2.0  # is the standard deviation of the common logarithm of their distance
SCAN_UNEVENNESS = 0.25  # of that deviation tells one axis from another, as their scales tend to be alike

# The climb. A drop is the fall in log |f| from the best node on a line.
FLANK_DROPS = (0.1, 8.0)  # a node with such a drop shows the width of the peak
AIMED_DROP = 1.0  # at which a Gaussian is 1.4 deviations from its top
STRIDE = 10.0  # is the factor by which a step grows or shrinks, if the values say nothing better
LINE_STEPS = 16  # span as many decades, beyond which f is taken not to die out
SWEEPS = 3  # along all the axes, as the fit can do what is left
SETTLED_GAIN = 4.0  # in log |f| over a sweep; with less, the widths were measured near enough to the top
LONGEST_LOG = 40.0  # of the distance from a finite limit, or of its reciprocal

# The nodes around the top
SPREAD_NODES_PER_AXIS = 8  # in a round, which is more than the frame has parameters
SPREAD_ROUNDS = 6  # can each change a width by a factor of about 10
SPREAD_TAIL = 0.5  # is heavy enough to reach ten widths, and leaves most nodes in the bulk
SETTLED_MISFIT = 0.25  # of the mass may be misplaced by a frame, if the next fit is to be the last
FIRST_RING, RING_RATIO = 6.0, 3.0  # the radius in widths of the first two is past half-way to a nearby peak
DENSE_RINGS, MOST_RING_BASES = 2, 7  # those two take more sets of axes, the more directions a peak may lie in
RING_DROP = 2.0  # in the log of the mass on a ring, which is more than its random directions explain
MOST_RINGS, DIVERGENT_RINGS = 12, 4  # the latter span a factor of 100 over which the mass has not fallen
MOST_VISITS = 2  # to further peaks, once the integration has begun, as each starts it again
SECOND_PEAK_LEAD = 3.0  # in log |f| over the fitted density, which a misfit in the bulk seldom gives

# The rays along the infinite axes
RAY_DISTANCES = [40**1.25**k for k in range(14)]  # in widths, from where a Gaussian underflows to 1e29
FEWEST_RAY_STEPS = 3  # reach 300 widths, where an exponential factor has overtaken most powers
SPENT_TAIL = 1e-6  # of the mass at the top, below which a tail is followed no further
SLOWEST_DECAY = 0.08  # is the least p in a tail like |x|^−(1 + p); powers of a logarithm show less

# The fit
GUESS_DROP = 12.0  # nodes with a larger drop say little of the width at the top
FIRST_TAIL, TAIL_BOUNDS = 0.05, (1e-4, 2.0)  # from a Gaussian's to that of |x|^−1.5
FIRST_DOFS = (1e6, 20.0, 7.0, 4.0, 2.0)  # of the multivariate t distributions from which a fit may start
BANDWIDTH = 0.5  # in the inverse hyperbolic sine of the residuals, over which nodes share their volume
LOGARITHMIC_POWER, POWER_BOUNDS = 0.1, (0.01, 2.0)  # from as good as a logarithm to a square
SKEW_BOUNDS = (-1.0, 1.0)  # make one side up to seven times as wide as the other
SLIGHT_MISFIT = 1e-6  # leaves nothing for a richer frame to explain
CLEARLY_BETTER = 0.4  # of the best misfit so far is less than the further parameters reach by chance
STALLED_MISFIT = 0.8  # of the misfit before a pass, which ends the passes
TELLING_NODES_PER_AXIS = 6  # are about twice the parameters of a frame
TEMPERINGS = [0.7**k for k in range(12)]  # the last lets a node count that is ten deviations from the top
FIT_TOLERANCE = 1e-2  # is the share of the deviance that a step must gain
FIT_PASSES = 6  # each with the volumes, and the trust in the values, that the last has left
FIT_REACH = 10.0  # widths, or a factor in a width, is the most that one pass may change
MOST_FIT_STEPS = 25  # in a pass, which bounds its cost
MOST_FITTED_NODES = 512  # likewise
MOST_SLOPED_AXES = 10  # with more, the slopes outnumber the scouts
MOST_FITTED_AXES = 32  # with more, the fit takes longer than the rest of the run
WIDENING = 1.03  # makes the modelled integrand die out smoothly, even where the frame fits exactly
EXTRA_TAILS = (0.005, 0.02, 0.05, 0.1, 0.2, 0.4)  # of which the first that covers f is added
COVERED_EXCESS = 0.7  # in log |f|; the modelled integrand is then at most twice its mean at any node

# The run in a cell
USUAL_SCORE = 4.0  # a foreign node beyond this normal score is treated as a scout
SURPRISE = 5.0  # standard deviations from the model's prediction
SAME_SCOUT, MOST_DECIMALS = 1e-5, 8  # a scout may come back with six digits, or with so many decimals
NEGLIGIBLE = 1e-12  # of the largest mass that a node stands for, where f has died out

# Points
MOST_CELLS = 256  # are as many as the default limit on the nodes can serve
DISTANT = 4.0  # from the points; even a peak of width 1 fills little of a box with longer sides
FEWEST_IN_A_CELL = 2  # nodes, as one value says nothing of how f varies
NODES_FOR_A_DECADE = 16  # in a cell's budget buy one scout beside a point
CLOSING_DECADES = 6  # scouts close in on a point to within a millionth of the cell's width
CLOSING_REACH = 5.0  # times its distance is the side that such a scout stands for, half-way to the last
