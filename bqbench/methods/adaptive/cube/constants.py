"""The tuning numbers of the adaptive method in several dimensions. The package's docstring has the terms.

They are round values, set on the problems of scripts/calibration/cube.py and cube_unvisited.py, and on the
calibration group of scripts/benchmarks/published.py. Most affect the nodes.
"""

import sys

EPSILON = sys.float_info.epsilon

# The start and the end of a run
FIRST_NODES_PER_AXIS = 5  # before the first fit, which has a length-scale to find for each axis
FIRST_SHARE = 0.25  # of a fixed budget is spread evenly, so that a misleading start cannot steer all of it
FEWEST_TO_STOP = 64  # fewer nodes too often miss a feature altogether
FEWEST_TO_COMPARE = 32  # adopted nodes give an earlier estimate; with fewer, a round is still to come
FEWEST_IF_CONSTANT = 2048  # nodes miss a region with 0.25% of the mass less than once in 100 times
MAX_N = 2**13  # is enough for 1% across a jump in a few dimensions
MAX_N_IN_MANY_AXES = 2**12  # is less, as each node takes longer
MANY_AXES = 9  # with so many, even the larger limit would seldom be enough for a rough f

# The nodes
GENERATORS = 32  # span 2³² points, more than any box has use for
SOBOL_GENERATORS = 16  # are Sobol's whatever the budget, so that a larger run goes through the same nodes
MOST_SOBOL_COORDINATES = 2**22  # in the points that those span, which bounds the memory in many dimensions
SAME_NODE = 1e-5  # nodes this near are one, as they may have been through a table with six digits
SAME_NODE_IN_WIDTHS = 1e-3  # limits that distance in a tiny box, which it would otherwise cover
SUBSTITUTE_DISTANCE = 0.01  # a user's node this near one that was asked for tells as much, and replaces it
CANDIDATES_PER_NODE = 2  # of each of two kinds, which leaves a choice even for the last node of a round
FEWEST_CANDIDATES = 512  # cost little, and give a small box a fine choice
MOST_AXES_TO_SELECT = 32  # with more, a rough prior learns too little to choose better than the sequence

# A round of refinement
REFINED_SHARE = 0.5  # of the variance is in the boxes that are refined, which keeps the rounds few
LEAST_DENSITY = 0.25  # of nodes in a box, over the mean density: a box that is sure of itself may be wrong
EVEN_SHARE = (
    0.5  # of an ample box's nodes are the sequence's, lest a model that has seen little steer them all
)
HIDDEN_WEIGHT = 0.3  # of what a box could hide counts in choosing where to refine, as it seldom hides any
ANALYTIC_GROWTH = 0.5  # an analytic box gains this share of nodes; others double, which suits Sobol' points
LAST_ROUND_STRETCH = 1.25  # a round may grow by this to end the budget, as a small rest is not worth a fit

# Splitting. A split is judged by the halves' error over the whole's, if they shared its nodes ideally.
MOST_IN_A_BOX = 1024  # nodes, which bounds the cost of the factorisations for each node
MOST_HALVINGS = 30  # of one axis, which leaves its nodes 22 binary digits to differ in
FEWEST_IN_A_HALF = 16  # nodes on average, as fewer residuals say too little of the error
FEWEST_IN_A_HALF_PER_AXIS = 2  # likewise, as each length-scale uses up some of them
FEWEST_IN_THE_SMALLER_HALF = 8  # an uneven split may leave a half with half of its share
AMPLE_NODES_PER_AXIS = 32  # with fewer, the ratio of the errors is noisy
SPLIT_RATIO_IF_AMPLE = 1.25  # a split may lose a little, as it opens the way to others
SPLIT_RATIO_IF_FEW = 0.6  # a noisy ratio must show a clear gain

# The prior in a box
BULK_SHARE = 0.95  # of the mass gives the width of an unbounded box, about four deviations of a Gaussian
GAUSSIAN_REACH = 9.0  # deviations, beyond which the density is below rounding
KERNEL_REACH = 36.0  # length-scales, beyond which even exp(−r) is below rounding
END_STEP = 1e-4  # of the interquartile range, over which f changes less than its model is in doubt at an end
LEGENDRE_ORDER = 64  # integrates a kernel over those reaches to about 11 digits
NUGGET_PER_NODE = 2 * EPSILON  # is about the least that outweighs the rounding in a Cholesky factorisation

# The normal prior on θ, which matters only where the nodes are few for the dimension
USUAL_LOG_LENGTHSCALE = -1.0  # about a third of the box; log √d is added, as distances grow as √d
COMMON_DEVIATION = 2.0  # of the mean of log ℓⱼ, which allows a factor of 50 either way
AXIS_DEVIATION = 1.5  # of each log ℓⱼ about that mean, as the axes tend to be alike
ODDS_DEVIATION = 3.0  # of the log-odds of c, which allows both a pure product and nearly a sum

