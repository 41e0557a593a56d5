"""The two kinds of sampler: designs fixed in advance, and acquisitions that follow the model."""

from dataclasses import dataclass

from bqbench.quadrature import Array
from bqbench.quadrature.measures import Measure
from bqbench.registry import Part, Registry


@dataclass(frozen=True)
class Sampler(Part):
    """A way to choose nodes."""

    @property
    def is_shared(self) -> bool:
        """Whether all the integrands of a study get the same nodes."""
        return False


SAMPLERS = Registry[Sampler]("sampler")


@dataclass(frozen=True)
class Design(Sampler):
    """Nodes that depend on neither the model nor the integrand."""

    def points(self, n: int, dim: int, seed: int) -> Array:
        """n points in the unit cube, with shape (n, dim)."""
        raise NotImplementedError

    def nodes(self, n: int, measure: Measure, seed: int) -> Array:
        """n nodes in the measure's standard coordinates."""
        return self.points(n, measure.dim, seed)

    @property
    def is_shared(self) -> bool:
        return True


@dataclass(frozen=True)
class RandomDesign(Design):
    """A design drawn at random: once for the whole study or, unless `shared`, for each integrand."""

    shared: bool = True

    @property
    def is_shared(self) -> bool:
        return self.shared
