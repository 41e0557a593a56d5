"""The figure of measured data, with their fit and its area."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bqbench.drawing.posterior import LEGEND, Curve, draw_posterior

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Area(NamedTuple):
    curve: Curve
    limits: tuple[float, ...] | None  # of the shading
    label: str
    title: str
    message: str


def area_figure(areas: Sequence[Area], x_label: str, in_pyplot: bool = False) -> "Figure":
    """With a panel for each."""
    from matplotlib import rc_context

    from bqbench.drawing.style import COLOURS, SETTINGS, Sheet, add_legend

    with rc_context(SETTINGS):
        figure, grid = Sheet("", in_pyplot).panels(len(areas), 1, row_height=2.2, sharex=True)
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
