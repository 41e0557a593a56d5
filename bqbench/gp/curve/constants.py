"""The tuning numbers of the curve's model, whose terms the package's docstring explains.

They were set on the families in scripts/calibration/curves.py. Values are in units of their range.
"""

# The candidates and their prior
ORDERS = (1, 2, 3, 5)  # ν + ½, from a random walk to a process as smooth as data can tell
DENSITY_POWERS = (0.0, 0.5, 1.0)  # the spacing may say nothing, something or all about where f changes fast
UNEVEN_RATIO = 1.5  # between the longest interval and the shortest, below which those powers are all alike
EXACT_PRIOR = 0.3  # the probability of no noise; most measured values have some
SHORTEST_OCTAVE, LONGEST_SPANS = -1, 16  # length-scales beyond look like noise, or like a polynomial
OCTAVES_AT_PEAKS = 0.5  # between length-scales, as a smooth process must match narrow peaks closely
FINEST_SMOOTHING = -3  # in half octaves; less noise hardly shows among even nodes
MOST_NOISE_OCTAVES = 200  # either way, in the noise's variance over the signal's, which must not overflow
GROWING_NOISE_ROWS = 6  # with fewer, a noise that grows with f cannot be told from an even one
BASELINE_NOISE = 0.3  # a growing noise's size at the baseline, so that no value there counts as exact
HEIGHT_WEIGHTS = (0, 1, 2, 1, 0)  # smooth the heights, as weights from a value's own noise favour low values
DENSE_WEIGHTS = (1, 2, 0, 2, 1)  # among dense rows, the neighbours alone can speak for a value

# The logarithmic axis
AXIS_NODES = 5  # the fewest that can show where they crowd
EVEN_VARIANCE = 0.01  # of the intervals' logarithms; within about 10% they are even, and no axis is sought
AXIS_GAIN = 0.5  # the most of that variance that an axis may leave; lesser gains only widen the interval
AXIS_CENTRES = 21  # are tried within the nodes' range, and one beyond each end
AXIS_OCTAVES = (*range(-40, -10, 3), *range(-10, 0))  # of the widths that are tried; tiny ones differ little
AXIS_STRETCHES = (0.25, 1.0, 4.0)  # of the best width, as the spacing only hints at where f changes fast
AXIS_SLICES = 500  # on which dx/du is taken as constant: five for each interval, at the least

# Steps
STEP_ROWS = 25  # with fewer, a step cannot be told from a steep stretch
STEP_THRESHOLD = 3.5  # robust standard deviations; noise seldom passes it, and the likelihood then decides
SLOPE_WINDOW, SCATTER_WINDOW = 7, 21  # changes in a running median; the scatter is the harder to estimate
LEAST_STEP = 1e-12  # smaller changes are rounding, even where the scatter is 0
UNDONE_WITHIN = 0.1  # of a step's height: how nearly the next undoes it, if something is switched on and off
SPIKE_WITHIN = 0.5  # the same for a lone spike, which is looser as a spike's two sides share its noise
SPIKE_ERROR = 0.5  # of a spike's area, so that the interval holds the integral both with it and without

# The finest detail
DETAIL_ORDER = 4  # of the differences; lower ones see an arch's curvature, and higher ones spread a kink far
EXPLAINED_ERRORS = 5.0  # given standard errors, which a difference of mere noise all but never exceeds
RIPPLE_WINDOW = 17  # differences, of which a narrow peak fills less than two thirds
RIPPLE_QUANTILE = 1 / 3  # of their sizes among such peaks, which leave it alone; elsewhere the median serves
RIPPLE_CHANGES = 0.6  # the least share of them that change sign; white noise gives 0.8
QUIET_INTENSITY = 0.01  # a growing noise alone leaves the baseline with five times as much
CORNER_ORDER, CORNER_SPACINGS = 2, 2.0  # a corner suits this order, but up to this length-scale it can hide
FAINT_INTENSITY = 0.25  # a curve that is equally rough everywhere has about 0.8 in the median
CHANCE_INTENSITY = 3.0  # a curve that is alike everywhere seldom has more than this above its average

# The search
NEGLIGIBLE = 6.0  # in log posterior below the best, where a candidate has 0.25% of the best one's weight
FEW_ROWS = 100  # with more, one candidate stands out, so the search takes short cuts and tries no axis
SCAN_STRIDE, FIRST_STRIDE = 4, 2  # grid points between the noises of a scan, and in a climb's first moves
STEP_ORDERS = (1, 2)  # confirm the steps, as these are cheap and do not ring around a missed one
SAMPLED_ROWS, RUN_LENGTH = (
    2000,
    8,
)  # longer curves are first searched on a sample, in runs that show the noise
SAMPLE_MARGIN = 30.0  # in log posterior on the sample, which may rank the orders wrongly by as much
SAMPLE_STARTS, FULL_CLIMBS = 3, 2  # candidates that are then scored, and climbed from, as all rows are dear
MOST_AVERAGED, ROWS_IN_ALL, FEWEST_AVERAGED = 64, 20_000, 2  # processes, and their rows: these bound the time

# Corrections to the error
WIDENING, WIDENING_FOR_FEW = 1.1, 1.5  # the factor is 1.1 + 1.5 / n, with which 95% intervals hold about 95%
FEWEST_DOF = 3  # for a Student-t to have a variance
AXIS_ERROR = 0.2  # of the distance from the trapezoidal rule, as along an axis a late start looks smooth
GAP_SPACINGS = 3.0  # a longer interval is a gap, in which a process can swing far
GAPS_IN_SPAN = 1000  # a gap that fits more often into the span holds too little area to be worth checking
GAP_MOST_STD = (
    0.4  # a process that is less sure in the middle of a gap knows less than the values' range says
)
GAP_ERROR = 0.2  # f's mean distance from the line across a gap, so that the interval spans about that range
GAP_PROFILE = 8  # f's variance there is this times s (1 − s) GAP_ERROR², which is twice GAP_ERROR² midway
FEWEST_LEVELS = 4  # with fewer distinct values, they are more likely a switch's states than rounded readings
MOST_MOVING = 0.5  # the share of rows at which coarse readings change, as f creeps from each to the next
LEAST_SINGLE_STEPS, STEP_SLACK = 0.5, 1.01  # most of those changes are the smallest one, give or take 1%
PASSING_ERROR, TURNING_ERROR = 0.05, 0.25  # in display steps; rounding cancels where f passes, not at a turn

# The reported noise
EXACT_BELOW = 100  # times the rounding of floats; less noise is only that of the arithmetic
NOISY_BELOW = 0.1  # the probability of exact values below which they are called noisy, which must be clear

TABLE_ROWS = 2**12  # evenly spaced, and as many spaced like the nodes, interpolate a curve to about 1e-7
