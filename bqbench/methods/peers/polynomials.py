"""Sparse polynomial chaos and Smolyak's rule, both from OpenTURNS."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from math import comb
from typing import Annotated, Any

import numpy as np
import scipy
from annotated_types import Ge, Le
from numpy.typing import NDArray

from bqbench.core.arrays import Array
from bqbench.core.registry import Count
from bqbench.designs.sobol_digits import sobol_points
from bqbench.measures.base import Measure
from bqbench.measures.distributions import Distributions
from bqbench.methods.baselines import BASELINES
from bqbench.methods.function import IntegrationTask
from bqbench.methods.peers.library import LibraryPeer

# The trapezoidal rule on these normal scores gives a smooth distribution's moments.
SCORES = np.linspace(-10, 10, 1001)
HEAVY_TAILS = 60  # interquartile ranges between the outer scores; an exponential distribution has 48
PATIENCE = 3  # degrees in a row that may fail to lower the error, as an even f gains only from every other
# The defaults, SVD and a search until the error has doubled, take four times as long to choose alike.
SELECTION_SETTINGS = {
    "LeastSquaresMetaModelSelection-DecompositionMethod": "QR",
    "LeastSquaresMetaModelSelection-MaximumErrorFactor": "1.3",
}
MOST_GAUSS_NODES = 300  # on an axis; with many more, the normal tail underflows at the last Hermite node


@BASELINES.register("chaos", "polynomial_chaos", "pce")
@dataclass(frozen=True)
class Chaos(LibraryPeer):
    """OpenTURNS's sparse polynomial chaos, with Blatman and Sudret's selection by least angle regression."""

    packages = ("openturns",)

    max_degree: Annotated[Count, Le(50)] = 20
    max_terms: Count = 1000
    q_norm: Annotated[float, Ge(0.1), Le(1)] = 0.75

    def solve(self, task: IntegrationTask) -> float:
        output, unit = self.expand(task)
        return unit * output.getMean()[0]

    def expand(self, task: IntegrationTask) -> tuple[Any, float]:
        """Return the best expansion as a random vector of OpenTURNS, and the unit of its values."""
        import openturns as ot

        n = self.require_budget(task)
        self.require_nodes(task, 3)
        nodes = sobol_points(n, task.dim, int(task.rng.integers(2**63)))
        values = task.on_cube(nodes)
        unit = np.abs(values).max() or 1  # the fit squares the values
        marginals, inputs = zip(*_chaos_inputs(task.measure, nodes), strict=True)
        terms = ot.HyperbolicAnisotropicEnumerateFunction(task.dim, self.q_norm)
        basis = ot.OrthogonalProductPolynomialFactory(marginals, terms)
        data = np.column_stack(inputs), values[:, None] / unit, basis.getMeasure()
        errors, outputs = [], []
        for size in islice(_basis_sizes(terms, self.max_terms), self.max_degree):
            expansion = _sparse_expansion(data, basis, size)
            errors.append(min(expansion.getErrorHistory()))
            outputs.append(ot.FunctionalChaosRandomVector(expansion))
            if np.argmin(errors) < len(errors) - PATIENCE:
                break
        return outputs[np.argmin(errors)], unit


def _basis_sizes(terms: Any, most: int) -> Iterator[int]:
    """Yield the size of the basis of each degree, and then the most allowed if that at least doubles it."""
    degree, size = 1, 0
    for index in range(most):
        if sum(terms(index)) > degree:
            degree, size = degree + 1, index
            yield size
    if most >= 2 * size:
        yield most


def _sparse_expansion(data: tuple[Array, Array, Any], basis: Any, size: int) -> Any:
    """Fit those of a basis's first terms that give the least corrected leave-one-out error."""
    import openturns as ot

    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    fit = ot.FunctionalChaosAlgorithm(
        *data, ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
    )
    # These settings belong to the whole process, in which the user may have other work for OpenTURNS.
    before = {key: ot.ResourceMap.Get(key) for key in SELECTION_SETTINGS}
    try:
        for key, value in SELECTION_SETTINGS.items():
            ot.ResourceMap.Set(key, value)
        fit.run()
    finally:
        for key, value in before.items():
            ot.ResourceMap.Set(key, value)
    return fit.getResult()


