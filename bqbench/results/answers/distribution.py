"""The distribution of the output: its standard deviation, its quantiles and its probabilities."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.results.answers import constants
from bqbench.results.answers.answer import Answer, from_samples, half_width, scaled, widened, within
from bqbench.results.answers.atoms import snapped
from bqbench.results.answers.emulator import Emulator, sobol


class OutputDistribution:
    """A large sample of the prediction, and the draws at one point of each stratum of that sample.

    The strata go by the predicted value. They are finest in the tails, where each holds a single point.
    """

    def __init__(self, emulator: Emulator) -> None:
        self._emulator, measure = emulator, emulator.measure
        prediction, with_draws = emulator.functions(emulator.sample(emulator.anchor_cube()))
        rows, seeds = emulator.rows(1), range(constants.REPLICATES)
        points = [emulator.sample(sobol(measure.cube_dim, rows, seed)) for seed in seeds]
        values = np.concatenate([prediction(each) for each in points])
        order, edges = np.argsort(values), _edges_of_strata(len(values))
        self._sample, self._replicates = values[order], np.sort(values.reshape(-1, rows))
        chosen = np.divmod(order[(edges[:-1] + edges[1:]) // 2], rows)
        self._drawn = with_draws(np.array([points[part][row] for part, row in zip(*chosen, strict=True)]))
        self.is_constant = are_equal(values)  # as the values are all equal, or too few for a model
        self._weights = np.diff(edges) / len(values)

    def std(self) -> Answer:
        with np.errstate(over="ignore", invalid="ignore"):  # a draw of log f may be huge
            centred = self._drawn - (self._drawn @ self._weights)[:, None]
            drawn = np.sqrt(centred**2 @ self._weights)
            answer = from_samples(self._sample.std(), self._replicates.std(axis=1), drawn[1:] - drawn[0])
        unseen = np.sqrt(self._sample.var() + self.unseen_variance()) - self._sample.std()
        answer = within(widened(answer, above=np.inf if self.is_constant else unseen), 0, np.inf)
        return self._finished(answer, self._emulator.unit, (), self.remark_on_tails())

    def quantile(self, levels: Array) -> Answer:
        q = levels.ravel()
        drawn = np.array([np.interp(q, shares, values) for values, shares in self._drawn_distributions])
        estimate = np.quantile(self._sample, q)
        with np.errstate(invalid="ignore"):
            answer = from_samples(estimate, np.quantile(self._replicates, q, axis=1).T, drawn[1:] - drawn[0])
        lowest, highest = (self._quantile_or_infinity(q + sign * self._resolution) for sign in (-1, 1))
        answer = widened(answer, estimate - lowest, highest - estimate)
        answer, remark = self._with_atoms(
            answer, lambda values: np.quantile(values, q, weights=self._weights, method="inverted_cdf")
        )
        return self._finished(answer, self._emulator.unit, levels.shape, self._remark_on_a_tail(q), remark)

    def probability(self, thresholds: Array, is_below: bool) -> Answer:
        t = thresholds.ravel() / self._emulator.unit
        side: Literal["left", "right"] = "left" if is_below else "right"
        replicates = np.array([np.searchsorted(each, t, side) / len(each) for each in self._replicates])
        drawn = np.array([np.interp(t, values, shares) for values, shares in self._drawn_distributions])
        if not is_below:
            replicates, drawn = 1 - replicates, 1 - drawn
        answer = from_samples(replicates.mean(axis=0), replicates, drawn[1:] - drawn[0])
        is_beyond = np.less if is_below else np.greater
        answer, remark = self._with_atoms(
            answer, lambda values: is_beyond(values, t[:, None]) @ self._weights
        )
        answer = within(widened(answer, self._resolution, self._resolution), 0, 1)
        is_wide = half_width(answer) > np.minimum(answer.mean, 1 - answer.mean)
        answer = self._emulator.remarked(answer, is_wide, self._remark_on_a_tail(answer.mean), remark)
        return scaled(answer, 1, thresholds.shape)

    @cached_property
    def unexplained(self) -> float:
        """The variance of the draws about the prediction, as a share of their whole variance."""
        with np.errstate(over="ignore", invalid="ignore"):
            doubt = np.median((self._drawn[1:] - self._drawn[0]) ** 2 @ self._weights)
            return float(np.nan_to_num(doubt / (doubt + self._sample.var()), nan=1))

    @cached_property
    def carriers(self) -> float:
        """The effective number of nodes that carry the variance, which is their number over the kurtosis."""
        squares = (self._sample - self._sample.mean()) ** 2
        return (
            len(self._emulator.values) * float(squares.mean() ** 2 / np.mean(squares**2))
            if squares.any()
            else 0
        )

    def unseen_variance(self, cost: int = 1) -> float:
        """Return the variance that f may have where neither the draws nor a sample of this cost show it.

        The result's mean may allow for more than the draws do, as at a singular face. That much then lies
        in a sliver with the mass of one node, beyond the most extreme value.
        """
        emulator = self._emulator
        with np.errstate(over="ignore", invalid="ignore"):
            shown = np.quantile(np.abs((self._drawn[1:] - self._drawn[0]) @ self._weights), 0.95)
            excess = np.fmax(emulator.doubt / emulator.unit - constants.EXPLAINED_DOUBT * shown, 0)
            extreme = np.abs(emulator.values / emulator.unit - self._sample.mean()).max()
            in_a_sliver = 2 * excess * extreme + len(emulator.values) * excess**2
        return float(in_a_sliver + emulator.rounding_of_weights(cost) * emulator.variation**2)

    def unseen_share(self, cost: int) -> float:
        """Return the share of all the variance that `unseen_variance` would be."""
        unseen = self.unseen_variance(cost)
        return 1 / (1 + float(self._sample.var()) / unseen) if unseen else 0.0

    def remark_on_tails(self) -> str:
        is_seen = self.carriers >= constants.FEWEST_FOR_A_SPREAD and self.unseen_share(1) <= constants.WIDE
        if self.is_constant or is_seen:
            return ""
        return "the output's variance may come from values so rare that the nodes have hardly seen them"

    def _with_atoms(self, answer: Answer, functional: Callable[[Array], Array]) -> tuple[Answer, str]:
        """Correct an answer for the output's atoms, with a remark if they are the larger part of its error.

        The functional takes the values at the strata.
        """
        plain, (likely, *others) = functional(self._drawn[0]), map(functional, self._snapped)
        below, above = likely - np.min([likely, *others], axis=0), np.max([likely, *others], axis=0) - likely
        remark = "f takes some values exactly, and the model cannot tell those from values near them"
        is_moved = likely != plain
        corrected = widened(replace(answer, mean=np.where(is_moved, likely, answer.mean)), below, above)
        return corrected, remark * bool(np.any(below + above > 2 * half_width(answer)))

    @cached_property
    def _snapped(self) -> list[Array]:
        """The prediction at the strata, as it is moved to the atoms within each of three reaches."""
        emulator, predicted = self._emulator, self._drawn[0] * self._emulator.unit
        with np.errstate(over="ignore", invalid="ignore"):
            deviations = emulator.unit * (self._drawn[1:] - self._drawn[0]).std(axis=0)
        moved = (snapped(predicted, each * deviations, emulator.values) for each in constants.ATOM_REACHES)
        return [np.where(each == predicted, self._drawn[0], each / emulator.unit) for each in moved]

    @cached_property
    def _drawn_distributions(self) -> list[tuple[Array, Array]]:
        """For the prediction and each draw, the sorted values and the share of the mass below each."""
        orders = np.argsort(self._drawn)
        weights = self._weights[orders]
        shares = weights.cumsum(axis=1) - weights / 2
        return list(zip(np.take_along_axis(self._drawn, orders, axis=1), shares, strict=True))

    @property
    def _resolution(self) -> float:
        """The probability of an event that may have been missed. A constant model has no lead."""
        emulator = self._emulator
        return constants.UNSEEN_COUNT / len(emulator.values if self.is_constant else self._sample)

    def _quantile_or_infinity(self, q: Array) -> Array:
        count = len(self._sample)
        return np.interp(q * (count - 1), np.arange(count), self._sample, -np.inf, np.inf)

    def _remark_on_a_tail(self, probabilities: Array) -> str:
        n = len(self._emulator.values)
        if n * np.minimum(probabilities, 1 - probabilities).min() >= constants.FEWEST_IN_A_TAIL:
            return ""
        return "this lies further out in a tail than the nodes can check, so the model extrapolates"

    def _finished(self, answer: Answer, unit: float, shape: tuple[int, ...], *remarks: str) -> Answer:
        is_wide = half_width(answer) > constants.WIDE * self._sample.std()
        return scaled(self._emulator.remarked(answer, is_wide, *remarks), unit, shape)


def _edges_of_strata(count: int) -> Indices:
    """Return the ranks at which the strata of a sorted sample begin, and then its size."""
    even = np.linspace(0, 1, constants.STRATA // 2 + 1)
    in_tails = scipy.special.expit(np.log(count) * (2 * even - 1))
    return np.unique(np.round(count * np.append(even, in_tails)).astype(int))
