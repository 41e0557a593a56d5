"""The tuning numbers of the adaptive method on a line. The package's docstring explains the terms.

They are round values, set on the families of scripts/calibration/line.py. Most of them decide which nodes
are asked for, and a journal is found by its exact nodes, so a change makes old journals cost new calls.
"""

import sys

# The limits of floating point
EPSILON = sys.float_info.epsilon
TINY = 1e-300  # keeps a divisor above 0, and changes no other number that matters
SMALLEST_DISTANCE = 1e-280  # from 0 that is explored; powers of it can still be formed
LARGEST_X = 1e150  # its square is still a float
LARGEST_SCORE = 37.0  # the normal density is still a float at this normal score
LARGEST_BREAK_SCORE = LARGEST_SCORE - 2  # leaves room for a span and a tail beyond a breakpoint
SHORTEST_LOG_SPAN = 1e-8  # of its distance from the origin; a logarithm would lose half the digits
SAME_T = 1e-14  # nodes this close in a piece's own coordinate would make its matrix singular
SAME_X = 1e-5  # nodes this close, relatively, are one: they may have been through a table with six digits
SAME_UNDEFINED_POINT = 1e-6  # of the domain's length or of |x|; rounding can blur a pole over a few nodes
FINAL_BRACKET_ULPS = 4  # a bracket has two gaps, and cannot shrink once neither has a float to spare
NOISY_CURVATURE_ULPS = 2**20  # between closer nodes, the rounding of x blurs the curvature
CUTOFF_ULPS = 2**16  # any nearer to an end, the rounding of x inside f would spoil the values

# The first nodes
FIRST_NODES = 21  # in a span, as many as QUADPACK's first rule has, so that as little can hide between them
FIRST_SHARE = 0.4  # of a fixed budget; the rest waits until the values show where it is needed
FIRST_SHARE_NORMAL = 0.65  # is larger, as few of the nodes fall where the density has its mass
MOST_FIRST_NODES = 33  # in a span; they show whether f is smooth, and more would be wasted if it is not
FEWEST_NODES = 3  # that are placed in a span: its middle and both ends
BUDGET_PER_EDGE = 3  # a smaller budget skips the nodes where spans meet, as the middle needs them more
END_OFFSET = 2.0**-11  # of a piece, to its outermost node: catches most breaks, yet (1 − cos x) / x² is sound
END_STEP_SHARE = 0.35  # of the step in angle limits that offset, so that many nodes stay in order
BREAKPOINT_OFFSET = 2.0**-22  # of a span; a node so near is on the flank of a narrow peak at the breakpoint
BUDGET_PER_BREAK_NODE = 2  # leaves half of a small budget for following up what those nodes show
ZERO_PROBE_POWERS = range(-15, -4, 2)  # of ten, of a span: they cover what the first nodes leave at its ends
NEAR_ZERO = 0.5  # on either side of 0, where a bell of width 0.02 or more has not yet underflowed
BUDGET_PER_PROBE = 3  # keeps most of the budget for whatever those probes find
LOG_REACH = 5.5  # the first nodes towards infinity reach to e to this power, short of where exp(x) overflows
SHORT_LOG_REACH, NODES_PER_LOG_REACH = 2.5, 60  # a small budget cannot afford to look so far
SHORTEST_UNIT = 1e-6  # of |x|, for the first span towards infinity; a length of 1 is lost beside a huge x
NORMAL_REACH = 7.0  # standard deviations, which leave 3e-12 of the mass to the tails
SHORT_NORMAL_REACH, NODES_PER_NORMAL_REACH = 4.5, 12  # keep a small budget to where the mass is
LONGEST_NORMAL_REACH = 8.3  # leaves a mass below rounding