# The search for θ
FEWEST_FOR_A_PROCESS = 6  # nodes, as a mean, a scale, c and two length-scales take five
EQUAL_VALUES = 16 * EPSILON  # values within this share are equal, but for a few roundings in f
LOG_LENGTHSCALE_BOUNDS = (-5.0, 10.0)  # from below the nodes' spacing to where an axis is switched off
LOG_ODDS_BOUNDS = (-10.0, 10.0)  # at which c is as good as 0 or 1
START_SHIFTS = (-1.0, 0.5)  # from the usual log ℓ: one start for a rough f, and one for a smooth f
START_LOG_ODDS = -1.0  # is nearer to the usual product than to a sum
MOST_TRIALS = 30  # of θ in one search bound its cost, and the next round's search goes on from the result
NEGLIGIBLE_GAIN = 0.02  # in the log posterior, where a difference under 1 means little
VALUE_RESOLUTION = 2.0**-30  # values are rounded to this, so that their last bits cannot steer the search
MOST_FITTED_NODES = 256  # are ample for a few hyperparameters, and the cost grows as their cube
MOST_FITTED_DISTANCES = 2**20  # between those nodes along all axes, which bounds the cost in many dimensions

# Choosing models, by differences in log-likelihood for each node. 0.1 means residuals about 10% smaller.
ANALYTIC_LEAD = 0.1  # of the smoothest kernel must be clear, as an analytic box's error bar is narrower
PLAUSIBLE_SHORTFALL = 0.25  # a kernel further behind would get little weight, and is not worth its cost
LOG_MODEL_LEAD = 0.05  # of the process for log f must be clear, as exp magnifies its errors

# The error bar. A missing node leaves a hole, so the jackknife overstates the error, and more so the smoother
# f is. The prior predicts by what factor, but is too sure of it, so only a power of that factor is applied.
CORRECTION_POWER = 0.25  # is small, as a rough f seldom fits its prior
CORRECTION_POWER_IF_ANALYTIC = 0.75  # an analytic f fits it well, and its error is overstated the most
CORRECTION_POWER_IF_EXTRAPOLATING = 0.5  # is less for such an f in tails, or between foreign nodes
EXTRA_CORRECTION_POWER = 0.25  # if f gets one of the two smoothest kernels, or log f gets Matérn 5/2
MANY_TERMS = 12.0  # if fewer nodes carry the error, f has a local feature, and the power shrinks with them
FITTING_COST = 1.5  # nodes are used up by each hyperparameter, as it is fitted to these same residuals
MOST_FITTING_SHARE = 0.5  # of the nodes count as used up, so that few nodes still give a finite error
UNSEEN_ERROR_DOF = 1.0  # an error that the residuals do not show is a single guess, and so has heavy tails

# The band of a prediction. Hyperparameters that were fitted to the nodes make f seem easier than it is.
BAND_FACTOR = 1.3  # widens the deviation that the residuals show, however many nodes there are
BAND_NODES = 30  # with so few, the fit is so uncertain that the band is twice as wide again
LIKE_RANKS = 0.7  # in log-odds, over which residuals are pooled: the few most extreme, or half of the rest

# Averaging exp(m), where m is the posterior mean of log f
AVERAGING_POINTS_PER_NODE = 16  # so that the average resolves what the nodes do
FEWEST_AVERAGING_POINTS = 2**12  # cost little, and a few nodes may already fix m very well
MOST_KERNEL_VALUES = 2**28  # are a few seconds' work, beyond which log f is not tried
BATCH_COUNTS = (8, 16, 32, 64, 128)  # 8 are enough for a spread, and the others show how fast it falls
TAIL_HALVINGS = 12  # of the share beyond the last of those points lead to a normal score of over 5
LARGEST_EXPONENT = 150.0  # of m, so that squares of exp(m) cannot overflow

# Noise
NOISE_LEAD = 3.0  # in log-likelihood, which chance seldom gives to one more hyperparameter
MEDIAN_NOISE = 0.33  # deviations must be exceeded by half of the residuals; normal noise has twice that
SLIGHT_NOISE = 0.01  # of the values' spread, which is as much as a smooth f's finer detail often leaves
SLIGHT_NOISE_LEAD = 15.0  # is more than that detail gains, and a slight noise does no harm if it is missed
START_LOG_NOISES = (-8.0, -3.0)  # of λ: one start for a slight noise, and one for a strong one
LOG_NOISE_BOUNDS = (-26.0, 8.0)  # from near the nugget to where f is as good as constant
PLATEAU_SHARE = 0.25  # of the values, which is more than the rounding of a smooth f makes equal

