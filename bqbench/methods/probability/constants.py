"""The tuning numbers of the method for a probability. The package's docstring has the terms.

They are round values, set on the calibration group of scripts/benchmarks/probability.py.
"""

# The coordinates
REACH = 8.0  # of a coordinate z, beyond which a probability is lost in the rounding of 1 − p
SMALLEST = 1e-10  # is the probability down to which a failure is looked for

# The first design, and the rounds
FIRST_NODES, FIRST_NODES_PER_AXIS = 6, 2  # are a few more than the hyperparameters
FIRST_SCALE = 2.0  # times the measure's width, which reaches towards the tails but seldom leaves f's range
FIRST_REACH = 4.0  # of a coordinate, until the values show that the failures lie further out
ROUND_GROWTH = 0.04  # of the nodes are planned from one fit, as fewer would hardly change it

# A process
WARP_SCALES = (-5.0, 4.0, 19)  # the powers of 2 of the typical margin at which a warp may bend
BOUND_SHARES = (-6.0, 3.0, 10)  # likewise, of the gap between the three outermost margins
MOST_WARP_CHANGES = 3  # in one fit, each of which needs new hyperparameters
WIDENING = 1.5  # of the posterior's deviation, as fitted hyperparameters make f seem easier than it is
WIDENING_NODES = 5  # times √d, with which the deviation is twice as wide again
NEAREST_SHARE = 0.33  # of the nodes lie nearest to the threshold, and their residuals can widen it further

# The pieces
SPARE_NODES = 2  # beyond d in the smallest piece, which fix a plane and show how far it bends
MATURE_SIZE = 2  # times the smallest, from which a piece has hyperparameters of its own
PLANAR_LENGTHSCALE = 3.0  # times √d widths, which a smaller piece has on every axis
PIECE_COST = 1.0  # in the log-likelihood, for each hyperparameter of a further piece
PIECE_DOF = 4  # of the Student-t by which a node is given to a piece
STRAY_DEVIATIONS, STRAY_SHARE = 4.0, 0.05  # of a piece, and of the margins' spread, by which a stray is lower
PROBE_STEP = 0.4  # in z, which shows a slope but seldom leaves the stray's piece
PIECE_REACH = (
    0.15  # widths, by which one deviation may move a piece's boundary; beyond lies the search's work
)
OUTWARD, HOMEWARD = 1.4, 0.8  # the most that a candidate is scaled, and moved towards a node of its piece
MOST_PLANES, PLANE_STARTS, PLANE_STEPS = 6, 24, 10  # in the fit that proposes a split
PLANAR_STEPS, FITTED_STEPS = 4, 2  # in which the nodes of a split move between its pieces
AGREEMENT = 0.9  # of the nodes, on which two splits agree if only one is worth fitting

# Importance sampling
ADAPTATIONS = 4  # of the proposal, which lead from a wide one to any probability above `SMALLEST`
ADAPTING_POINTS = 2**11  # in each of them
SAMPLE_POINTS = 2**13  # give the probability to a few percent, which is enough to choose nodes
MOST_SAMPLE_POINTS = 2**19  # bound the time of the final estimate to a few seconds
LEAST_EFFECTIVE = 128  # points, to which uneven weights are tempered before a proposal is fitted to them
CLUSTERS = 12  # in a proposal, which is more than most problems have regions
CLUSTER_STEPS = 4  # are enough, since each adaptation goes on from the last
WIDE_SCALES = (1.0, 2.0, 3.0)  # of the Gaussians about the origin that start the proposal, and stay in it
WIDE_SHARE = 0.1  # of a proposal bounds the weights wherever the clusters have missed something
SEED_NODES, SEED_SCALES = 16, (0.2, 1.0)  # start it too, as a small region may hold little but such a node

# The interval
DOUBTFUL_POINTS = 256  # at which the margins are drawn jointly, and among which nodes are chosen
DRAWS = 400  # fix the ends of the interval to a tenth of its width
DOF = 8.0  # of the Student-t that extends the 95% interval to other levels
RECENT_ROUNDS = 2  # whose estimates the interval takes in, if they contradict it
SAMPLING_SHARE = 0.3  # of the model's doubt, or of a tolerance, is a sampling error that hardly adds to it
LEAST_SAMPLING_ERROR = 0.01  # of the probability, which is as good as nothing for most uses

# The search for other regions
HIDDEN_SHARE = 0.1  # of the probability is the mass of the half-spaces that the search rules out
DIRECTIONS = 1536  # of those half-spaces, of which a third involve only one input or two
NODE_COVERS = 0.08  # of the directions, which sets how far out a node must lie in many dimensions
LEAST_GAIN = 0.002  # of the directions must be ruled out by a node, or the search ends
OVERSHOOT = 0.3  # beyond a half-space, so that a node still serves after the estimate has changed a little
SETTLED_RATIO = 4.0  # of the interval's ends, below which the estimate says well enough how deep to search
NARROW_RATIO = 1.1  # of those ends, below which the search gets all the nodes, and not just half
HIDDEN_QUANTILE = 0.9  # over the directions, of the mass that could still hide

# The regions
REGION_STARTS = 32  # of the searches for design points, which is more than a user would read
CHECKED_WITHIN = 0.4  # of each design point, in z, lies a node before the run can end
MOST_CHECKS = 2  # rounds of such nodes, as the points may go on moving
LEAST_REGION_SHARE = 0.01  # of the probability, below which a region is not listed
SAME_REGION = 0.05  # is the most by which the boundary recedes, in z, between two points of one region
