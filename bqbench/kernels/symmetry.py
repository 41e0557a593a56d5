"""Priors over integrands that reflections about the measure's centre leave unchanged."""

from dataclasses import dataclass
from functools import reduce
from operator import mul

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.kernels.base import Kernel
from bqbench.kernels.correlated import CorrelatedSquareExponential
from bqbench.kernels.product import Product


@dataclass(frozen=True)
class Reflected(Product):
    """∏ᵢ ½ (k(xᵢ, yᵢ) ± k(xᵢ, −yᵢ)) about the centre: odd along the first `odd` axes, even along the rest.

    Even along all, it is the prior for `symmetry: sign_flips`, and has the plain kernel's embeddings.
    """

    odd: int = 0
    has_derivatives = False

    def paired(self, a: Sites, b: Sites, theta: Array) -> Array:
        k, mirror = self.kernel.covariance, self.measure.mirror
        return reduce(
            mul,
            (
                (k(x, y, ell) + (-1 if axis < self.odd else 1) * k(x, mirror(y), ell)) / 2
                for axis, (x, y, ell) in enumerate(self._by_axis(a, b, theta))
            ),
        )


class PointSymmetric(Product):
    """½ (k(x, y) + k(x, −y)) about the centre."""

    is_separable = has_derivatives = False

    def paired(self, a: Sites, b: Sites, theta: Array) -> Array:
        mirrored = b._replace(x=self.measure.mirror(b.x))
        return (super().paired(a, b, theta) + super().paired(a, mirrored, theta)) / 2


class CorrelatedPointSymmetric(PointSymmetric, CorrelatedSquareExponential):
    pass


def check_symmetry(kernel: Kernel, mean: str | None) -> None:
    if not all(each.is_stationary for each in kernel.members):
        raise InputError(f"symmetry is offered for matern12 to matern72 and se, and not for '{kernel.name}'")
    if mean == "linear":
        raise InputError("no linear trend is symmetric; use mean: constant or quadratic")
