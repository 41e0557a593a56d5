"""The family `function`, whose one integrand is a user's Python function, and the base of `command`."""

from copy import copy
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Lt

from bqbench.core.aims import Aim, Failure
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.registry import Positive
from bqbench.core.usercode import UserCode, cause_of
from bqbench.core.values import checked_values, shaped_values
from bqbench.families.base import FAMILIES, Single
from bqbench.families.inputs import Inputs
from bqbench.families.truth import FunctionOfNodes, compute_truth, default_tolerance
from bqbench.measures.base import Measure
from bqbench.measures.box import Box
from bqbench.measures.dirichlet import WithWeights
from bqbench.measures.gaussian import Gaussian

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Normal:
    """The arguments of `bq.Gaussian`, as a config gives them."""

    mean: float | Numbers
    covariance: float | Numbers | tuple[Numbers, ...] = 1.0


@dataclass(frozen=True, kw_only=True)
class OwnIntegrand(Single):
    """A family that holds one f of the user's. That may be expensive, so all runs share its values."""

    is_program: ClassVar[bool] = False  # which takes one node at a time, and can be stopped when it is late

    bounds: Numbers | tuple[Numbers, ...] | None = None
    measure_: Inputs | None = None
    gaussian: Normal | None = None
    truth: float | None = None
    truth_tolerance: Annotated[Positive, Lt(1)] | None = None  # relative to ∫ |f|
    log_values: bool = False  # f and `truth` are logarithms; results are then in multiples of the truth
    below: float | None = None  # asks for the probability that f is below this, and not for its integral
    above: float | None = None

    def __post_init__(self) -> None:
        domains = {"bounds": self.bounds, "a gaussian": self.gaussian, "a measure": self.measure_}
        given = [name for name, domain in domains.items() if domain is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both")
        if self.log_values and self.truth is None:
            raise InputError("log_values needs `truth`, the logarithm of the integral")
        if self.aim != Aim() and self.log_values:
            raise InputError("below and above do not go with log_values")
        if self.aim != Aim() and self.truth is None:
            raise InputError("below and above need `truth`, the probability")
        if not given:
            object.__setattr__(self, "bounds", ((0.0, 1.0),))
        dim = self.measure.dim
        if self.truth is None and self.truth_tolerance is None:
            object.__setattr__(self, "truth_tolerance", default_tolerance(dim))

    @property
    def aim(self) -> Aim:
        return Aim() if self.below is None and self.above is None else Failure.read(self.below, self.above)

    @property
    def is_users(self) -> bool:
        return True

    @property
    def measure(self) -> Measure:
        """The measure of the inputs that vary, on which a study's methods work."""
        return self.of_inputs.latent

    @cached_property
    def of_inputs(self) -> Measure:
        """The measure of all f's columns, constants included."""
        if self.measure_:
            return self.measure_.measure()
        if self.gaussian:
            return Gaussian(self.gaussian.mean, self.gaussian.covariance)
        return Box(self.bounds or ())

    @property
    def sources(self) -> list[Any]:
        """The code and files that determine f's values, which the domain and the truth do not."""
        raise NotImplementedError

    @property
    def constants(self) -> list[Any]:
        """Any constant inputs and concentrations. They are among the `sources`, as the nodes omit them."""
        measure = self.of_inputs
        fixed: list[Any] = list(map(list, measure.constants.items()))
        if isinstance(measure, WithWeights):
            fixed += [[own.start, alpha.tolist()] for own, alpha in measure.blocks.items()]
        return [fixed] if fixed else []

    def call(self, x: Array, timeout: float | None = None) -> Array:
        """Call f at the points `x` (n, d). The values have shape (n,), and need not be finite."""
        raise NotImplementedError

    def calling(self, stand_in: FunctionOfNodes) -> Self:
        """Return a copy of the family that gets the values of f from `stand_in`."""
        family = copy(self)
        object.__setattr__(family, "call", stand_in)
        return family

    def evaluate(self, parameters: None, x: Array) -> Array:
        return np.exp(self.log_evaluate(None, x)) if self.log_values else self.call(x)

    def log_evaluate(self, parameters: None, x: Array) -> Array:
        if not self.log_values:
            return super().log_evaluate(None, x)
        return checked_values(self.call(x), x) - (self.truth or 0)

    def integral(self, parameters: None) -> float:
        if self.log_values:
            return 1.0
        truth = _computed_truth(self) if self.truth is None else self.truth
        if isinstance(truth, str):
            raise InputError(
                f"could not compute the truth: {truth}; give `truth`, or a larger `truth_tolerance`"
            )
        return truth

    def integral_error(self, parameters: None) -> float:
        return np.nan if self.truth is None else 0.0


@FAMILIES.register("function")
@dataclass(frozen=True)
class Function(OwnIntegrand):
    """Your own f, from (n, d) to (n,): ∫ f dx within `bounds`, or E[f] under a `measure`."""

    function: UserCode

    @property
    def sources(self) -> list[Any]:
        return [self.function, *self.constants]

    def call(self, x: Array, timeout: float | None = None) -> Array:
        values = self.function.load()(self.of_inputs.to_inputs(x.copy()))
        # SciPy's densities, among others, drop the axis of a single node.
        return shaped_values(values[None] if len(x) == 1 and getattr(values, "ndim", 1) == 0 else values, x)


@cache
def _computed_truth(family: OwnIntegrand) -> float | str:
    """Compute the integral, or return why that failed. Either is cached, since it may take long."""

    def values(x: Array) -> Array:
        return checked_values(family.evaluate(None, x.copy()), x)

    try:
        return compute_truth(values, family.measure, family.truth_tolerance or 0.0)
    except Exception as failure:
        return cause_of(failure)
