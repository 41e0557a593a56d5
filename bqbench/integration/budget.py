"""Spending evaluations: a fixed number, or as many as a tolerance needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from bqbench.errors import InputError
from bqbench.integration.integral import Integral
from bqbench.quadrature import Array, Evaluate
from bqbench.quadrature.acquisitions import Acquisition
from bqbench.quadrature.active import trajectory
from bqbench.quadrature.fitter import Fitter
from bqbench.quadrature.mixture import Mixture
from bqbench.quadrature.samplers import Design, draw_nodes
from bqbench.registry import Count, NonNegative
from bqbench.seeds import derive_seed

LEVEL = 0.99  # of the interval that must fit in the tolerance; stopping at the first success costs coverage
EARLIER = 0.8  # an estimate is compared with the last that had at most this share of its nodes
DEFAULT_MAX_N = 1024
ZERO = 1e-5  # an integral within this share of ∫ |f| of zero has no relative error to speak of


@dataclass(frozen=True)
class Budget:
    n: Count | None = None
    abs_tol: NonNegative | None = None
    rel_tol: NonNegative | None = None
    max_n: Count | None = None

    def __post_init__(self) -> None:
        if self.n is None and not (self.abs_tol or self.rel_tol):
            raise InputError("give the number of nodes n, or a positive abs_tol or rel_tol")
        if self.n is not None and (self.abs_tol, self.rel_tol, self.max_n) != (None, None, None):
            raise InputError("n fixes the budget; with a tolerance, limit it by max_n instead")

    @property
    def most(self) -> int:
        return self.n or self.max_n or DEFAULT_MAX_N

    def fewest(self, dim: int) -> int:
        """Below this, the fitted model is not to be trusted with the decision to stop."""
        return min(8 * (dim + 1), self.most)

    def judge(self, history: list[Integral], size: float) -> Integral:
        """The last result with its verdict. `size` is about ∫ |f|."""
        result = history[-1]
        if self.n:
            return result
        half_width = result.interval(LEVEL)[1] - result.mean
        # A stationary kernel can be sure of itself and miss a kink; then the estimate still moves.
        earlier = [each.mean for each in history if each.n <= EARLIER * result.n]
        moved = abs(result.mean - earlier[-1]) if earlier else 0.0
        doubt, allowed = (
            max(half_width, moved),
            max(self.abs_tol or 0, (self.rel_tol or 0) * abs(result.mean)),
        )
        if result.message or result.n < self.fewest(result.nodes.shape[1]):
            return replace(result, converged=False, message=result.message or "not converged: too few nodes")
        if doubt <= allowed:
            return replace(result, converged=True)
        if self.abs_tol is None and abs(result.mean) <= doubt <= ZERO * size:
            return replace(result, converged=True, message="the integral cannot be told from 0")
        cause = f"the {LEVEL:.0%} interval is ±" if half_width >= moved else "the estimate last moved by"
        message = (
            f"not converged with {result.n} nodes: {cause} {doubt:.2g}, and the tolerance is {allowed:.2g}"
        )
        return replace(result, converged=False, message=message)


def climb(fitter: Fitter, design: Design, budget: Budget, evaluate: Evaluate, seed: int) -> Iterator[Mixture]:
    """Fits on ever larger designs. Each keeps all earlier nodes, and evaluates only its new ones."""
    measure = fitter.measure
    nodes, values = np.empty((1, 0, measure.dim)), np.empty((1, 0))
    for size in [budget.n] if budget.n else _sizes(design, budget, measure.dim):
        new = _not_among(draw_nodes(design, size, measure, [seed]), nodes)
        if nodes.shape[1] + new.shape[1] > budget.most:
            return
        nodes, values = np.concatenate([nodes, new], axis=1), np.hstack([values, evaluate(new)])
        yield fitter(nodes, values)


def follow(
    fitter: Fitter, acquisition: Acquisition, budget: Budget, evaluate: Evaluate, seed: int
) -> Iterator[Mixture]:
    """Fits along an active trajectory, after each batch."""
    nodes = draw_nodes(acquisition.initial, min(acquisition.initial_n, budget.most), fitter.measure, [seed])
    after_batches = range(nodes.shape[1], budget.most, acquisition.batch)
    stops = [*(n for n in after_batches if not budget.n), budget.most]
    return trajectory(
        fitter, acquisition, nodes, evaluate(nodes), evaluate, [derive_seed(seed, "acquisition")], stops
    )


def _sizes(design: Design, budget: Budget, dim: int) -> Sequence[int]:
    sizes = list(takewhile(lambda size: size <= budget.most, design.ladder(dim)))
    if design.is_sequence and budget.most not in sizes:
        sizes.append(budget.most)
    if not sizes:
        raise InputError(
            f"max_n is {budget.most}, but {design.name} starts at {next(design.ladder(dim))} nodes"
        )
    return [size for size in sizes if 2 * size >= budget.fewest(dim)] or sizes[-1:]


def _not_among(nodes: Array, known: Array) -> Array:
    count = known.shape[1]
    if np.array_equal(nodes[:, :count], known):
        return nodes[:, count:]
    seen = set(map(tuple, known[0].tolist()))
    return nodes[:, [tuple(node) not in seen for node in nodes[0].tolist()]]