# The series of a piece. Three kinds of law say how its coefficients decay with the degree k.
DECAY_FACTORS = (1.15, 1.35, 1.7, 2.3, 3.3, 5, 9, 20)  # for each degree, as for an analytic f
DECAY_POWERS = (0, 1, 2, 3.5)  # of k, as for a spike, a jump, a kink and a higher break
GROWING_FACTORS = (2.0, 4, 10)  # at the last resolved degree; for an entire f the factor keeps growing
TEMPERING = 0.7  # real coefficients are not independent, and so are worth less evidence than their number
LARGEST_BETWEEN_NODES = 10.0  # a polynomial of order 1 at the nodes that exceeds this is not resolved by them
DECAYING_TERMS, DEGREES_PER_DECAYING_TERM = 7, 3  # hold the laws to the end of a long series, which matters
EXTRA_TERMS = 8  # beyond twice the number of nodes, by when aliasing has done its worst
LAST_TERMS = 3  # judge the end of a series together, as symmetry can make every other one vanish
KINK_TERMS, DEGREES_PER_KINK_TERM = 4, 16  # a kink's coefficients beat, so more of them judge its size
MISFIT_RATIO = 3  # times the last coefficient: a larger misfit at clustered nodes contradicts the series
MISFIT_PER_ERROR = 10  # such a misfit is local, so only a part of it reaches the integral
MOMENT_BLOCK, EXTRA_MOMENT_BLOCKS = 32, 4  # size Fejér's rule: few sizes to cache, and room for the density
MASS_POINTS = 65  # are plenty for the rough mass of a piece that has no fit

# The error of a piece. Its convergence is the logarithm of its decay factor, times its degree.
DOF = 3  # of the Student-t posterior: the fewest with a variance, as each scale rests on a handful of numbers
WIDENING = 1.3  # of the process's own error, for the 95% interval to hold 95% of the calibration integrals
KINK_DEVIATIONS = 3.0  # of the error of a kink that is too small to be seen, which the bound allows for
ROUGH_DEVIATIONS = 10.0  # the same where f is seen to be rough, and so may have worse than a kink
NOISE_MARGIN = 2  # rounding may put this many times its typical size into a coefficient
WEIGHTED_ROUNDING = 4 * EPSILON  # an integral against the density has the rounding of its weights as well
CONVERGING = 4.5  # above this convergence, the series falls faster than any low power
SURELY_SMOOTH = 8.0  # a kink hardly ever reaches this convergence by chance
UNRESOLVED = 2.5  # below this convergence a piece gets a warning; even a kink's coefficients fall that fast
FEWEST_DEGREES = 7  # to judge a decay by
MOST_UNEVEN = 1.7  # the widest gap, over that of as many Chebyshev nodes; at 2 a whole node is missing
FEWEST_TO_TRUST, CHANCE_PER_VALUE = 5, 0.1  # fewer values can line up by accident, each with this chance
LARGE_VALUE, FEW_LARGE_VALUES = 0.01, 3  # so few above this share of the largest leave f's shape unknown
FEW_LARGE_SIZE_PER_SCALE, FEW_LARGE_BOUND = 3, 30  # they may lie in troughs, so ∫ |f| may be far larger
FAR_FROM_UNDEFINED = 8 * END_OFFSET  # in t; a piece's own outermost node lies four times nearer

# The band of `predict`. The errors at the points of one fit go together, and it should hold nearly all.
BAND_WIDENING = 3  # of the deviation under the likeliest law
ROUGH_BAND_WIDENING = 6  # the same for a series that does not converge, whose errors gather in places
BAND_ROUNDING = 2 * EPSILON  # of the value

# Spikes
SPIKE_RATIO = 1e3  # to the neighbouring values; a function that the nodes resolve does not change so fast
PEAKED_SHARE = 0.1  # of ∫ |f|, the most error that abs_tol can allow a peaked f; a flank has more
OUTLIER_RESIDUAL, PAIR_RESIDUAL = 0.02, 0.003  # noise is seldom explained so nearly by one node, or by two
FEWEST_OUTLIER_TERMS = 6  # with fewer decaying terms, some node would explain them by chance
STALLED_TERMS = 5  # at the end of a series; with fewer, beats and symmetry would often pass for a stall
STALLED_FALL = 0.5  # of the fall over the terms before them, in logarithms, below which they have stalled
STRAY_RESIDUAL = (
    0.1  # is looser than an outlier's, as the series has its own part in them and a check is cheap
)
OUTLIER_OVER_NOISE = 100  # keeps rounding from being taken for a spike
LEAST_PAIR_INDEPENDENCE = 1e-6  # avoids dividing by 0 where two nodes have the same effect on the fit

