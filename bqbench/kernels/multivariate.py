"""Kernels that are not the product of one kernel along each axis, and so make their own covariance."""

from typing import NamedTuple

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.kernels.base import Kernel
from bqbench.kernels.covariance import Covariance
from bqbench.measures.base import Measure


class Binding(NamedTuple):
    """The options under which a kernel is bound to a measure."""

    given: Array | None  # ℓ in standard coordinates, if it is not to be fitted
    isotropic: bool  # whether one fitted ℓ serves all axes
    gradient: bool  # whether derivatives are observed too


class Multivariate(Kernel):
    def bound_to(self, measure: Measure, binding: Binding) -> Covariance:
        raise NotImplementedError

    def check(self, measure: Measure) -> None:
        if measure.form not in ("uniform", "gaussian"):
            raise self.no_embedding(measure)

    def no_embedding(self, measure: Measure) -> UnavailableError:
        return UnavailableError(f"the kernel {self.name} has no embedding {measure.where}")
