"""The tuning numbers of the evidence methods, whose terms the package's docstring explains.

They were set on the problems in `TUNING` of scripts/calibration/evidence_problems.py. Nearly all of them move
the nodes, or the point at which a tolerance is met, so after a change older journals no longer replay.
"""

# Iterations
INITIAL_PER_DIM, INITIAL_EXTRA = 3, 4  # finite values for a first surrogate: more than a quadratic's diagonal
GROWTH, LEAST_EXTRA_NODES = 0.08, 2  # an iteration adds this share of the nodes, or d + 2, as a fit is dear
CATCH_UP_STRIDE = 1.5  # iterations' worth of nodes from elsewhere that earn one more fit to lift the power
MOST_CATCH_UP_FITS = 10  # bounds the time for that
RARE_SUPPORT = 3  # if under one in so many initial nodes has a finite value, the prior is too wasteful
SUPPORT_SEARCH_SHRINK = 2  # the next nodes then go half as far from a finite value as the nearest zero is

# Tempering
SLOWEST_TEMPERING, FASTEST_TEMPERING = 1.6, 10.0  # the power's growth: it must end, but not outrun the nodes
TEMPERING_ERROR = 0.7  # the power grows as far as keeps the surrogate's error in the log density at this
MEDIAN_TO_STD = 1.5  # a Gaussian error's standard deviation over its median size
NODES_WITH_MASS = 4  # times d + 1: the power may also grow until just so many nodes lie well inside the mass
STEEP_RATIO = 300.0  # of the depth's quartiles, beyond which values are compressed; a quadratic is far below
COMPRESSION_SCALE = 100.0  # compression sets in about here, which is far below any mass

# The surrogate's data
MASS_TAIL = 1e-3  # the share of a Gaussian's mass that is too little to matter
SENTINEL_DEPTH = 100.0  # a repeated lowest value this far below the best has no mass, so it may stand for −∞
MOST_DEPTH_RATIO = 3.0  # depths are clipped at this multiple of the expected, or one would set the scale
CLIPPED_NOISE = 0.2  # the noise of a clipped value, over its depth, as it is only a bound
LEAST_TRUSTED_STD, TRUSTED_OVER_MEDIAN = 1.5, 2  # above both, a standard deviation marks a mean as a guess
GUESS_DISCOUNT = 3.0  # a guess is lowered by so many times the excess, so that it invents no mass

# The surrogate's hyperparameters
SHARPNESS = (1.0, 9.0)  # the kernel's second term has a third of the length-scale, for local detail
JITTER = 1e-12  # of the kernel's variance, so that the Gram matrix can be factorised
QUADRATIC_STDS = (100.0, 10.0, 3.0)  # by degree; they are wide, as a whitened posterior is near N(0, I)
LENGTH_SCALE_SQUARED = 4  # times d + 2: a priori the kernel spans the whitened posterior
METRIC_STD, METRIC_BOUND = 1.5, 7.0  # in the log metric: a factor of 2 in length is usual, and 33 is the most
SCALAR_PRIORS = (  # the mean and standard deviation of a weak normal prior, and two bounds
    (0.0, 3.0, -7.0, 9.0),  # the log amplitude of the kernel's wide term
    (-2.0, 3.0, -7.0, 6.0),  # the log amplitude of its sharp term, which is only a correction
    (-5.0, 2.0, -7.0, 1.0),  # the log standard deviation of the nugget, as most values are exact
    (-1.0, 3.0, -6.0, 2.0),  # the log standard deviation of the noise that grows with the depth, at depth 1
    (2.5, 1.0, 1.5, 5.0),  # that noise's power of the depth, which is above 1 to spare the mass
)
OPTIMISER_STEPS, OPTIMISER_CALLS = 15, 30  # few are enough, as the next fit goes on from this one
OPTIMISER_TOLERANCE = 0.02  # in the log posterior, where a smaller gain changes nothing
FRESH_STARTS_UP_TO = 120  # nodes; with more, a search from the prior's mean costs more than it finds

# The classifier of the support
BOUNDARY_BLUR = 0.003  # in whitened units; the boundary is sharp, but the probit needs a width
BOUNDARY_BENDS = (0.003, 0.3)  # the two that are tried: for a plane, and for a boundary with corners
BEND_AMPLITUDE = 3  # the kernel's wide term is so many times the bend, and its sharp term as much smaller
BOUNDARY_LENGTH_SQUARED = 2  # times d + 2: a boundary turns faster than the log-likelihood does
SWEEPS, DAMPING = 12, 0.6  # all nodes are updated at once, which oscillates unless it is damped
LEAST_SHRINKAGE = 1e-6  # a node far inside would otherwise get infinite noise