# Brackets and the search
BRACKET_SCALE_PER_ERROR = 0.32  # at a jump the error is uniform, and this makes its range the 95% interval
BRACKET_CONTEXT = 10  # nodes on either side, which reach far enough out to show a singularity's growth
GROWTH_BASELINE = (
    3  # the ratio of the distances between which growth is read; the centre is only roughly known
)
LEAST_INTEGRABILITY = 0.1  # the least 1 + α that is assumed, which keeps a singularity's error finite
GROWING_WIDENING = 30.0  # where f was still growing as far as it was followed, most may be yet to come
SINGULAR_EXPONENT = -0.1  # growth that is faster is no finite peak, and is followed to the last bit
RESOLVED_CURVATURE = 0.4  # of a node's, at both its neighbours; at a break, one of them has next to none
SEARCH_WINDOW = 3  # nodes on either side of the newest, to which the search may move but not stray further
SETTLED_FALL = 4  # in a search's error; two halvings at a jump give that, and the flank of a peak does not
RISEN_RANGE, RISEN_ERROR = 1.2, 1.5  # growth in f's range and in the error that a mere break would not cause
ZIGZAG_STEPS = 4  # of a search, before its nodes are close enough to tell noise from a break
ZIGZAG_REACH, ZIGZAG_TURNS = 4, 5  # nodes on either side, and more turns among them than one break makes
ZIGZAG_RATIO = 30  # a turn that is so many times smaller than the centre's belongs to the background
PEAK_OFFSET = 2.0  # widths of a peak, behind its top, to each flank's origin; the top then stays smooth
NEGLIGIBLE = 0.02  # what is less than this share of a break's error or change of slope is no part of it
CUSP_CURVATURE = 1.5  # the growth in curvature from node to node that tells a cusp's side from a smooth one
FLANK_OVERLAP = 0.75  # of the way to an older origin; a longer flank is cut, as that origin matters too
CLUSTER_GAPS = 4  # between five close nodes make a cluster, as two or three may be close by chance

# Tails. Depths are in the transform's coordinate, and rates are for each unit of depth.
TAIL_SCALE_PER_ERROR = 0.3  # makes the extrapolation's error about the 95% interval
SLOWEST_RATE = 1e-3  # any slower, and nothing decays within the range of the floats
SLOWEST_STEADY_RATE = 1e-6  # is believed if the rate is steady; rounding hides the drift of a slower one
STEADY_DRIFT = 0.01  # of such a rate, over the depth that holds the mass, which lies beyond the floats
MOST_RISE_TO_CONSTANT = 2  # over the last nodes; an f that rises by more does not tend to a constant
RATE_BASELINE = 0.4  # the least depth between the nodes from which a rate is read, to keep rounding out
BOUNDED_RATE, NEAR_CONSTANT = 0.98, 0.02  # f tends to a constant at a rate of 1, give or take its slope
CONSTANT_RATE = 1e-3  # a rate this near to 1 leaves little doubt of that
FASTEST_PHASE = 1  # radians for each unit of depth; the nodes cannot follow a complex f that turns faster
LEAST_DRIFT_MARGIN, MOST_DRIFT_ERROR = 0.2, 3  # keep the error finite where the rate drifts fast
MEAN_PER_ERROR_TO_PROBE = 3  # a less certain extrapolation is refined anyway, and needs no confirming
PROBE_TOLERANCE = 0.01  # in the logarithm of the probe's value, for the rounding inside f
PRONY_RATIO = 8  # of successive distances from the end; a power of two, so that they are exact
PRONY_ORDERS = (2, 3)  # numbers of exponentials, which also fit a power times a logarithm or its square
PRONY_WIDENING = 5  # two fits share most of their nodes, so their difference understates the error
SHORTEST_TAIL_STEP = 1.5  # leaves room for three nodes from which to read the new rate
LONGEST_TAIL_STEP = 6.0  # or the depth so far if that is more; a longer piece would need too many nodes
LONGEST_NORMAL_STEP = 1.5  # standard deviations, over which the density already falls by orders of magnitude
EXTRA_RATE, EXTRA_RATE_IF_CONSTANT = 0.5, 2  # the error falls faster than the integrand, most with a parabola
SECOND_NODE, THIRD_NODE = 0.45, 0.7  # depths behind a new edge; the first is just over RATE_BASELINE
STEP_PER_SETBACK = 5  # the third node lies further back after a long step, for a longer baseline
NEAREST_TO_OLD_EDGE = 0.2  # in depth; a nearer node would repeat what the old edge tells
LEAST_ROOM = 2  # in depth, before a point where f is undefined; half of less is not worth a step

