"""The figure of a one-dimensional posterior."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bqbench.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LEGEND = ("data", "posterior mean", "± 2 std. dev.")
_CROWD = 300  # nodes, beyond which their marks would hide the curve


class Curve(NamedTuple):
    """The posterior over f at the points x, and the evaluations."""

    x: Array
    mean: Array
    std: Array
    nodes: Array
    values: Array


def posterior_figure(curve: Curve, names: Sequence[str], title: str, in_pyplot: bool = False) -> "Figure":
    """With a band of two standard deviations."""
    from matplotlib import rc_context

    from bqbench.drawing.style import SETTINGS, Sheet, add_legend

    parts = (
        {"real part": np.real, "imaginary part": np.imag} if np.iscomplexobj(curve.mean) else {"": np.real}
    )
    with rc_context(SETTINGS):
        figure, grid = Sheet(title, in_pyplot).panels(len(parts), 1, row_height=2.2, sharex=True)
        for panel, (name, part) in zip(grid[:, 0], parts.items(), strict=True):
            handles = draw_posterior(panel, curve._replace(mean=part(curve.mean), values=part(curve.values)))
            panel.set_ylabel(f"{names[1]}, {name}" if name else names[1], parse_math=False)
        panel.set_xlabel(names[0], parse_math=False)
        add_legend(figure, handles, LEGEND)
    return figure


def draw_posterior(panel: "Axes", curve: Curve) -> list["Artist"]:
    """What the legend is to show."""
    from bqbench.drawing.style import COLOURS

    mean, reach, colour = curve.mean, 2 * curve.std, COLOURS[3]
    band = panel.fill_between(curve.x, mean - reach, mean + reach, color=colour, alpha=0.2, linewidth=0)
    (line,) = panel.plot(curve.x, mean, color=colour)
    crowded = {"color": "0.45", "markersize": 1.5, "markeredgewidth": 0, "zorder": 0.95, "rasterized": True}
    marks: Any = crowded if len(curve.nodes) > _CROWD else {"color": "black", "clip_on": False}
    (data,) = panel.plot(curve.nodes, curve.values, "o", **marks)
    panel.margins(x=0)
    return [data, line, band]
