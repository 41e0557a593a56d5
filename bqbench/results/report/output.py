"""What a report says of one output. A part that cannot be given holds the reason instead."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import scipy
from matplotlib.figure import Figure

from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.text import format_short
from bqbench.drawing import answers as drawing
from bqbench.drawing.answers import Band, padded_range
from bqbench.gp.left_out import left_out_of
from bqbench.measures.base import Measure
from bqbench.results.answers.answer import Answer
from bqbench.results.data_integral import DataIntegral
from bqbench.results.integral import Integral, model_of
from bqbench.results.report.inputs import TAIL, Input, inputs_of

QUANTILES = {"5% quantile": 0.05, "Median": 0.5, "95% quantile": 0.95}
THRESHOLDS = 101  # at which the distribution is drawn
MOST_BARS = 30  # pairs in the figure of the indices; the table has them all
_NORMAL_END = float(scipy.special.ndtri(0.975))


class Estimate(NamedTuple):
    """A number with its name and its 95% interval."""

    name: str
    mean: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Part:
    """One part of the page. It has a figure, or estimates, or both, or else the reason why it has none."""

    draw: Callable[[], Figure] | None = None
    estimates: list[Estimate] = field(default_factory=list)
    finding: str = ""  # a sentence on this result in particular
    remark: str = ""  # a reason to be careful, beyond the result's own message
    reason: str = ""


def _or_reason(make: Callable[..., Part]) -> Callable[..., Part]:
    """Wrap a method so that a question which the result refuses gives a part with the reason."""

    def part(*arguments: Any) -> Part:
        try:
            return make(*arguments)
        except InputError as error:
            return Part(reason=str(error))

    return part


@dataclass(frozen=True)
class OutputReport:
    """The parts of the report on one output, each of which is computed when it is first needed."""

    name: str
    result: Integral
    most_effects: int

    @cached_property
    def integrals(self) -> list[Estimate]:
        """The result itself. Between bounds, the output's mean follows the integral."""
        result, (lower, upper) = self.result, self.result.interval(0.95)
        try:
            measure = self._measure
        except InputError:
            return [Estimate("Integral", result.mean, lower, upper)]
        # The belief's unit is negative if the limits are reversed.
        volume = math.copysign(measure.mass, np.ravel(result._belief.unit)[0] if result._belief else 1)
        if math.isclose(volume, 1) or not 0 < abs(volume) < math.inf:
            return [Estimate("Mean" if math.isclose(volume, 1) else "Integral", result.mean, lower, upper)]
        ends = (lower / volume, upper / volume) if volume > 0 else (upper / volume, lower / volume)
        mean = Estimate("Mean", result.mean / volume, *ends)
        return [Estimate("Integral", result.mean, lower, upper), mean]

    @cached_property
    def inputs(self) -> list[Input]:
        measure, result = self._measure, self.result
        fitted = result._fitted if isinstance(result, DataIntegral) else None
        names = fitted.data.node_names if fitted and not measure.has_names else measure.input_names
        try:
            return inputs_of(measure, names, result.nodes)
        except UnavailableError:
            raise InputError("no new inputs can be drawn from this distribution") from None

    @cached_property
    @_or_reason
    def spread(self) -> Part:
        """The output's standard deviation and quantiles."""
        std, quantiles = self.result.output_std(), self.result.output_quantile(list(QUANTILES.values()))
        estimates = [Estimate("Standard deviation", std.mean, *std.interval())]
        estimates += [Estimate(*each) for each in zip(QUANTILES, *_band(quantiles), strict=True)]
        return Part(estimates=estimates, remark=self._remark(std.message, quantiles.message))

    @cached_property
    @_or_reason
    def distribution(self) -> Part:
        ends = padded_range(self.result.output_quantile([TAIL, 1 - TAIL]).mean, share=0.1)
        thresholds = np.linspace(ends[0], ends[1], THRESHOLDS)
        below = self.result.probability(below=thresholds)
        draw = partial(drawing.distribution_figure, thresholds, _band(below), self._mean, self.name)
        # Every curve has tails beyond the nodes, so only its inner part can earn a warning.
        n = len(self.result.values)
        is_inner = n * np.minimum(below.mean, 1 - below.mean) >= 1
        if is_inner.all() or not is_inner.any():
            return Part(draw, remark=self._remark(below.message))
        finding = (
            f"The last {100 / n:.2g}% at each end is rarer than {n:,} evaluations can check, "
            "so the model extrapolates there."
        )
        inner = self.result.probability(below=thresholds[is_inner])
        return Part(draw, finding=finding, remark=self._remark(inner.message))

    @cached_property
    @_or_reason
    def indices(self) -> Part:
        """The Sobol' indices, largest first. The estimates are the first-order ones, then the total ones."""
        table = self._sobol_indices
        if len(table) < 2:
            raise InputError("there is only one input, or one group of dependent inputs, so none to compare")
        names = list(table.index)
        first, total = (
            Band(*table[[kind, f"{kind}_lower", f"{kind}_upper"]].to_numpy().T) for kind in ("first", "total")
        )
        estimates = [Estimate(*each) for band in (first, total) for each in zip(names, *band, strict=True)]
        bars = (Band(*np.array(band)[:, :MOST_BARS]) for band in (first, total))
        findings = []
        if any(each.partners for each in self.inputs):
            findings.append("Inputs that depend on one another share a pair of bars.")
        if len(names) > MOST_BARS:
            findings.append(f"The figure shows the {MOST_BARS} largest of {len(names)}.")
        return Part(
            partial(drawing.indices_figure, names[:MOST_BARS], *bars),
            estimates,
            " ".join(findings),
            self._remark(table.attrs["message"]),
        )

    @cached_property
    def varying_inputs(self) -> list[Input]:
        """The inputs that are not constant, in the order of their groups' total indices."""
        varying = [each for each in self.inputs if not each.is_constant]
        totals = {each.name: each.mean for each in self.indices.estimates}  # they follow the first-order ones
        return sorted(varying, key=lambda each: -totals.get(each.group, 0))

    @cached_property
    def effects(self) -> dict[str, Part]:
        """The main effect of each of the most important inputs, on one scale. A reason may stand for all."""
        try:
            shown = self.varying_inputs[: self.most_effects]
        except InputError as error:
            return {"": Part(reason=str(error))}
        answers, parts = {}, {}
        for each in shown:
            number = [other.name for other in self.inputs].index(each.name)
            try:
                answers[each.name] = self.result.given(number, each.drawn_values)
            except InputError as error:
                parts[each.name] = Part(reason=str(error))
        limits = padded_range(
            np.real(np.array(self._mean)), *(np.array(_band(each)) for each in answers.values())
        )
        for each in shown:
            if each.name in answers:
                parts[each.name] = self._effect(each, answers[each.name], limits)
        return {each.name: parts[each.name] for each in shown}

    @cached_property
    @_or_reason
    def left_out(self) -> Part:
        if np.iscomplexobj(self.result.values):
            raise InputError("the values are complex, and only real ones can be drawn against predictions")
        values, mean, std = left_out_of(model_of(self.result).model)
        unit = np.abs(values).max() or 1.0  # so that no square overflows
        error, scatter = np.sqrt(np.mean(((mean - values) / unit) ** 2)), np.std(values / unit)
        finding = f"The root mean square error is {format_short(error * unit)}"
        if scatter:
            share = f"{error / scatter:.1%}" if error >= 0.001 * scatter else "under 0.1%"
            finding += f", or {share} of the values' standard deviation"
        band = Band(mean, mean - _NORMAL_END * std, mean + _NORMAL_END * std)
        return Part(partial(drawing.left_out_figure, values, band, self.name), finding=f"{finding}.")

    @property
    def parts(self) -> dict[str, Part]:
        """All the parts, by the names that their figures have."""
        effects = {f"effect of {name}": part for name, part in self.effects.items()}
        first = {"spread": self.spread, "distribution": self.distribution, "indices": self.indices}
        return first | effects | {"left out": self.left_out}

    @cached_property
    def _measure(self) -> Measure:
        measure = self.result._domain()
        measure.check_distribution()
        return measure

    @property
    def _mean(self) -> float:
        return self.integrals[-1].mean

    @property
    def _sobol_indices(self) -> Any:
        """The table of indices without the constant inputs, under the names that the page uses."""
        table = self.result.sobol_indices()
        own = self._measure.input_names
        names = {
            ", ".join(own[number] for number in group): self.inputs[group[0]].group
            for group, _ in self._measure.independent_groups()
        }
        constants = [each.name for each in self.inputs if each.is_constant]
        table = table.rename(index=names).drop(constants, errors="ignore")
        return table.sort_values("total", ascending=False, kind="stable")

    def _effect(self, each: Input, answer: Answer, limits: Any) -> Part:
        values, names = each.drawn_values, (each.name, self.name)
        is_discrete, count = each.levels is not None, len(each.levels or ())
        findings = [f"The figure shows {len(values)} of its values."] if count > len(values) else []
        if each.partners:
            findings.append(f"This includes the effect of {', '.join(each.partners)}, on which it depends.")
        return Part(
            partial(drawing.effect_figure, values, _band(answer), is_discrete, self._mean, limits, names),
            finding=" ".join(findings),
            remark=self._remark(answer.message),
        )

    def _remark(self, *messages: str) -> str:
        """Return what the answers' messages add to the result's own, which each of them repeats."""
        own = [message.removesuffix(self.result.message).removesuffix("; ") for message in messages]
        return "; ".join(dict.fromkeys(filter(None, own)))


def _band(answer: Answer) -> Band:
    return Band(*map(np.asarray, (answer.mean, *answer.interval(0.95))))