# Oscillating tails. A lobe is the integral between two successive zeros.
FEWEST_SIGN_CHANGES = 4  # make an oscillation; fewer are just the shape of f
SHORT_LOBE = 1.2  # the ratio of the distances of a lobe's ends, which a wave in log x seldom falls below
NODES_PER_LOBE = 4  # the least that plain pieces spend in following a wave
LAST_SHARE = 0.2  # of the budget; if pieces have not finished with a wave by then, it is summed
NODES_TO_SUM = 100  # with fewer left, summing is tried only where pieces have no chance at all
LEAST_REACH = 32  # lobes; a wave that has died out by then costs plain pieces no more than summing would
NEGLIGIBLE_LOBES = 1e-8  # of ∫ |f|, with a fixed budget, which has no tolerance to judge them by
LOBES_PER_PIECE, WAVE_NODES = 16, 49  # in each stretch; so many nodes follow a sine to nine digits
FIRST_LOBES, SHORTENING = 4, 8  # in the first stretch, which is shortened while it holds far more
LOBE_ERROR = 1e-3  # of ∫ |f| over a stretch, at most; a looser fit could have false zeros
RECENT_ZEROS = 5  # give the spacing ahead, as one lobe may be short by chance
FEWEST_LOBES, LOBE_GROWTH = 12, 1.5  # to extrapolate from, and the factor on their number in a step
MOST_AVERAGINGS = 512  # of the partial sums; the binomial weights of many more would overflow
ZERO_GRID, NEWTON_STEPS = 4, 4  # points for each term of a series bracket its zeros, and steps polish them
SAME_ZERO = 1e-3  # of the neighbouring lobe's length; nearer zeros are one
IMAGINARY_RATIO = 100  # the real part gives the zeros of a complex f, unless it is so many times smaller
SPREAD_WIDENING = 3  # on what the averaged sums have moved by, or may yet, when they do not just alternate
SLOWEST_POWER = 1.2  # of a part that does not oscillate; a slower decay cannot be told from 1/x so soon
STEADY_SPACING = 0.05  # zeros whose spacing goes as a lower power of x are taken to be evenly spaced
FAR_FACTORS, FAR_NODES = (1e12, 1e80), 6  # distances of two groups, one of whose nodes is likely near a crest
LEAST_FAR_FALL = 3  # of the lobes between those groups; chance phases give less, and even 1 / log x more
UNPROBED_FALL = 0.9  # of the last lobes, which must fall clearly if f has no value in either group
MOST_RISE_AHEAD = 2  # over the last lobes; a node further out that is so high is on another bump
CHIRP_POINTS = 6  # lobes, evenly picked, give five frequencies and so three changes in their power of x
LEAST_CHIRP = 1e-6  # of the frequency; a smaller change between those lobes may be the error of the zeros
UNFADED = 0.95  # of a trend in the frequency, from one pick to the next; of 1 / x, about 0.8 would be left
HALT_SPACING = 1.2  # times the last lobes' length; an early lobe so long may hold a stationary point

