"""The model of f in one box, and the boxes' models pieced together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from bqbench.core.arrays import Array
from bqbench.gp.left_out import LeftOut
from bqbench.measures.base import Measure
from bqbench.methods.adaptive.cube import constants, estimates
from bqbench.methods.adaptive.cube.data import CubeData, coordinates_of, off_the_ends, weights_at
from bqbench.methods.adaptive.cube.draws import CubeDraws
from bqbench.methods.adaptive.cube.estimates import JackknifeEstimate, StudentT
from bqbench.methods.adaptive.cube.gaps import Gaps
from bqbench.methods.adaptive.cube.left_out import left_out_by_box
from bqbench.methods.adaptive.cube.levels import on_flat_levels, own_masses
from bqbench.methods.adaptive.cube.posterior import BoxPosterior
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior
from bqbench.methods.adaptive.cube.sobol_in_box import SobolInBox, without

WarmStarts = dict[str, BoxPrior]  # earlier fits to the "values", "logarithms" and "noisy" values


@dataclass(frozen=True, eq=False)
class Processes:
    """The posteriors of one kind in a box, with one for each plausible kernel, in the order of their fits."""

    posteriors: list[BoxPosterior]
    is_analytic: bool  # whether the first one's kernel is the smoothest, by a clear lead

    @property
    def best(self) -> BoxPosterior:
        return max(self.posteriors, key=lambda each: each.log_likelihood)

    def over(self, part: BoxMeasure | None) -> "Processes":
        return replace(self, posteriors=[each.over(part) for each in self.posteriors]) if part else self

    def estimates(self, has_foreign: bool) -> list[JackknifeEstimate]:
        analytic = self.posteriors[0] if self.is_analytic else None
        return [estimates.from_process(each, each is analytic, has_foreign) for each in self.posteriors]


@dataclass(frozen=True, eq=False)
class BoxModel:
    """What is known of f in one box. Without processes, f is taken to be its average."""

    measure: BoxMeasure
    sequence: SobolInBox
    data: CubeData
    unit: float  # the value that is largest in size
    starts: WarmStarts
    of_values: Processes | None = None  # for f / unit
    of_logs: Processes | None = None  # for log(f / unit), if that explains the values clearly better

    @property
    def posterior(self) -> BoxPosterior | None:
        """The process that best predicts f."""
        processes = self.of_logs or self.of_values
        return processes.best if processes else None

    @property
    def is_analytic(self) -> bool:
        processes = self.of_logs or self.of_values
        return bool(processes and processes.is_analytic)

    @property
    def is_logarithmic(self) -> bool:
        return self.of_logs is not None

    @cached_property
    def is_flat(self) -> bool:
        return are_equal(self.data.values)

    @cached_property
    def plateau(self) -> complex | None:
        """The value that f has on a region, if one is so common that it must."""
        if self.is_flat:
            return self.unit
        telling = self.data.values[~on_flat_levels(self.measure.whole, self.data)]
        values, counts = np.unique(telling, return_counts=True)
        is_common = counts.max(initial=0) > max(constants.PLATEAU_SHARE * len(telling), 2)
        return values[counts.argmax()] if is_common else None

    @property
    def noise(self) -> float:
        """The standard deviation of the noise in the values, as it was given or found."""
        if self.data.errors is not None:
            return float(np.hypot.reduce(self.data.errors) / np.sqrt(self.data.n))
        if self.posterior is None:
            return self._spread if self.data.is_noisy else 0.0
        return float(abs(self.unit) * np.sqrt(self.posterior.scale * self.posterior.prior.noise))

    @property
    def unknown(self) -> float:
        """The share of the box at which f is not known. It is 1 unless the nodes themselves have mass."""
        return 1.0 if self._masses is None else abs(1 - self._masses.sum())

    @cached_property
    def _masses(self) -> Array | None:
        return own_masses(self.measure.whole, self.data)

    @property
    def _is_step(self) -> bool:
        """Whether f has only a few levels. A process lets a step fade between nodes, and understates it."""
        levels = len(np.unique(self.data.values))
        return self.plateau is not None and levels <= constants.PLATEAU_SHARE * self.data.n

    @property
    def _spread(self) -> float:
        """The standard deviation of the values."""
        return float(np.hypot.reduce(np.abs(self.residuals)) / np.sqrt(max(self.data.n - 1, 1)))

    @cached_property
    def residuals(self) -> Array:
        """Each value less its prediction from the others, by a model of f itself."""
        if self.of_values:
            return self.unit * self.of_values.best.residuals
        return np.zeros(self.data.n) if self.is_flat else self.data.values - self.data.values.mean()

    @cached_property
    def from_logs(self) -> JackknifeEstimate | None:
        """The estimate of the process for the logarithms, unless there is none or it overflows."""
        if not (self.of_logs and self.of_values):
            return None
        return estimates.from_log_process(self.of_logs.best, self.of_values.best, self.sequence)

    @cached_property
    def average(self) -> StudentT:
        """The belief about the average of f over the box."""
        return self.average_over(None)

    def average_over(self, part: BoxMeasure | None) -> StudentT:
        """Return the belief about the average of f over a part of the box, or over all of it."""
        data, n = self.data, self.data.n
        if self.is_flat:
            rounding = constants.EQUAL_VALUES * abs(self.unit)
            return StudentT(self.unit, np.hypot(rounding, self.noise / n**0.5), n)
        plain = estimates.plain_average(data.values / self.unit)
        if self._masses is not None:  # the average stands only for the combinations that are not known
            known = np.sum(self._masses * data.values / self.unit).item()
            plain = replace(plain, mean=known + self.unknown * plain.mean)
            if self.of_values is None:
                return StudentT(self.unit * plain.mean, self.unknown * self._spread, n - 1)
        if self.of_values is None:
            # So few values are worth more than one only if they are known to be spread over the region.
            unspread = self._spread if part or data.has_foreign else 0.0
            return _combined([plain], self.unit, max(self.noise / n**0.5, unspread))
        # The plain average is fair only on the sequence's own first points.
        is_fair = not (part or len(without(self.sequence.points(n), data.points)))
        is_fair &= not self.measure.whole.repeats_nodes  # of which the data hold each only once
        if is_fair and self._is_step:
            return _combined([plain], self.unit, 0.0)
        of_values = self.of_values.over(part)
        found = of_values.estimates(data.has_foreign) + [plain] * is_fair
        from_logs = self.from_logs
        if part and self.of_logs:
            from_logs = estimates.from_log_process(self.of_logs.best, of_values.best, self.sequence, part)
        found += [from_logs] if from_logs else []
        # The residuals may be smaller by chance than the errors that are known to be there.
        known = 0.0 if data.errors is None else np.hypot.reduce(of_values.best.weights * data.errors)
        bias = abs(self.unit * (plain.mean - of_values.best.mean)) if self._is_step and not part else 0.0
        return _combined(found, self.unit, max(known, bias))

    @cached_property
    def largest_residual(self) -> float:
        """The largest residual of the process that predicts f, in the units of f."""
        if self.posterior is None or not self.is_logarithmic:
            return float(np.abs(self.residuals).max())
        return float(np.abs(self.mean_at(self.posterior.nodes) * self.posterior.residuals).max())

    def widening(self, modelled: Array) -> Array:
        """Return the factor by which the band is wider than the process's own, where that has these means."""
        assert self.posterior is not None
        for_fitting = constants.BAND_FACTOR * (1 + constants.BAND_NODES / self.data.n)
        return for_fitting * np.interp(modelled.real, *self.posterior.misfit_by_value)

    def in_units(self, modelled: Array) -> Array:
        """Convert values of the process to those of f."""
        with np.errstate(over="ignore"):
            return self.unit * (np.exp(modelled) if self.is_logarithmic else modelled)

    def mean_at(self, x: Array) -> Array:
        if self.posterior is None:
            return np.full(len(x), self.average.mean)
        return self.in_units(self.posterior.mean_at(x))

    def deviation_at(self, x: Array) -> Array:
        if self.posterior is None:
            return np.full(len(x), self.largest_residual)
        deviation = self.widening(self.posterior.mean_at(x)) * np.sqrt(self.posterior.variance_at(x))
        if not self.is_logarithmic:
            return abs(self.unit) * deviation
        with np.errstate(over="ignore"):  # reach as far up as the logarithm's band, within the values' range
            size = np.abs(self.mean_at(x))
            return np.fmin(size * np.expm1(2 * deviation) / 2, size * deviation + abs(self.unit))


