"""Methods for a model's evidence: the integral of a likelihood under a prior.

They follow Variational Bayesian Monte Carlo (Acerbi, 2018), in the coordinates z in which the prior is
N(0, I). After some nodes from the prior, `run` repeats an *iteration* of four steps:

1. `surrogate` fits a Gaussian process (`process`, `hyperparameters`) to the log-likelihood, in coordinates u
   that whiten the last posterior. A classifier learns the *support*, where the likelihood is not 0.
2. `variational` fits a mixture of Gaussians to the surrogate's posterior, and draws importance samples.
3. Those give the log evidence (`estimate`), and `draws` of the surrogate give its interval.
4. `selection` chooses the next nodes among them.

That fits one peak (`peak_run`). Then `mode_search` starts a `climb` from one fresh node after
another. Each new top gets a surrogate of its own, and `cells` divides the space among the `peaks`.

The first iterations *temper* the likelihood, by raising it to a power below 1. A point's *depth* is how far
its log density lies below the best node's. It *has mass* down to the depth that holds 99.9% of a Gaussian.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Le

from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.registry import NonNegative
from bqbench.core.seeds import Seeds
from bqbench.measures.base import Measure
from bqbench.methods.base import METHODS, Batch, Method, Run
from bqbench.methods.stopping import Budget

MOST_DIMENSIONS, MOST_NODES = 20, 2000
MOST_KNOWN = 20_000  # evaluations besides those, of which a surrogate takes only some


@dataclass(frozen=True)
class EvidenceMethod(Method):
    """The base of the evidence methods, which share a surrogate and differ in how they choose nodes."""

    batch: Batch = 1  # the number of nodes that are asked for at a time
    noise_std: Annotated[NonNegative, Le(1000)] = 0.0  # of the errors in the log-likelihood
    exchangeable: tuple[tuple[int | str, ...] | int | str, ...] = ()  # blocks of parameters
    periodic: tuple[int | str, ...] | int | str = ()

    recombines: ClassVar[bool]

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:
        from bqbench.methods.evidence.run import EvidenceRun
        from bqbench.methods.evidence.selection import by_recombination, greedily
        from bqbench.methods.evidence.symmetry import Symmetry

        measure = measure.interior()  # a likelihood is often undefined at a variance of 0 or ∞
        blocks = [each if isinstance(each, tuple) else (each,) for each in self.exchangeable]
        symmetry = Symmetry.read(
            measure, blocks, self.periodic if isinstance(self.periodic, tuple) else [self.periodic]
        )
        rule = by_recombination if self.recombines else greedily
        return EvidenceRun(symmetry, seeds, budget, rule, self.batch, self.noise_std)

    def check(self, measure: Measure) -> None:
        if measure.form not in ("uniform", "gaussian") or measure.has_infinite_limits:
            raise UnavailableError(
                f"{self.name} needs a prior or finite limits, and is not offered {measure.where}"
            )
        if measure.dim > MOST_DIMENSIONS:
            raise UnavailableError(
                f"{self.name} works in at most {MOST_DIMENSIONS} dimensions, not {measure.dim}"
            )

    def check_size(self, measure: Measure, n: int) -> None:
        if n > MOST_NODES:
            raise InputError(f"{self.name} takes at most {MOST_NODES:,} nodes, not {n:,}")

    def default_max_n(self, measure: Measure) -> int:
        return min(200 * (measure.dim + 2) + 10 * (self.batch - 1), MOST_NODES)  # a search takes ten batches

    def trajectory(self, budgets: Sequence[int]) -> tuple[int, ...]:
        return tuple(budgets)

    def load(self) -> None:
        import bqbench.methods.evidence.run  # noqa: F401

    @property
    def takes_logs(self) -> bool:
        return True

    @property
    def takes_zeros(self) -> bool:
        return True

    @property
    def has_a_design(self) -> bool:
        return False


@METHODS.register("vbmc")
@dataclass(frozen=True)
class Variational(EvidenceMethod):
    """Variational Bayesian Monte Carlo, for the evidence of a likelihood. The default of `bq.evidence`."""

    recombines = False


@METHODS.register("basq")
@dataclass(frozen=True)
class Recombining(EvidenceMethod):
    """The evidence of a likelihood, from batches of nodes that kernel recombination chooses."""

    batch: Batch = 20

    recombines = True
