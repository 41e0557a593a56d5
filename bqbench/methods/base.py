"""The interfaces of a method, of its run on an integrand, and of the model of f that the run builds."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Annotated, ClassVar, Protocol, Self, runtime_checkable

import numpy as np
from annotated_types import Ge, Le

from bqbench.core.aims import Aim
from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.registry import Part, Registry
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.gp.draws import Draws
from bqbench.measures.base import Measure
from bqbench.methods.stopping import Budget, Tolerance, Verdict

Batch = Annotated[int, Ge(1), Le(256)]  # of nodes, for a method that otherwise asks for one at a time


class Model(Protocol):
    """What a run knows of f, whichever method made it. A model can be pickled."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of f at points (m, d) of the domain."""


@runtime_checkable
class Drawing(Protocol):
    """A model that knows how its errors at different points go together."""

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> Draws:
        """Draw whole functions. `anchors` are standard points like those at which they will be used."""


@runtime_checkable
class Tabulating(Protocol):
    """A model on a line that is too slow to be asked at a million points."""

    def tabulated(self, lower: float, upper: float) -> Model:
        """Return a quick model that predicts the same between two limits."""


class Run(Protocol):
    """A method at work on a batch of integrands. Its sites are in the domain's own coordinates."""

    def ask(self, most: int) -> Sites:
        """Return at most `most` sites to evaluate next, or none if the run cannot go on."""

    def tell(self, sites: Sites, values: Array) -> None:
        """Take the values at the sites last asked for, in their order, all at once or in parts."""

    def belief(self) -> Belief:
        """Return the distribution over the integral, given all the values so far."""

    def verdict(self, tolerance: Tolerance) -> Verdict:
        """Say whether the tolerance that the run was started with is met."""

    def diagnostics(self) -> Diagnostics:
        """Return the nodes, values and hyperparameters that a study stores."""

    def model(self) -> Model | None:
        """Return the model of f, or None for a classical rule. Of a batch, it is the first integrand's."""


@runtime_checkable
class Adopting(Protocol):
    """A run on one integrand that can go on from other evaluations than those that it asked for."""

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        """Take in values at any sites, and do without those that `failed`. Both count against the budget.

        The run's last request is then void.
        """


@runtime_checkable
class Concluding(Protocol):
    """A run whose belief lags while a step of several requests is under way."""

    def conclude(self) -> None:
        """Bring the belief up to date with the values so far, as the rest of the budget is withdrawn."""


def abandon(run: Run) -> None:
    """Release a run that will not be finished. One that holds a thread has a method `close` for that."""
    if hasattr(run, "close"):
        run.close()


@dataclass(frozen=True)
class Method(Part):
    """A way to integrate. Only `start` must be defined."""

    aim: ClassVar[Aim] = Aim()  # the caller's or the family's, and so no parameter in a config

    def aimed_at(self, aim: Aim) -> Self:
        """Return this method with an aim of its own kind, or raise `UnavailableError` for any other."""
        if type(aim) is not type(self.aim):
            raise UnavailableError(f"{self.name} estimates {self.aim.what}, and not {aim.what}")
        if aim == self.aim:
            return self
        aimed = copy(self)
        object.__setattr__(aimed, "aim", aim)
        return aimed

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        """Start a run, or raise `UnavailableError` for a budget that the method cannot keep."""
        raise NotImplementedError

    def check(self, measure: Measure) -> None:
        """Raise `UnavailableError` if the method has no meaning under this measure."""

    def check_size(self, measure: Measure, n: int) -> None:
        """Refuse more nodes than the method could cope with."""

    def default_max_n(self, measure: Measure) -> int:
        """Return the number of nodes at which to give up on a tolerance."""
        return 2**10

    def tied(self) -> "Method | None":
        """Return this method with one model for all the outputs of an f, or None if it cannot do that."""
        return None

    @property
    def takes_sources(self) -> bool:
        """Whether the method is started with an `Allowance`, and names a source with each site."""
        return False

    @property
    def takes_gradients(self) -> bool:
        """Whether each value is to be told with its derivatives after it, along a last axis."""
        return False

    @property
    def takes_logs(self) -> bool:
        """Whether the method is to be told log f in place of f."""
        return False

    @property
    def takes_zeros(self) -> bool:
        """Whether the method takes logarithms that are −∞."""
        return False

    @property
    def takes_any_value(self) -> bool:
        """Whether the method may be told complex or non-finite values, and checks them itself."""
        return False

    @property
    def has_a_design(self) -> bool:
        """Whether the user has chosen the method's nodes, so that no others should stand in for them."""
        return True

    @property
    def shares_nodes(self) -> bool:
        """Whether the integrands of a batch share the work, as they do on a common design."""
        return False

    def batch_size(self, n: int) -> int:
        """Return how many integrands one run with n nodes may take."""
        return 1

    def trajectory(self, budgets: Sequence[int]) -> tuple[int, ...]:
        """Return the budgets that a single run passes through. Each of the others needs its own run."""
        return ()

    def load(self) -> None:
        """Import what is slow to import, so that no run's time includes it."""


METHODS = Registry("method", Method, ["bqbench.methods", "bqbench.methods.peers"], group="bqbench.methods")


def integrands_at_once(n: int, shares_nodes: bool) -> int:
    """Return the batch size that keeps dense fits near 200 MB. Integrands with their own nodes need more."""
    entries, most = (4_500_000, 500) if shares_nodes else (500_000, 200)
    return min(max(entries // n**2, 1), most)
