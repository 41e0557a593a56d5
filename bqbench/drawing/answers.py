"""This module draws what a model says of an output: its distribution, its causes, and the model's errors.

The figures are narrow, so that their type can still be read on a phone.
"""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bqbench.core.arrays import Array
from bqbench.core.text import printable
from bqbench.drawing.style import COLOURS, SETTINGS, FigureMaker, add_legend

WIDE, NARROW = 4.4, 3.1  # inches
_CHARACTERS_PER_INCH = 14
_MANY_POINTS = 300  # beyond which they are drawn small, and as one image
_STEPS = [1, 2, 5, 10]  # between ticks
_BLUE, _ORANGE, _RED = COLOURS[3], COLOURS[1], COLOURS[0]
_MEAN_LINE: Any = {"color": "0.35", "linestyle": "--", "linewidth": 0.8}


class Band(NamedTuple):
    """Some estimates with the ends of their intervals."""

    mean: Array
    lower: Array
    upper: Array


def distribution_figure(thresholds: Array, below: Band, mean: float, output: str) -> Figure:
    """Draw the probability that the output is below each threshold."""
    with _panel(WIDE, 3.0) as panel:
        handles = [*_draw_band(panel, thresholds, below), panel.axvline(mean, **_MEAN_LINE)]
        panel.set(xlim=thresholds[[0, -1]], ylim=(-0.02, 1.02))
        panel.xaxis.set_major_locator(MaxNLocator(6, steps=_STEPS))
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        _label_axes(panel, output, "probability of a lower value")
        add_legend(_figure_of(panel), handles, ["estimate", "95% band", "mean"])
    return _figure_of(panel)


def indices_figure(inputs: Sequence[str], first: Band, total: Band) -> Figure:
    """Draw each input's first-order and total Sobol' index as bars, from the top down."""
    rows = np.arange(len(inputs))
    with _panel(WIDE, 1.1 + 0.3 * max(len(inputs), 3)) as panel:
        handles = []
        for shift, index, colour in ((-0.19, first, _BLUE), (0.19, total, _ORANGE)):
            handles.append(panel.barh(rows + shift, index.mean, height=0.36, color=colour, zorder=2)[0])
            panel.hlines(rows + shift, index.lower, index.upper, color="black", linewidth=0.9, zorder=3)
            panel.plot([*index.lower, *index.upper], np.tile(rows + shift, 2), "k|", markersize=3.5, zorder=3)
        panel.set_yticks(rows, [_fitted(name, 20) for name in inputs], parse_math=False)
        panel.set_ylim(len(inputs) - 0.5, -0.5)
        panel.grid(False, axis="y")
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS))
        panel.xaxis.set_major_formatter(PercentFormatter(1))
        _label_axes(panel, "share of the output's variance", "")
        add_legend(_figure_of(panel), handles, ["alone (first order)", "with others (total)"])
    return _figure_of(panel)


def effect_figure(
    values: Sequence[Any], effect: Band, is_discrete: bool, mean: float, limits: Array, names: Sequence[str]
) -> Figure:
    """Draw the output's mean at each value or label of an input. `names` are the input's and the output's."""
    has_labels = isinstance(values[0], str)
    x = np.array(range(len(values)) if has_labels else values, dtype=float)
    effect = Band(effect.mean, *np.clip(effect[1:], *limits))  # an infinite band would not be drawn at all
    with _panel(NARROW, 2.3) as panel:
        panel.axhline(mean, **_MEAN_LINE)
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=_STEPS, integer=is_discrete and not (x % 1).any()))
        if is_discrete:
            panel.vlines(x, effect.lower, effect.upper, color=_BLUE, alpha=0.4, linewidth=2.5)
            panel.plot(x, effect.mean, "o", color=_BLUE, markersize=4)
        else:
            _draw_band(panel, x, effect)
        panel.margins(x=0.5 / len(x) * is_discrete)
        if has_labels:
            _set_labels(panel, values)
        panel.set_ylim(*limits)
        _label_axes(panel, names[0], f"mean of {names[1]}")
    return _figure_of(panel)