# The variational mixture
MOST_COMPONENTS = 14  # enough for a proposal, as the importance weights mend the rest
NEW_COMPONENTS, LEAST_WEIGHT = 2, 0.004  # each fit adds so many, and drops those that have become lighter
NEW_WIDTH, NEW_WEIGHT = 0.7, 0.05  # a new one starts narrower than its neighbour and light, to disturb little
DENSITY_FLOOR = 30  # this far below its top in the logarithm, the mixture has no mass, and the height decides
MIXTURE_STEPS, LEARNING_RATE = 12, 0.5  # few are enough, as the next fit goes on from this one
FIXED_WEIGHT_STEPS = 4  # the weights wait so long, or a new component would fade before it has moved
LONGEST_MOVE = 1.0  # in a component's standard deviations for each dimension; a step's model is only local
LEAST_PRECISION, MOST_PRECISION = 0.6, 9  # so one step widens a component by 1.3 at most, or narrows it by 3
MOST_WEIGHT_CHANGE = 1.5  # in a log weight, so that one noisy step cannot drop a component
ENTROPY_PAIRS, ENTROPY_PAIRS_PER_DIM = 12, 2  # of draws in a component; whitening them needs more than d
STD_PROBE_PAIRS = 4  # of points in a component at which the surrogate's standard deviation is read, roughly
PENALTY_STEEPNESS = 10.0  # for leaving the support: steep on the posterior's scale, but still smooth

# Importance sampling
WIDE_SHARE, TAIL_SHARE = 0.35, 0.12  # of a proposal: the widened mixture, and Gaussians around all of it
FAR_TAIL_SHARE = 0.4  # of those Gaussians, for the one that is widened twice, as tails may be heavy
SAMPLE_SIZE, FINAL_SAMPLE_SIZE = 2**11, 2**15  # small to choose nodes, and large for an error near 0.001
REPLICATES = 8  # independent parts of a sample, whose spread gives its error
POOL_SIZE, DRAWS_PER_POOL = 2**14, 2**10  # for the user's samples, so that few points are drawn twice

# Choosing nodes
CANDIDATES, CANDIDATES_PER_NODE = 320, 4  # the larger number counts; the cost grows with its cube
OPTIMISM = 2.0  # standard deviations by which the surrogate may plausibly be too low
MOST_OPTIMISM = 6.0  # the most that this adds to a log density, or the nodes would chase every far corner
LEAST_UNCERTAINTY = 1e-12  # of a density, relative to it, so that every point has a finite log weight
WEIGHT_FLOOR, FLATTENING = 1e4, 0.7  # log weights are cut off and scaled until enough candidates differ
GREEDY_JITTER = 1e-3  # keeps the gain finite at a candidate that is already explained
NNLS_STEPS = 100  # for each candidate: a generous limit, as SciPy raises an error on reaching it

# Sharing the nodes among the peaks and the searches. A number of nodes here is a multiple of d + 2.
RESOLVED_STD, RESOLVED_NOISE = 0.15, 0.4  # the mean deviation, plus so much of the noise, that frees nodes
FULL_SHARE = 3  # a peak with under a third of the evidence may be less sure in proportion
PATIENCE = 60  # nodes, after which a peak counts as resolved, so that the searches can go on
EARLY_NODES, EARLY_SEARCHES = 25, 2  # after so many, a peak that is not resolved yields half for so many
SEARCH_RATIOS = (0.5, 2, 8)  # of nodes to the peaks': once searches are enough, before, and at a small error
SMALL_ERROR = 0.03  # of the log evidence, which is within any usual tolerance
STUCK_FITS, STUCK_STD = 9, 1.0  # after so many iterations with such a deviation, the first peak gets a climb
STUCK_NODES, RUGGED_NODES = 3, 1.5  # for each term of the quadratic, before a deviation says either
MOST_AT_ONCE = 8  # searches in a batch, as more would find the same peaks