@dataclass(frozen=True)
class CubeModel:
    """The model of f on the whole domain, which predicts at each point by the box that holds it."""

    measure: Measure
    models: list[BoxModel]
    gaps: Gaps | None = None

    def left_out(self) -> LeftOut:
        return left_out_by_box(self)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of f at points (m, d) of the domain."""
        weights = weights_at(self.measure, self.measure.standardise(points))
        x = coordinates_of(self.measure, off_the_ends(self.measure, points))
        mean, deviation = self.mean_at(x), self._by_box(BoxModel.deviation_at, x, float)
        if self.gaps:
            remote = self.gaps.hold_coordinates(x)
            deviation[remote] = np.hypot(deviation[remote], self.gaps.error_of(mean[remote]))
        return mean / weights, deviation / weights

    def draws(self, size: int, rng: np.random.Generator, anchors: Array) -> CubeDraws:
        return CubeDraws(self, size, rng, anchors)

    def mean_at(self, x: Array) -> Array:
        """Return the mean of the modelled integrand at some coordinates."""
        kind = np.result_type(*{type(model.average.mean) for model in self.models})
        return self._by_box(BoxModel.mean_at, x, kind)

    def _by_box(self, quantity: Callable[[BoxModel, Array], Array], x: Array, kind: DTypeLike) -> Array:
        found = np.full(len(x), np.nan, dtype=kind)
        for model in self.models:
            inside = model.measure.holds(x)
            if inside.any():
                found[inside] = quantity(model, x[inside])
        return found


def are_equal(values: Array) -> bool:
    """Return whether the values are all the same but for rounding."""
    return bool(np.abs(values - values[0]).max() <= constants.EQUAL_VALUES * np.abs(values[0]))


def _combined(found: list[JackknifeEstimate], unit: float, least_error: float) -> StudentT:
    """Return the best convex combination of estimates for f / unit, in f's units, with rounding error."""
    stacked = estimates.stack(found)
    scale = abs(unit) * np.hypot(stacked.scale, constants.EQUAL_VALUES)
    return StudentT(unit * stacked.mean, max(scale, least_error), stacked.dof)
