"""The result of estimating a model's evidence."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.registry import Count, Seed
from bqbench.core.text import brief
from bqbench.drawing.evidence import convergence_figure, corner_figure
from bqbench.entries import converted
from bqbench.results.answers.answer import Answer
from bqbench.results.integral import Integral
from bqbench.results.posterior import inference_data, posterior_mean, summary_table

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from bqbench.methods.evidence.estimate import EvidenceEstimate
    from bqbench.methods.evidence.model import EvidenceModel

_DRAWN = 8192  # samples in a corner plot


@dataclass(frozen=True, eq=False)
class Peak:
    """A peak of the posterior.

    Attributes:
        point: The parameters near its top.
        share: Its part of the evidence, and so of the posterior.
    """

    point: Array
    share: float


@dataclass(frozen=True, eq=False)
class Evidence:
    """The log of a model's evidence, and the posterior over its parameters.

    Attributes:
        log_evidence: The estimate.
        n: The number of evaluations.
        nodes: The points at which the log-likelihood was evaluated, with shape (n, d).
        values: Its values there, or those of the log joint density, with shape (n,).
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

    @cached_property
    def peaks(self) -> tuple[Peak, ...]:
        """The peaks that were found, the largest first. Tops that lie close together may count as one."""
        from bqbench.methods.evidence.listing import listed_peaks

        model = self._posterior
        if model is None:
            return ()
        return tuple(
            Peak(model.inputs.to_inputs(model.prior.place(z[None]))[0], share)
            for z, share in listed_peaks(model)
        )

    @property
    def searches(self) -> int:
        """The number of searches for a peak that were completed, including the first."""
        return self._posterior.searches if self._posterior else 0

    def sample(self, size: int, seed: int = 0) -> Array:
        """Draw from the surrogate of the posterior. No further evaluations are made.

        Returns:
            An array of shape (size, d).
        """
        size, seed = converted(size=(size, Count), seed=(seed, Seed))
        return self._fitted().sample(size, np.random.default_rng(seed))

    def expectation(self, g: Callable[[Any], Any], *, vectorized: bool = True) -> Answer:
        """Return the posterior mean of a function of the parameters, with its `std` and `interval()`.

        These say how well that mean is known, and include the surrogate's doubt about the likelihood.

        Args:
            g: Maps points of shape (m, d) to values of shape (m,) or (m, k). It must be cheap, since it gets
                tens of thousands of points.
            vectorized: If false, it gets one point at a time: a float, or an array of shape (d,).
        """
        if not callable(g):
            raise InputError(f"g: expected a function, got {brief(g)}")
        return replace(posterior_mean(self._fitted(), g, vectorized), message=self.message)

    def summary(self, level: float = 0.95) -> "pandas.DataFrame":
        """Return a table of the posterior, with a row for each parameter.

        Its columns are `mean`, `std`, `lower`, `median` and `upper`. A parameter lies between `lower` and
        `upper` with probability `level`. `attrs["message"]` has any reason not to trust the table.
        """
        table = summary_table(self._fitted(), level)
        table.attrs["message"] = self.message
        return table

    def to_arviz(self, draws: int = 1000, chains: int = 4, seed: int = 0) -> Any:
        """Return samples of the posterior for ArviZ, which must be installed.

        The posterior's `attrs` have the `log_evidence` and the `message`. The chains are independent samples
        of one surrogate, so diagnostics such as R-hat say nothing of how good that is.

        Args:
            draws: The length of each chain.
            chains: Their number.
            seed: The source of the samples.
        """
        draws, chains = converted(draws=(draws, Count), chains=(chains, Count))
        samples = self.sample(chains * draws, seed).reshape(chains, draws, -1)
        attributes = {"log_evidence": self.log_evidence, "message": self.message}
        return inference_data(samples, self._fitted().inputs.input_names, attributes)

    def plot(self, names: Sequence[str] | None = None) -> "Figure":
        """Draw a corner plot: the posterior of each parameter and of each pair, with the nodes.

        Args:
            names: One for each parameter, in place of the prior's. A constant is not drawn.
        """
        dim = self.nodes.shape[1]
        labels = self._fitted().inputs.input_names if names is None else np.ravel(names).tolist()
        if len(labels) != dim:
            raise InputError(f"names: expected one for each of the {dim} parameters, got {brief(names)}")
        samples = self.sample(_DRAWN)
        drawn = np.flatnonzero(np.ptp(samples, axis=0))
        shown = [str(labels[at]) for at in drawn]
        return corner_figure(samples[:, drawn], self.nodes[:, drawn], shown, self._title)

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
