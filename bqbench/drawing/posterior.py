"""This module draws a one-dimensional posterior over f, with or without the area under it shaded."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEGEND = ("data", "posterior mean", "± 2 std. dev.")
_MANY_NODES = 300  # nodes, beyond which their marks would hide the curve


class Curve(NamedTuple):
    """The posterior's mean and standard deviation at the points x, with the nodes and the values of f."""

    x: Array
    mean: Array
    std: Array
    nodes: Array
    values: Array


def posterior_figure(curve: Curve, names: Sequence[str], title: str, in_pyplot: bool = False) -> "Figure":
    """Draw the posterior with a band of two standard deviations. `names` label the two axes."""
    from matplotlib import rc_context

    from bqbench.drawing.style import SETTINGS, FigureMaker, add_legend

    parts = (
        {"real part": np.real, "imaginary part": np.imag} if np.iscomplexobj(curve.mean) else {"": np.real}
    )
    with rc_context(SETTINGS):
        figure, grid = FigureMaker(title, in_pyplot).panels(len(parts), 1, row_height=2.2, sharex=True)
        for panel, (name, part) in zip(grid[:, 0], parts.items(), strict=True):
            handles = draw_posterior(panel, curve._replace(mean=part(curve.mean), values=part(curve.values)))
            panel.set_ylabel(f"{names[1]}, {name}" if name else names[1], parse_math=False)
        panel.set_xlabel(names[0], parse_math=False)
        add_legend(figure, handles, LEGEND)
    return figure


def draw_posterior(panel: "Axes", curve: Curve) -> list["Artist"]:
    """Draw the data, the mean and the band on a panel, and return them for the legend."""
    from bqbench.drawing.style import COLOURS

    mean, half_width, colour = curve.mean, 2 * curve.std, COLOURS[3]
    band = panel.fill_between(
        curve.x, mean - half_width, mean + half_width, color=colour, alpha=0.2, linewidth=0
    )
    (line,) = panel.plot(curve.x, mean, color=colour)
    crowded = {"color": "0.45", "markersize": 1.5, "markeredgewidth": 0, "zorder": 0.95, "rasterized": True}
    marks: Any = crowded if len(curve.nodes) > _MANY_NODES else {"color": "black", "clip_on": False}
    (data,) = panel.plot(curve.nodes, curve.values, "o", **marks)
    panel.margins(x=0)
    return [data, line, band]


class Area(NamedTuple):
    """One panel of an area figure: a curve, the limits of its shading, and its captions."""

    curve: Curve
    limits: tuple[float, ...] | None  # of the shading
    label: str
    title: str
    message: str


def area_figure(areas: Sequence[Area], x_label: str, in_pyplot: bool = False) -> "Figure":
    """Draw one panel for each curve, with the integrated area shaded."""
    from matplotlib import rc_context

    from bqbench.drawing.style import COLOURS, SETTINGS, FigureMaker, add_legend

    with rc_context(SETTINGS):
        figure, grid = FigureMaker("", in_pyplot).panels(len(areas), 1, row_height=2.2, sharex=True)
        for panel, (curve, limits, label, title, message) in zip(grid[:, 0], areas, strict=True):
            handles, heights = draw_posterior(panel, curve), panel.get_ylim()
            if limits:
                is_inside = (limits[0] <= curve.x) & (curve.x <= limits[1])
                shading = {"color": COLOURS[1], "alpha": 0.18, "linewidth": 0, "zorder": 0.9}
                handles.append(panel.fill_between(curve.x, curve.mean, where=is_inside, **shading))
                if np.abs(heights).min() > 2 * np.ptp(heights):  # to show zero would flatten the data
                    panel.set_ylim(heights)
            panel.set_title("\n".join([title, *textwrap.wrap(message, 105, max_lines=3)]), parse_math=False)
            panel.set_ylabel(label, parse_math=False)
        panel.set_xlabel(x_label, parse_math=False)
        add_legend(figure, handles, [*LEGEND, "the integral"][: len(handles)])
    return figure