# Ripples, which are waves of one sign
FEWEST_CRESTS = 5  # make a ripple; fewer are just the shape of f
LEAST_RIPPLE = 1e-6  # of the integrand; a lower crest, or a smaller step between nodes, may be rounding
OVERDUE_CREST = 2  # spacings beyond the last crest, by which the next should have come
QUIET_NODES = 8  # past that place end a ripple
ENVELOPE_DEPTH = 2.0  # before the last crests, over which the envelope is fitted
SLOWEST_ENVELOPE = 0.2  # is the least rate that crests at chance phases can tell from 0

# Known weights
PANEL_NODES = 24  # of the product rule; they integrate a wave of a period or two on a panel to rounding
NODES_PER_PANEL = 2  # of a piece, so that the last term of its series has two periods on a panel
POWER_PER_PANEL = 16  # a higher power of the distance from an end falls too steeply for one panel
RULE_ROUNDING = 8 * EPSILON  # of the sum of the sizes of a product rule's terms
LARGEST_PHASE = 1e10  # radians that are explored towards infinity; the phase keeps six digits there

# Gaps, which foreign nodes leave unvisited
GAP_CHANCE = 1e-3  # that random nodes leave so much unvisited, at the ends or between two of them
PLAIN_GAP, FEWEST_FOR_PLAIN_GAP = 0.5, 8  # half the domain is a gap even by chance, unless nodes are so few
MOST_NODES_FOR_CHANCE = 64  # more are no reason to expect a smaller gap, as an adaptive run crowds them
GAP_OVER_OWN = 1.1  # times the widest space between a run's own first nodes, which is no gap
GAP_SPACINGS = 4  # of evenly spread nodes; once there is a gap, a space this wide is another
GAP_VARIATIONS = 1.5  # of the range of the values, by which f may differ just inside a gap, for 95%
LEAST_GAP_POWER = 1.5  # of the distance, by which that grows: between a slope's and a turning point's
MOST_GAP_GROWTH = 1e6  # a range that may grow by more in a gap is the flank of something of any size
OUTER_SHARE = 0.1  # of the length that the nodes span, in which f must have died out towards an end
GAP_TAIL_LENGTHS = 3  # times the length seen, over which the last value may last, as for the power −4/3
UNBOUNDED_TAIL_SHARE = 0.1  # of ∫ |f|; if one such length holds more, f has not been seen to die out
MOST_GAPS_NAMED, NAMED_GAP = 3, 0.1  # in a message, and the least of the largest gap's share that is named

# Plateaus, on which the values are equal
PLATEAU_NODES = 128  # for the whole mass, search the plateaus of a step function; 1% of it cannot hide
ISLAND_NODES, NODES_PER_ISLAND = 512, 4  # if there is an island: for the whole mass, and for the narrowest
MOST_SPACING_GAIN = 16  # in one stage of the search, which takes a first mesh to PLATEAU_NODES
SPACING_MARGIN = 0.99  # keeps rounding, and small moves of the mean, from costing a further stage

