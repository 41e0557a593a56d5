"""What inference returns."""

from dataclasses import dataclass, field

from bqbench.quadrature import Array


@dataclass(frozen=True)
class Estimates:
    """The posteriors over a batch of integrals, in the user's units; the first axis is the integrand.

    A quantity that a method does not have is None.
    """

    nodes: Array  # (integrands or 1, n, d), in the measure's standard coordinates
    values: Array
    mean: Array
    variance: Array
    scale: Array | None = None
    lengthscale: Array | None = None
    nugget: Array | None = None
    log_likelihood: Array | None = None
    dof: Array | None = None  # of a Student-t posterior
    doubts: dict[int, str] = field(default_factory=dict)  # why an integrand's result is untrustworthy
