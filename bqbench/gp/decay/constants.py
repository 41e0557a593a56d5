"""The tuning numbers of a decaying curve's model, which were set on scripts/calibration/tails.py.

Lengths are in units of the decline's span, and amplitudes are in the logarithm of f.
"""

# The decline
LEAST_PEAK = 0.1  # of the highest value; a smaller rise is not a new peak
FOOT = 0.5  # of the last peak's height, from which its rising side belongs to the decline
FEWEST_ROWS, MOST_ROWS = 3, 16  # more rows than that are averaged in bins
BIN_POWER = 2 / 3  # which makes the first bins the shortest, as f changes fastest there
SETTLED = 0.03  # of the curve's height; values that have crossed zero must end as near to it
OFFSET_ROWS = 4  # the fewest that can show a level other than zero

# The candidates and their prior
LEVEL_STD, SLOPE_STD = 10.0, 5.0
RATES = (-1, 1, 2, 4, 8, 16, 32, 64, 128)  # of the transients; one that grows can steepen the fall
SLOWEST_RATES = (2, 4, 8, 16, 32)
AMPLITUDES = (0.1, 0.4, 1.6)
NO_TRANSIENT_PRIOR = 0.2
FREE_PRIOR, FREE_AMPLITUDES = 0.01, (0.3, 3.0, 30.0)  # with all the rates, for a curve that follows no law
POWER_PRIOR = 0.01  # it is low, as a sum of two noisy exponentials looks much like a power
POWER_OFFSETS = (1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2)
POWER_TRANSIENTS = ((2, 0.03), (4, 0.3), (16, 1.0))  # the slowest rate and the amplitude
BASELINE_PRIOR = 0.02
BASELINES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.87, 0.93, 0.97, 0.99, 0.999)  # of the lowest value
RELATIVE_NOISES = (1e-8, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.035, 0.06, 0.09, 0.13, 0.2, 0.3)
ABSOLUTE_NOISES = (1e-5, 1e-4, 4e-4, 1.5e-3, 5e-3, 0.015, 0.04)  # of the highest value
ABSOLUTE_PRIOR = 0.15
MOST_LOG_ERROR = 10.0  # a value that is lost in the noise says nothing, however small it is

# The extrapolation
DRAWS = 2000
HORIZON = 1.0  # in lifetimes past the last row, after which a draw keeps its slope
LEAST_SLOPE, LARGE_FALL = 0.05, 4.0  # a draw has levelled off at this slope, times 1 + its fall up to that
LEAST_POWER = 1.1  # the area under a power is infinite from 1 down
MOST_DIVERGENT = 0.7  # of the draws may have no finite area; a tie of two rounded last values gives half
SURE_BASELINE = 0.9999  # refuses it too; with such a tie, a noisy slow phase gets up to 0.999
EXTRAPOLATION_ERROR = 0.05  # of an area outside the rows, as nothing shows that the law still holds there
RISE_ERROR = 0.2  # the same before the first row, if the curve may have risen from zero there
MOST_WIDER = 3.0  # times the default model's error; draws that are less sure do not suit the rows
WIDENING = 1.1  # of each candidate's posterior, as few values can suit one by chance
TABLE_ROWS, TABLE_REACH = 1000, (1e-4, 1e4)  # of a table of the tail, spaced evenly in the logarithm

# The messages
LARGE_TAIL = 0.2  # of the integral; the usual limit in pharmacokinetics
LARGE_HEAD = 0.05  # which is less, as nothing shows how the curve starts
DOUBTFUL = 0.05  # the share of the draws without a finite area that is worth a warning
LIKELY_BASELINE = 0.5  # the same for the probability of a baseline
SLOWER = 0.8  # times another slope; a slope below that differs from it