# Gaps between foreign nodes
PROBES = 1024  # measure a volume to about a percent
GAP_CHANCE = 2e-4  # that random nodes leave a given kind of gap, of which there are five
REMOTE_RANK = 3  # of the node that a gap is more remote than, so that a stray node or two cannot close it
MOST_COUNTED_FOR_A_GAP = 128  # nodes up to MANY_NODES, so that a shapeless gap holds 10% of the measure
SLAB_IN_SPACINGS = 6.0  # is more than a grid leaves, or random nodes whose density varies
RIM_IN_SPACINGS = 2.0  # is more than a grid leaves at its ends, for which that is enough
SPACINGS_BESIDE_A_SLAB = 8  # on each side, which give the local density to about a third
COVERED_SHARE = 0.4  # of the sequence's first points have a node nearby, if as many are drawn at random
GAP_VARIATION = 0.5  # of the values' largest departure from their mean is the scale of f's in a gap

# Many nodes, of which no step may take every pair, or every pair with a box
MANY_NODES = 10_000  # is more than a run has by default, and about where such steps would begin to tell
MOST_UNSPLIT = 2 * MOST_IN_A_BOX  # nodes may stay in a box of which they leave one half empty
LENT_NODES = 64  # from a more crowded box let its empty half extrapolate, and are hardly missed
MOST_REPLICATES = 32  # of a node among single ones; more would say little of the rest of its box
SAMPLED_NODES = 4096  # stand for the rest in the search for gaps, and in the test of neighbours
COMMON_SHARE = 0.4  # of the smooth boxes' errors adds up; on Genz's families it is mostly from 0.1 to 0.5
COMMON_DOF = 2.0  # as that share is sometimes three times as large
TRIAL_BOXES = 4  # that are spread over the cube and all find noise settle that for the others
MOST_DRAWN_ENTRIES = 2**25  # of the Cholesky factors that exact draws keep, which take 270 MB

# What the other boxes say of a box
NEIGHBOUR_MARGIN = 0.5  # node spacings, within which the model should still hold
NEIGHBOUR_MISS = 4.0  # times the box's largest residual, which is more than extrapolation explains
JUMP_SHARE = 0.25  # of f's range; at a jump a residual stays near half the step, however dense the nodes
MOST_NEIGHBOURS = 64  # the nearest are tested, which bounds the cost

# Poles. The k-th largest |f| is about k^−γ, where γ is the tail index. The integral diverges from γ = 1 on.
POLE_INDEX = 0.25  # from here on the residuals understate the error; it is half of the index of 1/√x
POLE_HALVINGS = 3  # must come first, since from afar any peak looks like a pole
TAIL_VALUES = 16  # the largest, which fix γ to about a quarter of itself
PEAK_VALUES = 3  # the largest must be well predicted to rule out a pole, as one or two may be by luck
WELL_PREDICTED = 0.02  # a residual over the largest value, which is far less than beside a pole

# Singular faces. At the distance t, f is a + b t^−γ. A smooth f has γ = −1, and a logarithm has γ = 0.
SINGULAR_EXPONENT = -0.3  # leaves room for a logarithm's γ to be underestimated
STEEPEST_EXPONENT = 0.9  # a larger estimate cannot be told from 1, where the integral diverges
EXPONENT_GRID = (-1, 2, 31)  # from smooth to well beyond divergent, in steps of 0.1
FACE_RESOLVED = 0.01  # residuals below this share of the rise towards the face show that f is only steep
FACE_DISTANCES = 4  # at which the model is read, the fewest that give two estimates of γ
FACE_DISTANCE_RATIO = 2.5  # at least, from one to the next, so that the rises stand out from the residuals
FACE_LINES = 8  # at right angles to the face are averaged, as the singular term may vanish on one

# Warnings
FEWEST_TO_WARN = 16  # among fewer nodes, one value may well stand out by chance
SPIKE_SHARE = 0.9  # of ∫ |f − median| in a few nodes means that the others have seen next to nothing
SPIKE_RESOLVED = 0.1  # an error below this share of the top node's part shows that its flanks fix the peak
DIVERGENCE_RANK = 7  # of the value at the smaller of two volumes, as the very largest values are erratic
DIVERGENCE_VOLUME_RATIO = 64  # between those volumes, which fixes the tail index to about 0.1
DIVERGENT_INDEX = 0.8  # is within twice that error of 1
NOISY_RESIDUALS = 0.9  # of the values' spread, beyond which the process predicts nothing
NOISY_NODES_ALONG_AN_AXIS = 5  # with fewer, even a tame f may look like noise
NOISY_DOF_SHARE = 0.25  # of the nodes must carry the error, whereas at a jump or a spike a few do
NOISY_ERROR = 0.01  # of ∫ |f|, below which averaging has dealt with an oscillation

# Discrete axes
FEW_LEVELS = 8  # are too few for their order to say much of f, and cheap enough to give each a node
MOST_IN_A_SUM = (
    2048  # nodes in the one box of a measure that has no axis to halve, which takes seconds to fit
)
HEAVY_TAIL = 1e-3  # of ∫ |f| beyond the last level is more than the tail of a sum that plainly converges
