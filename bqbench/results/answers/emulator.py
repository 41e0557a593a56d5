"""A model of one output as a cheap stand-in for f, to which functionals are applied."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.text import joined_remarks
from bqbench.gp.draws import Draws, typical_distance
from bqbench.measures.base import Measure
from bqbench.measures.names import listed
from bqbench.measures.sampled import Sampled
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.base import Drawing, Tabulating
from bqbench.results.answers import constants
from bqbench.results.answers.answer import Answer, from_samples
from bqbench.results.answers.band_draws import BandDraws, length_for_average
from bqbench.results.fitted_model import FittedModel

Function = Callable[[Array], Array]  # gives values (..., m) at points (m, d)
Functional = Callable[[Function, Array], Array]  # gives numbers (..., k), by averaging over points of a cube


@dataclass(frozen=True, eq=False)
class Emulator:
    """One output's model, with the distribution of the inputs and the evaluations that it rests on.

    Its functions give f in multiples of `unit`, so that no square overflows.
    """

    model: FittedModel
    domain: Measure
    nodes: Array
    values: Array
    doubt: float  # the half-width of the result's own interval, for the average of f
    message: str  # the result's own, which holds for every answer

    @classmethod
    def of_evaluations(
        cls, model: FittedModel, domain: Measure, nodes: Array, values: Array, doubt: float, message: str
    ) -> "Emulator":
        """Return the emulator of a result, without the nodes at which f was undefined."""
        if np.iscomplexobj(values):
            raise UnavailableError("this needs real values; let f return the two parts as two outputs")
        if isinstance(domain, Sampled):
            raise UnavailableError("this needs to draw new inputs, which samples and scores do not allow")
        if model.in_logs:
            if abs(values.max()) > -np.log(np.finfo(float).tiny):
                raise UnavailableError("this needs f itself, which underflows or overflows; shift log f")
            values = np.exp(values)
        is_finite = np.isfinite(values)
        return cls(model, domain, nodes[is_finite], values[is_finite], doubt, message)

    @property
    def measure(self) -> Measure:
        """The distribution of the inputs. Between bounds it is the uniform one."""
        self.domain.check_distribution()
        return self.domain

    @cached_property
    def unit(self) -> float:
        return float(np.abs(self.values).max()) or 1.0

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the values."""
        return float(np.std(self.values / self.unit))

    @cached_property
    def variation(self) -> float:
        """The range of the values, or their size if they are all the same."""
        return float(np.ptp(self.values / self.unit)) or 1.0

    def rows(self, cost: int) -> int:
        """Return how many points of a cube a replicate can afford, if each takes `cost` predictions."""
        affordable = constants.KERNEL_VALUES / self.nodes.size
        points = min(max(affordable, constants.FEWEST_POINTS), constants.MOST_POINTS)
        return _power_of_two(points / cost / constants.REPLICATES, constants.FEWEST_ROWS)

    def rounding_of_weights(self, cost: int) -> float:
        """Return the mass by which a sample may miss a rare level, or 0 if it has points enough at each.

        The replicates do not show this, as Sobol' points give a level nearly the same count in all of them.
        """
        points = constants.REPLICATES * self.rows(cost)
        levels = self.domain.latent.discrete_axes.values()
        has_rare = any(each.probabilities.min() * points < constants.RARE_COUNT for each in levels)
        return constants.UNSEEN_COUNT / points if has_rare else 0.0

    def functions(self, anchors: Array) -> tuple[Function, Function]:
        """Return the prediction, and a function that gives the prediction and then each draw."""
        draws = self._draws(constants.DRAWS, np.random.default_rng(0), anchors)

        def prediction(points: Array) -> Array:
            return in_chunks(draws.centre, points) / self.unit

        def with_draws(points: Array) -> Array:
            return np.vstack([prediction(points), in_chunks(draws, points) / self.unit])

        return prediction, with_draws

    def draws_at(self, points: ArrayLike, size: int, rng: np.random.Generator) -> Array:
        """Return the values of new draws at a user's points, in f's own units."""
        measure = self.model.measure
        x = self.standardise(measure.model_points(points))
        anchors = measure.from_cube(self.anchor_cube(measure.cube_dim))
        return in_chunks(self._draws(size, rng, anchors), x)

    def apply(self, functional: Functional, dim: int, cost: int, anchors: Array) -> Answer:
        """Apply a functional that averages over a cube of `dim` axes, at `cost` predictions for a point."""
        prediction, with_draws = self.functions(anchors)
        rows = _power_of_two(constants.POINTS_OF_DRAWS / cost, constants.FEWEST_ROWS_OF_DRAWS)
        with np.errstate(over="ignore", invalid="ignore"):  # a draw of log f may be huge
            drawn = functional(with_draws, sobol(dim, rows, constants.REPLICATES))
            departures, most = drawn[1:] - drawn[0], self.rows(cost)
            first = (
                [] if self.rounding_of_weights(cost * constants.FIRST_TRY) else [most // constants.FIRST_TRY]
            )
            for rows in [*first, most]:
                cubes = (sobol(dim, rows, seed) for seed in range(constants.REPLICATES))
                replicates = np.array([functional(prediction, cube) for cube in cubes])
                if (replicates.std(axis=0) <= departures.std(axis=0) / 2).all():  # more would gain little
                    break
            return from_samples(replicates.mean(axis=0), replicates, departures)

    def sample(self, cube: Array) -> Array:
        """Map uniform points of the cube to draws of the inputs, in the model's standard coordinates."""
        if self.measure is self.model.measure:
            return self.measure.from_cube(cube)
        return self.standardise(self.measure.sample(cube))

    def standardise(self, points: Array) -> Array:
        """Map model points to standard coordinates."""
        return self.model.measure.latent.standardise(points)

    def anchor_cube(self, dim: int | None = None) -> Array:
        """Return the points of a cube from which a question makes its anchors."""
        return sobol(dim or self.measure.cube_dim, constants.ANCHORS, constants.REPLICATES + 1)

    def remark_on_reach(self, standard: Array) -> str:
        """Say so if many of some points lie beyond the nodes along some axis."""
        nodes, x, latent = self._standard_nodes, standard, self.model.measure.latent
        if latent.uniform_axes.any():  # whose ends may be infinitely far in standard coordinates
            nodes, x = (np.where(latent.uniform_axes, latent.to_cube(each), each) for each in (nodes, x))
        lowest, highest = nodes.min(axis=0), nodes.max(axis=0)
        margin = constants.BEYOND_MARGIN * (highest - lowest)
        shares = np.mean((x < lowest - margin) | (x > highest + margin), axis=0)
        if shares.max() <= constants.BEYOND_SHARE:
            return ""
        groups, names = self.domain.independent_groups(), self.domain.input_names
        inputs = next((inputs for inputs, axes in groups if shares.argmax() in axes), groups[0][0])
        along = listed([names[number] for number in inputs])
        return f"the question reaches beyond the nodes along {along}, where the model extrapolates"

    def remarked(self, answer: Answer, is_wide: ArrayLike, *remarks: str) -> Answer:
        """Return the answer with its message. A wide interval is blamed on the nodes if nothing else is."""
        if are_equal(self.values) and not self.message:
            remarks = ("all the values are the same, but f may vary between the nodes", *remarks)
        if np.any(is_wide) and not any(remarks):
            remarks = ("the nodes say too little of f, so the interval is wide",)
        return replace(answer, message=joined_remarks(*remarks, self.message))

    def _draws(self, size: int, rng: np.random.Generator, anchors: Array) -> Draws:
        """Draw whole functions, for use at standard points like the `anchors`."""
        model = self.model.model
        if isinstance(model, Drawing):
            return model.draws(size, rng, anchors)
        # An error lasts at least until the next node.
        latent, length = self.model.measure.latent, typical_distance(anchors, self._standard_nodes)
        quick = model.tabulated(*latent.support[0]) if isinstance(model, Tabulating) else model
        if self.doubt:
            sample = self.sample(self.anchor_cube())
            length = max(length, length_for_average(quick, latent, sample, self.doubt / 2))
        return BandDraws(quick, latent, length, size, rng)

    @cached_property
    def _standard_nodes(self) -> Array:
        return self.model.measure.standardise(self.nodes)


def sobol(dim: int, rows: int, seed: int) -> Array:
    """Return scrambled Sobol' points that lie strictly inside the unit cube."""
    engine = scipy.stats.qmc.Sobol(dim, rng=seed)
    return engine.random(rows) + 2.0 ** -(engine.bits + 1)


def _power_of_two(most: float, least: int) -> int:
    """Return the largest power of two up to `most`, or `least` if that is larger."""
    return 2 ** int(np.log2(max(most, least)))


def in_chunks(function: Function, points: Array) -> Array:
    step = constants.POINTS_AT_ONCE
    return np.hstack([function(points[start : start + step]) for start in range(0, len(points), step)])
