"""The inputs of a result as its report shows them: their names, their ranges, and where to draw them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.measures.base import Measure
from bqbench.results.answers.emulator import sobol

POINTS_ON_A_CURVE = 33
MOST_LEVELS = 25  # of a discrete input, that a figure has room for
TAIL = 0.01  # the probability that a figure leaves out at each end of a distribution
_SAMPLES = 4096
_MOST_LISTED = 6  # values of a discrete input


@dataclass(frozen=True)
class Input:
    """One input, with its distribution in words."""

    name: str
    group: str  # the names of the inputs that depend on one another, as the Sobol' indices list them
    partners: list[str]  # the others in that group
    description: str
    nodes: Array  # its values in the evaluations
    levels: list[Any] | None  # if it is discrete or constant
    ends: Array  # of its bounds, or of the bulk of its distribution

    @property
    def is_constant(self) -> bool:
        return self.levels is not None and len(self.levels) == 1

    @property
    def has_labels(self) -> bool:
        return bool(self.levels and isinstance(self.levels[0], str))

    @property
    def drawn_values(self) -> list[Any]:
        """The values at which its main effect is drawn."""
        if self.levels is None:
            return list(np.linspace(self.ends[0], self.ends[1], POINTS_ON_A_CURVE))
        levels = self.levels
        if len(levels) > _MOST_LISTED and not self.has_labels:
            levels = [each for each in levels if self.ends[0] <= each <= self.ends[1]]
        chosen = np.linspace(0, len(levels) - 1, min(len(levels), MOST_LEVELS)).round()
        return [levels[int(at)] for at in chosen]

    @property
    def coverage(self) -> str:
        """The part of its range that the evaluations reach, in words."""
        if self.has_labels:
            return f"{len(np.unique(self.nodes))} of {len(self.levels or ())} labels"
        return " to ".join(dict.fromkeys(_distinct_digits([self.nodes.min(), self.nodes.max()])))


def inputs_of(measure: Measure, names: tuple[str, ...], nodes: Array) -> list[Input]:
    """Describe each input from a sample of the measure, which serves for every kind of measure."""
    sample = measure.inputs_at(sobol(measure.cube_dim, _SAMPLES, seed=0))
    partners = {number: group for group, _ in measure.independent_groups() for number in group}
    inputs, labels = [], measure.labels
    for number, (name, drawn) in enumerate(zip(names, sample.T, strict=True)):
        levels = measure.levels(number)
        if measure.limits is None:
            ends = np.quantile(drawn, [TAIL, 1 - TAIL], method="inverted_cdf")
            description = _describe(drawn, levels, labels.get(number))
        else:
            ends = measure.limits[number]
            description = "uniform from {} to {}".format(*_distinct_digits(ends))
        others = [names[other] for other in partners[number] if other != number]
        description += f"; depends on {', '.join(others)}" if others else ""
        group = ", ".join(names[other] for other in partners[number])
        inputs.append(Input(name, group, others, description, nodes[:, number], levels, ends))
    return inputs


def _describe(drawn: Array, levels: list[Any] | None, labels: tuple[str, ...] | None) -> str:
    if levels and len(levels) == 1:
        return f"constant at {levels[0] if labels else format(levels[0], '.12g')}"
    if levels and (labels or len(levels) <= _MOST_LISTED):
        shares = [np.mean(drawn == (labels.index(level) if labels else level)) for level in levels]
        percents = [f"{share:.0%}" if share >= 0.01 else "under 1%" for share in shares]
        return ", ".join(f"{level} ({percent})" for level, percent in zip(levels, percents, strict=True))
    low, median, high = _distinct_digits(np.quantile(drawn, [0.05, 0.5, 0.95], method="inverted_cdf"))
    return f"{'discrete, with ' * bool(levels)}median {median}, and 90% between {low} and {high}"


def _distinct_digits(numbers: Any) -> list[str]:
    """Format rising numbers with three digits of their range, so that 1000.1 and 1000.2 stay apart."""
    span = numbers[-1] - numbers[0]
    if not 0 < span < np.inf:
        return [f"{number:.10g}" for number in numbers]
    decimals = 2 - int(np.floor(np.log10(span)))
    # A small number beside a large one keeps its digits, unless it is only the sample's version of 0.
    is_small = [0 < number < span / 100 and numbers[0] > 0 for number in numbers]
    return [
        f"{number:.3g}" if small else f"{round(float(number), decimals) + 0.0:.12g}"
        for number, small in zip(numbers, is_small, strict=True)
    ]
