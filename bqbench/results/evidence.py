"""The result of estimating a model's evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import Faults, InputError
from bqbench.core.registry import Count, Seed
from bqbench.core.text import brief
from bqbench.drawing.evidence import convergence_figure, corner_figure
from bqbench.entries import convert
from bqbench.results.integral import Integral

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bqbench.methods.evidence.estimate import EvidenceEstimate
    from bqbench.methods.evidence.model import EvidenceModel

_DRAWN = 8192  # samples in a corner plot


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log of a model's evidence, and the posterior over its parameters.

    Attributes:
        log_evidence: The estimate.
        n: The number of evaluations.
        nodes: The points at which the log-likelihood was evaluated, with shape (n, d).
        values: Its values there, with shape (n,).
        converged: Whether the tolerance was met, or None if none was asked for.
        message: A reason not to trust the result. It is usually empty.
    """

    log_evidence: float
    n: int
    nodes: Array = field(repr=False)
    values: Array = field(repr=False)
    converged: bool | None
    message: str
    _estimate: "EvidenceEstimate" = field(repr=False)
    _posterior: "EvidenceModel | None" = field(repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the central credible interval for the log evidence that has probability `level`."""
        return self._estimate.interval(level)

    def sample(self, size: int, seed: int = 0) -> Array:
        """Draw from the surrogate of the posterior. No further evaluations are made.

        Returns:
            An array of shape (size, d).
        """
        faults = Faults()
        with faults.at("size"):
            size = convert(size, Count)
        with faults.at("seed"):
            seed = convert(seed, Seed)
        faults.raise_any()
        return self._fitted().sample(size, np.random.default_rng(seed))

    def plot(self, names: Sequence[str] | None = None) -> "Figure":
        """Draw a corner plot: the posterior of each parameter and of each pair, with the nodes.

        Args:
            names: One for each parameter.
        """
        dim = self.nodes.shape[1]
        labels = [f"x{axis + 1}" for axis in range(dim)] if names is None else np.ravel(names).tolist()
        if len(labels) != dim:
            raise InputError(f"names: expected one for each of the {dim} parameters, got {brief(names)}")
        return corner_figure(self.sample(_DRAWN), self.nodes, list(map(str, labels)), self._title)

    def plot_convergence(self) -> "Figure":
        """Draw the log evidence and its 95% interval against the number of evaluations."""
        rows = [(each.n, each.value, *each.interval(0.95)) for each in self._fitted().history]
        return convergence_figure(np.array(rows), self._title)

    @property
    def _title(self) -> str:
        lower, upper = self.interval()
        title = f"Log evidence {self.log_evidence:.3f} (95%: {lower:.3f} to {upper:.3f})"
        return f"{title}: {self.message}" if self.message else title

    def _fitted(self) -> "EvidenceModel":
        if self._posterior is None:
            raise InputError(f"there is no posterior, because {self.message}")
        return self._posterior


def evidence_of(result: Integral) -> Evidence:
    """Recast the integral of a likelihood as an evidence."""
    from bqbench.methods.evidence.estimate import EvidenceBelief
    from bqbench.methods.evidence.model import EvidenceModel

    if not isinstance(result._belief, EvidenceBelief):
        raise InputError("an evidence needs the method vbmc or basq")
    estimate, posterior = result._belief.estimate, result._model and result._model.model
    assert posterior is None or isinstance(posterior, EvidenceModel)
    return Evidence(
        estimate.value,
        result.n,
        result.nodes,
        result.values,
        result.converged,
        result.message,
        estimate,
        posterior,
    )