# The searches
FRESH_NODES, FRESH_TRIES = 2, 4  # for each search, which are chosen outside the known mass from more
OUTSIDE = 2  # times the depth that has mass, beyond which a point is no part of a known peak
LEAD_EXCESS, LEAD_SHARE = 2.0, 0.1  # above the tails, and plus that share of the depth off the surrogates
TAIL_NODES = 200  # of the latest fresh ones fix the tails well enough
LEAST_SEARCH_NODES = (20, 40, 60)  # in vain: with one top, with one that has heavy tails, and with more
OFFER_GROWTH = 1.5  # of a peak's nodes, after which its local maxima become starts again
NOISE_MARGIN = 4  # standard deviations of stated noise, within which a difference may be chance
NEIGHBOURS_PER_DIM = 2  # a local maximum is above a neighbour on each side
LEAST_SEARCHES, MOST_EXTRA_SEARCHES = 4, 8  # in vain; the first miss a twin peak in one run of 16 at worst
RUGGED_STD, RUGGED_SEARCHES = 5, 3  # a tempered surrogate with that deviation calls for so many more
RUGGED_DEPTH = 50  # within which another top suggests that there may be a higher one too
LOWEST_PEAK = 7.0  # below the greatest log mass, a peak holds under a thousandth and is not fitted
UNSEARCHED_SCALE = 0.4  # widens the interval upward by a factor of e, as for two more peaks

# A climb. Its lengths are in z, unless they are said to be in the peak's widths.
FIRST_STRIDE, LONGEST_STRIDE, STRIDE_GROWTH = 0.25, 2.0, 4  # so that a step seldom jumps to another basin
FIRST_WIDTH = 0.2  # of the first stride, as a guess at the peak's width
DIFFERENCE, NOISY_DIFFERENCE = 0.01, 1.5  # widths in a difference; the second is times the noise's root
WIDEST_DIFFERENCE = 10  # times the narrowest, as a width that no step has tried is far too large
LINE_TRIALS, NEAR_THE_TOP, MOST_SHRINK = 5, 0.3, 20  # a line's search ends within that log of its top
MOST_CLIMB_STEPS = 5  # times d + 2, of which a quadratic needs d
STALLED_STEPS, LEAST_GAIN = 2, 0.3  # so many steps that gain less have reached the top
HOPELESS = 20  # times that gain is more than a slowing climb will ever make
STEPS_BEFORE_TEST = (2, 4)  # with light tails and with heavy; a deep start has an uphill path to any peak
LEAST_AHEAD = 0.2  # of the rise to a known peak, which the slope must promise for a path to be tried
PATH_SHARES = (0.5, 0.2, 0.8)  # of the way to a known peak, where a valley is looked for
MOST_TRIALS, TRIAL_RATIO = 5, 2.5  # in a batch on one line, and between their lengths
WIDTH_TRIALS, WIDTH_PROBE = 3, 1.5  # widths on each side of a new top, which also start its surrogate

# Peaks from other nodes, and symmetries
MOST_OUTLIERS, THINNEST = 0.3, 1e-6  # of a cluster's nodes; its least width over its largest
MOST_ADOPTED, LEAST_GAP = 50, 0.1  # nodes times d + 2, and widths between them, that a surrogate takes
FIRST_ADOPTED = 0.8  # of them are fitted first, which is below `EARLIER_SHARE`
LEAST_VALLEY, LEAST_MODE_SHARE = 1.5, 0.02  # in the log density and in weight, for a top of its own
SYMMETRY_TOLERANCE = 1e-4  # relative, by which a solver's own error may change a value
RIVAL_REACH = 10  # times the depth that has mass, beyond which an image takes nothing from a peak
SEAM, SEAM_WIDTHS = 2.0, 3  # a peak that comes within so many widths of that z may go on at the other end

# The interval
DOF = 5.0  # the errors have heavier tails than the surrogate's own Gaussian ones
DRAW_POINTS, DRAWS = 400, 1000  # enough for the quantiles at 2.5%; the cost grows with the points' cube
LARGEST_DRAWN_STD = 1.5  # beyond this, exp of a Gaussian says more about the kernel than about the likelihood
RECENT_ERRORS, RECENT_SHARE = 10, 5  # the last 10 errors or n / 5 count, as older ones tell of a worse fit
EARLIER_SHARE = 0.87  # the drift is from the last estimate on this share of the nodes: two iterations back
DRIFT_SHARE = 0.5  # of the drift, as a scale, so that the interval just takes in the earlier estimate

# Warnings
FLAT_RANGE = 1e-3  # values that differ by less give no hint of where a peak is
REACH_PROBES, MOST_OUT_OF_REACH = 1024, 0.01  # samples that are checked, as that is slow; a share of the mass
LARGEST_MISFIT = 1.0  # at the best node, beyond the noise; the peak's height is then off by a factor of e
LEAST_EFFECTIVE_SHARE = 0.01  # of the importance samples; with fewer, their own error cannot be estimated
WIDEST_SIDE = 1.0  # of the 95% interval; beyond a factor of e in the evidence, it is no longer calibrated
LEAST_SHARE = 0.01  # of the evidence, at the most, below which a peak's trouble gives no warning
GUESS_ERROR = 1.0  # the scale of the error in Laplace's estimate, for a peak that has no surrogate yet
