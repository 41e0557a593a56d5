"""The mean of f given one input's value, and under another distribution of the inputs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.text import brief
from bqbench.measures.base import Measure
from bqbench.results.answers import constants
from bqbench.results.answers.answer import Answer, half_width, scaled, widened
from bqbench.results.answers.emulator import Emulator, Function, Functional, sobol

_COST = 2  # predictions, as converting a point between two measures takes about as long as one


def conditional_mean(emulator: Emulator, number: int, values: Array) -> Answer:
    """Return the mean of f given each of some values of one input (Chen, Naslidnyk, Gretton and Briol)."""
    measure, listed, cube = emulator.measure, values.ravel().tolist(), emulator.anchor_cube()
    conditionals = [_sample_given(emulator, cube, number, each) for each in listed]
    alone = [list(axes) for inputs, axes in measure.independent_groups() if inputs == (number,)]

    def conditional(cube: Array, at: int) -> Array:
        if not alone:
            return _sample_given(emulator, cube, number, listed[at])
        points = emulator.sample(cube).copy()  # the input's own coordinates are known already
        points[:, alone[0]] = conditionals[at][0, alone[0]]
        return points

    def means(f: Function, cube: Array) -> Array:
        return np.stack([f(conditional(cube, at)).mean(axis=-1) for at in range(len(listed))], axis=-1)

    turns = np.arange(len(cube)) * len(listed) // len(cube)
    anchors = np.array([conditionals[turn][row] for row, turn in enumerate(turns)])
    answer = _mean(emulator, means, measure.cube_dim, _COST * len(listed), anchors)
    remark = next(filter(None, map(emulator.remark_on_reach, conditionals)), "")
    return scaled(_remarked(emulator, answer, remark), emulator.unit, values.shape)


def _sample_given(emulator: Emulator, cube: Array, number: int, value: Any) -> Array:
    """Return draws as `Emulator.sample` does, given the value of one input."""
    measure = emulator.measure
    standard = measure.from_cube_given(cube, number, value)
    if measure is emulator.model.measure:
        return standard
    return emulator.standardise(measure.latent.place(standard))


def mean_under(emulator: Emulator, other: Measure) -> Answer:
    """Return the mean of f under another measure. Outside the model's support, f may be anything."""
    own = emulator.model.measure
    inputs_at, dim = _replacing(emulator, other)
    lower, upper = own.support.T
    x = inputs_at(sobol(dim, emulator.rows(_COST), 0))
    excess = np.abs(x - x.clip(lower, upper)) / own.widths
    for number, value in own.constants.items():
        if excess[:, number].any():  # a constant has no width, from which to make even a wide interval
            raise InputError(
                f"the input {brief(own.input_names[number])} was constant at {value} in every evaluation, "
                "so nothing is known of f at other values"
            )

    def points(cube: Array) -> Array:
        return emulator.standardise(own.model_points(inputs_at(cube).clip(lower, upper)))

    def mean(f: Function, cube: Array) -> Array:
        return f(points(cube)).mean(axis=-1)

    anchors = points(emulator.anchor_cube(dim))
    answer = _mean(emulator, mean, dim, _COST, anchors)
    # Outside the support, f is taken to differ by its whole range, and by as much again for each width.
    unseen = emulator.variation * np.mean(excess.any(axis=1) + excess.max(axis=1))
    remark = emulator.remark_on_reach(anchors)
    if unseen > half_width(answer):
        name = brief(own.input_names[np.count_nonzero(excess, axis=0).argmax()])
        percent = np.format_float_positional(100 * excess.any(axis=1).mean(), 2, fractional=False, trim="-")
        remark = (
            f"{percent}% of this measure lies beyond the nodes, outside the "
            f"range that the input {name} had, and nothing is known of f there"
        )
    return scaled(_remarked(emulator, widened(answer, unseen, unseen), remark), emulator.unit, ())


def _replacing(emulator: Emulator, other: Measure) -> tuple[Callable[[Array], Array], int]:
    """Return the map from a cube to f's inputs with `other` in place of some or all, and the cube's size."""
    own, count = emulator.domain, len(other.input_names)
    numbers = list(map(own.input_number, other.input_names)) if other.has_names else list(range(count))
    if count != len(own.input_names) and not other.has_names:
        raise InputError(f"the measure has {count} inputs, and f has {len(own.input_names)}")
    codes = {at: _codes(own, numbers[at], labels) for at, labels in other.labels.items()}

    def replaced_at(cube: Array) -> Array:
        x = other.inputs_at(cube)
        for at, own_codes in codes.items():
            x[:, at] = own_codes[x[:, at].astype(int)]
        return x

    if count == len(own.input_names):
        return (lambda cube: replaced_at(cube)[:, np.argsort(numbers)]), other.cube_dim
    for inputs, _ in emulator.measure.independent_groups():
        left = [brief(own.input_names[number]) for number in inputs if number not in numbers]
        if 0 < len(left) < len(inputs):
            raise InputError(
                f"the measure must also name {', '.join(left)}, on which one of its inputs depends"
            )

    def inputs_at(cube: Array) -> Array:
        x = own.inputs_at(cube[:, other.cube_dim :])
        x[:, numbers] = replaced_at(cube[:, : other.cube_dim])
        return x

    return inputs_at, other.cube_dim + own.cube_dim


def _codes(measure: Measure, number: int, labels: tuple[str, ...]) -> Array:
    """Return the numbers that f gets for some labels of a categorical input."""
    own = measure.labels.get(number, ())
    unknown = [label for label in labels if label not in own]
    if unknown:
        raise InputError(f"the input {brief(measure.input_names[number])} has no level {brief(unknown[0])}")
    return np.array([own.index(label) for label in labels], dtype=float)


def _mean(emulator: Emulator, functional: Functional, dim: int, cost: int, anchors: Array) -> Answer:
    """Return a mean whose interval is at least the result's own, which also counts what no node has seen."""
    answer = emulator.apply(functional, dim, cost, anchors)
    lacking = np.sqrt(np.fmax((emulator.doubt / emulator.unit) ** 2 - half_width(answer) ** 2, 0))
    reach = np.hypot(lacking, emulator.variation * emulator.rounding_of_weights(cost))
    return widened(answer, reach, reach)


def _remarked(emulator: Emulator, answer: Answer, *remarks: str) -> Answer:
    return emulator.remarked(answer, half_width(answer) > constants.WIDE * emulator.spread, *remarks)