def left_out_figure(values: Array, predicted: Band, output: str) -> Figure:
    """Draw each node's prediction from the other nodes against its value."""
    limits = padded_range(values, predicted.mean)
    are_many = len(values) > _MANY_POINTS
    with _panel(WIDE, 3.4) as panel:
        panel.plot(limits, limits, **_MEAN_LINE)
        ends = np.clip(predicted[1:], *limits)
        panel.vlines(values, *ends, color=_BLUE, alpha=0.3, linewidth=0.8, rasterized=are_many)
        size = 1.5 if are_many else 3
        panel.plot(values, predicted.mean, "o", color=_BLUE, markersize=size, rasterized=are_many)
        panel.set(xlim=limits, ylim=limits)
        panel.xaxis.set_major_locator(MaxNLocator(6, steps=_STEPS))
        panel.yaxis.set_major_locator(MaxNLocator(6, steps=_STEPS))
        _label_axes(panel, f"evaluated {output}", "predicted from the other nodes")
    return _figure_of(panel)


def with_warning(figure: Figure, message: str) -> Figure:
    """Write a message above the figure, which grows to make room for it."""
    if message:
        lines = textwrap.wrap(printable(message), round(figure.get_figwidth() * 17), max_lines=6)
        figure.suptitle("\n".join(lines), parse_math=False, fontsize=7.5, color=_RED)
        figure.set_figheight(figure.get_figheight() + 0.13 * len(lines))
    return figure


def padded_range(*arrays: Array, share: float = 0.05) -> Array:
    """Return limits for an axis that hold all the finite numbers, with a margin of a share of their range."""
    numbers = np.concatenate([np.ravel(each) for each in arrays])
    finite = numbers[np.isfinite(numbers)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = max(share * (high - low), 1e-9 * max(abs(low), abs(high))) or 1.0
    return np.array([low - margin, high + margin])


@contextmanager
def _panel(width: float, height: float) -> Iterator[Axes]:
    with rc_context(SETTINGS | {"axes.formatter.limits": (-3, 5)}):
        yield FigureMaker("", size=(width, height)).blank(height).subplots()


def _figure_of(panel: Axes) -> Figure:
    assert isinstance(panel.figure, Figure)
    return panel.figure


def _draw_band(panel: Axes, x: Array, band: Band) -> list[Any]:
    shading = panel.fill_between(x, band.lower, band.upper, color=_BLUE, alpha=0.25, linewidth=0)
    return [*panel.plot(x, band.mean, color=_BLUE), shading]


def _set_labels(panel: Axes, labels: Sequence[str]) -> None:
    """Write labels under the x axis: side by side if they fit, and otherwise upright."""
    if max(map(len, labels)) * len(labels) <= 30:
        panel.set_xticks(range(len(labels)), list(map(printable, labels)), parse_math=False)
    else:
        shown = [_fitted(label, 14, lines=1) for label in labels]
        size = min(SETTINGS["font.size"], 150 / len(labels))
        panel.set_xticks(range(len(labels)), shown, parse_math=False, rotation=90, fontsize=size)
        _figure_of(panel).set_figheight(_figure_of(panel).get_figheight() + 0.06 * max(map(len, shown)))
    panel.grid(False, axis="x")


def _label_axes(panel: Axes, x: str, y: str) -> None:
    width, height = _figure_of(panel).get_size_inches() - 0.7  # less the room that the other axis takes
    panel.set_xlabel(_fitted(x, round(width * _CHARACTERS_PER_INCH)), parse_math=False)
    panel.set_ylabel(_fitted(y, round(height * _CHARACTERS_PER_INCH)), parse_math=False)


def _fitted(text: str, width: int, lines: int = 2) -> str:
    """Wrap a user's text. If it is too long, its middle goes, as names often differ only at the end."""
    text = printable(" ".join(text.split()))
    wrapped = textwrap.wrap(text, width)
    if len(wrapped) > lines == 1:
        return f"{text[: width // 2]}…{text[width // 2 + 1 - width :]}"
    return "\n".join(wrapped if len(wrapped) <= lines else [*wrapped[: lines - 1], f"…{text[1 - width :]}"])