def _chaos_inputs(measure: Measure, nodes: Array) -> list[tuple[Any, Array]]:
    """Return the distribution of each variable of the polynomials, with its values at nodes of the cube."""
    import openturns as ot

    inputs = [
        (ot.Uniform(), 2 * column - 1) if is_uniform else (ot.Normal(), scipy.special.ndtri(column))
        for column, is_uniform in zip(nodes.T, _uniform_axes(measure), strict=True)
    ]
    if not isinstance(measure, Distributions) or measure.is_correlated:
        return inputs
    lower, median, upper = _quantiles(measure, scipy.special.ndtri([0.25, 0.5, 0.75]))
    atoms = (_quantiles(measure, SCORES) - median) / (upper - lower)
    points = (measure.place(measure.from_cube(nodes)) - median) / (upper - lower)
    # Under heavy tails, a distribution's own polynomials do not exist or do not converge.
    for axis in np.flatnonzero(np.ptp(atoms, axis=0) < HEAVY_TAILS):
        inputs[axis] = (
            ot.FiniteDiscreteDistribution(atoms[:, [axis]], np.exp(-(SCORES**2) / 2)),
            points[:, axis],
        )
    return inputs


@BASELINES.register("smolyak")
class Smolyak(LibraryPeer):
    """OpenTURNS's sparse grid of Gauss rules, at the highest level that fits in the budget."""

    packages = ("openturns",)

    def solve(self, task: IntegrationTask) -> float:
        import openturns as ot

        n, level = self.require_budget(task), 1
        while level < MOST_GAUSS_NODES and smolyak_size(task.dim, level + 1) <= n:
            level += 1
        is_uniform = _uniform_axes(task.measure)
        # OpenTURNS's long Gauss rules are accurate only on its standard interval, [−1, 1].
        rules = [ot.GaussProductExperiment(ot.Uniform() if each else ot.Normal()) for each in is_uniform]
        nodes, weights = map(np.array, ot.SmolyakExperiment(rules, level).generateWithWeights())
        nodes[:, is_uniform] = (nodes[:, is_uniform] + 1) / 2
        if is_uniform.all():
            return weights @ task.on_cube(nodes)
        # The outer Hermite nodes would round to a face of the cube.
        nodes[:, is_uniform] = scipy.special.ndtri(nodes[:, is_uniform])
        return weights @ task.f(task.measure.place(nodes))


def smolyak_size(dim: int, level: int) -> int:
    """Return the number of distinct nodes of the sparse grid, without building it.

    The rule on an axis at step k has k + 1 nodes, and the rules share only the centre. A node's steps add
    up to less than the level, and to at least level − dim unless it has a central coordinate.
    """
    if dim == 1:
        return level
    off_centre = np.array([(step + 1) // 2 * 2 for step in range(level)], dtype=object)
    ways, size = np.array([1], dtype=object), 1  # to place some axes off centre, by their sum of steps
    for axes in range(1, min(dim, level - 1) + 1):
        ways = np.convolve(ways, off_centre)[:level]
        size += comb(dim, axes) * sum(ways[max(level - dim, 0) if axes == dim else 0 :])
    return size


def _uniform_axes(measure: Measure) -> NDArray[np.bool_]:
    """Return a mask of the axes that take Legendre's polynomials. The others take Hermite's."""
    if not isinstance(measure, Distributions) or measure.is_correlated:
        return np.full(measure.cube_dim, measure.form != "gaussian")
    gaps = np.diff(_quantiles(measure, scipy.special.ndtri(np.arange(1, 100) / 100)), axis=0)
    return np.isclose(gaps, gaps[0], atol=0).all(axis=0)


def _quantiles(measure: Distributions, scores: Array) -> Array:
    """Return each input's quantiles at these normal scores, with a column for each input."""
    return measure.place(np.outer(scores, np.ones(measure.dim)))
