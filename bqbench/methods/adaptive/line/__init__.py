"""Adaptive Bayesian quadrature in one dimension.

The line is cut into *segments*, each with its own model of f. A segment gives a *mean* for its integral, the
*scale* of a Student-t error around that, and a wider error *bound* by which a tolerance is judged.

- A *piece* is a segment where f seems smooth. Its model is a Chebyshev series whose coefficients decay by one
  of several *laws*. A *graded* piece is modelled in the logarithm of the distance from an *origin*.
- A *bracket* is a narrow segment around a *break*, which is a jump, a kink or a cusp.
- A *tail* lies between the last node and an end that is singular or infinite, and extrapolates a power.
- An *oscillating tail* sums f between its zeros on the way to infinity, and extrapolates (oscillation.py).
  It waits while the wave may slow to a halt (chirps.py). A wave of one sign is a *ripple* (ripples.py).
- A *gap* is a stretch that foreign nodes have left unvisited, with no budget left to fill it (gaps.py).

A run starts from a mesh of pieces and tails (domain.py). Each *round* refines the segments with the largest
errors (planning.py, refine.py). A piece gets more nodes if its series converges, and is halved if it is rough
all over. If it is rough in one place, a bisection *search* locates that place, and splits it (search.py).
Under a distribution, a small budget first tries one Hermite series for the whole line (hermite.py).
Before a run ends, it searches the *plateaus* of an f that jumps between equal values (plateaus.py).
With a known *weight*, such as a cosine, the segments model f and integrate against that (weights.py).

The method never calls f. Each *step* of refinement is a generator that yields the nodes that it needs, and
then finds their values in the shared *samples*. The tuning numbers are all in constants.py.
"""