# Refining a piece
MOST_NODES = 65  # in a piece; a longer series gains little, and costs its cube
MOST_TO_DOUBLE = 0.75 * MOST_NODES  # degrees; with more, the limit leaves too little to gain
MOST_TO_FINISH = MOST_NODES + 8  # a few degrees over the limit are cheaper than two new pieces
MOST_TO_KEEP = 1.5 * MOST_NODES  # nodes, with those that searches left; a fuller piece is halved
FORECAST_FACTOR, FORECAST_EXTRA = 2.3, 4  # a decay is trusted to a little over twice the present degree
FEWEST_NEW_DEGREES = 3  # fewer would hardly renew the last terms, by which the error is judged
LEAST_GROWTH = 0.5  # of the degree, with a fixed budget, which has no tolerance to stop short at
DENSEST_GRID = 4  # times the nodes wanted; if such a grid has no new node, the floats hold no more
FEWEST_TO_SEARCH = 9  # degrees; with fewer, the residuals do not show where f is rough
LAST_NODES_SHARE = 0.6  # of the degree; so few nodes would not raise it by much, and test for a kink instead
LOCAL_NODES = 3  # have their residuals summed, as a break between two nodes disturbs its neighbours too
LOCALISED = 6.0  # times the median squared residual; roughness that is everywhere seldom gathers so
OSCILLATING_TURNS, MARKED_RISE_RATIO = 6, 10  # one peak or break makes fewer turns of a tenth of the largest
FAINT = 0.02  # of the range of the values; the background's curvature would hide a smaller break
SLIVER_T, SLIVER_STEPS = 0.7, 2  # a split at a broad peak so near an end would only shave off a sliver
BRACKET_GAIN = 4  # the least by which a search that is resumed cuts the bound, so that it is worth a refit

# Planning a round, and ending
MAX_N = 2**13  # the default limit for a tolerance, far more than any calibration integral needs
NODES_IF_ZERO = 257  # before f is believed to be 0 everywhere; as many as four full pieces have
MOST_IDLE_ROUNDS = 20  # in a row, that rearrange segments and need no node; more would be a cycle
UNREFINED_SHARE, REFINED_SHARE = 0.7, 0.3  # of the tolerance, so that the refined segments have some room
DOMINANT_RATIO = 100  # while one error is so far above the others, the mean and its tolerance may yet change
ROUNDING_MARGIN = 4  # there is no gain in aiming nearer than this factor to the error of rounding
GAIN_IN_A_ROUND = 30.0  # with a fixed budget; much more, and one segment could use up the others' nodes
NODES_PER_SEGMENT = 30  # of the remaining budget for each further segment in a round, so that all can finish
SIMILAR_ERROR, SIMILAR_SPACING = 2, 4  # segments within these factors of the worst are as urgent as it is
SUBSTITUTE_OFFSET = 0.2  # of the way to the nearest node: near enough to take a failed node's place
MOST_SUBSTITUTES = 2  # if a failed node is wanted more often, the method is closing in on that very point
WARNING_SHARE = 0.01  # of ∫ |f|; a rough segment with a smaller error is not worth a message
ZERO_SHARE = 1e-10  # of ∫ |f|; an integral that has been pinned this near to 0 has no relative error

# The Hermite series
MOST_HERMITE_NODES = 40  # pieces do as well with more
FEWEST_TO_ADAPT = 8  # a smaller budget goes to Gauss's rule whole, as half of it would show nothing
GAUSS_PAIRS_SHARE = 0.27  # pairs of Gauss's nodes for each node of the budget, which keeps about half back
SAME_GAUSS_NODE = 0.2  # about a quarter of the distance between Gauss's nodes
LEJA_GRID = (-12, 12, 961)  # start, stop and count: wider and much finer than the nodes will be
LEJA_WIDTH = 3  # the weight exp(−z² / 3) draws the nodes nearer to the mass than the usual exp(−z² / 4)
HERMITE_KINK_POWER = 0.25  # blends in a kink's error, as these coefficients often fall only as exp(−c√k)
HERMITE_KINK_FACTOR = 2  # a kink's Hermite coefficients fall as k^−1.25, and not as k^−2
HERMITE_FEWEST_TO_TRUST = 12  # nodes; the coefficients of fewer say little of how the series goes on
HERMITE_UNRESOLVED = 1.5  # below this convergence there is a warning; a kink's is lower here than in a piece
TRIAL_STEPS, FEWEST_TRIAL_STEPS = (
    4,
    2,
)  # of a search for a break: a smooth f ends it sooner, one proves nothing
HEAVY_TAIL_RATIO = 10  # if the outermost integrand is within this factor of the largest, tails are needed
