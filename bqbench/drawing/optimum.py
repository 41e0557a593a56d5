"""This module draws the mean of f against each setting."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from bqbench.core.arrays import Array
from bqbench.core.text import printable
from bqbench.drawing.answers import Band
from bqbench.drawing.style import COLOURS, SETTINGS, FigureMaker, add_legend

_MOST_COLUMNS = 3
_BLUE, _RED = COLOURS[3], COLOURS[0]


class Profile(NamedTuple):
    """The mean along one setting."""

    name: str
    x: Array
    band: Band
    best: float
    evaluated: Array  # this setting's value at each node


def profiles_figure(profiles: Sequence[Profile], best_mean: float, title: str) -> Figure:
    """Draw a panel for each setting, with the best setting marked and a tick for each node."""
    columns = min(len(profiles), _MOST_COLUMNS)
    with rc_context(SETTINGS):
        maker = FigureMaker(title, in_pyplot=True)
        figure, panels = maker.panels(math.ceil(len(profiles) / columns), columns, sharey=True)
        for panel, (name, x, band, best, evaluated) in zip(panels.flat, profiles, strict=False):
            at_the_foot = panel.get_xaxis_transform()
            handles = [
                *panel.plot(x, band.mean, color=_BLUE),
                panel.fill_between(x, band.lower, band.upper, color=_BLUE, alpha=0.25, linewidth=0),
                *panel.plot(best, best_mean, "o", color=_RED, markersize=5, clip_on=False, zorder=3),
                *panel.plot(
                    evaluated, np.full(len(evaluated), 0.025), "k|", alpha=0.5, transform=at_the_foot
                ),
            ]
            panel.set_xlim(x[0], x[-1])
            panel.margins(y=0.1)
            panel.set_xlabel(printable(name), parse_math=False, wrap=True)
        for panel in panels[:, 0]:
            panel.set_ylabel("mean of f")
        for panel in panels.flat[len(profiles) :]:
            panel.remove()
        add_legend(figure, handles, ["estimate", "95% band", "best setting", "nodes"])
    return figure
