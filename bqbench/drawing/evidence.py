"""This module draws a corner plot of a posterior, and the convergence of a log evidence."""

from collections.abc import Sequence
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MASSES = (0.95, 0.5)  # within the contours
_BINS = 48


def corner_figure(samples: Array, nodes: Array, names: Sequence[str], title: str) -> "Figure":
    """Draw the samples' histograms and pairwise contours, with the nodes as dots."""
    from matplotlib import rc_context
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    from bqbench.drawing.style import COLOURS, SETTINGS, FigureMaker, add_legend

    dim, colour = len(names), COLOURS[3]
    lower, upper = np.quantile(samples, [0.002, 0.998], axis=0)
    ranges = np.column_stack([lower, upper]) + np.outer(upper - lower, [-0.12, 0.12])
    with rc_context(SETTINGS):
        figure, grid = FigureMaker(title, True).panels(dim, dim, row_height=min(6 / dim, 2.4), sharex="col")
        for row, column in product(range(dim), repeat=2):
            panel = grid[row, column]
            panel.set_visible(column <= row)
            panel.grid(False)
            panel.locator_params(nbins=3)
            panel.ticklabel_format(useOffset=False)
            if column == row:
                panel.hist(samples[:, row], _BINS, range=tuple(ranges[row]), color=colour, alpha=0.6)
                panel.set_yticks([])
            elif column < row:
                _draw_contours(panel, samples[:, [column, row]], ranges[[column, row]], colour)
                panel.plot(nodes[:, column], nodes[:, row], ".", color="black", markersize=1.2, alpha=0.5)
                panel.set_ylim(*ranges[row])
                panel.tick_params(labelleft=column == 0)
            panel.set_xlim(*ranges[column])
            panel.tick_params(axis="x", labelrotation=90 if dim > 4 else 0)
        for index, name in enumerate(names):
            grid[-1, index].set_xlabel(name, parse_math=False)
            grid[index, 0].set_ylabel(name if index else "density", parse_math=False)
        if dim > 1:
            handles = [Patch(color=colour, alpha=alpha, linewidth=0) for alpha in (0.6, 0.25)]
            dot = Line2D([], [], marker=".", color="black", markersize=3, linestyle="")
            add_legend(figure, [*handles, dot], ["50% of the posterior", "95%", "nodes"])
    return figure


def _draw_contours(panel: "Axes", samples: Array, ranges: Array, colour: str) -> None:
    """Shade the regions that hold 95% and 50% of the samples."""
    from matplotlib.colors import to_rgba
    from scipy.ndimage import gaussian_filter

    counts, *edges = np.histogram2d(samples[:, 0], samples[:, 1], _BINS, ranges)
    density = gaussian_filter(counts, 0.9, mode="constant")
    ranked = np.sort(density.ravel())[::-1]
    outer, inner = np.interp(np.multiply(MASSES, len(samples)), np.cumsum(ranked), ranked)
    if outer < inner:
        centres = [(edge[1:] + edge[:-1]) / 2 for edge in edges]
        fills = [to_rgba(colour, alpha) for alpha in (0.25, 0.6)]
        panel.contourf(*centres, density.T, [outer, inner, 2 * ranked[0]], colors=fills)


def convergence_figure(history: Array, title: str) -> "Figure":
    """Draw the log evidence and its uncertainty from rows of (n, estimate, lower, upper)."""
    from matplotlib import rc_context

    from bqbench.drawing.style import COLOURS, SETTINGS, FigureMaker, add_legend

    n, value, lower, upper = history.T
    with rc_context(SETTINGS):
        figure, grid = FigureMaker(title, True).panels(2, 1, row_height=1.7, sharex=True)
        level, width = grid[:, 0]
        band = level.fill_between(n, lower, upper, color=COLOURS[3], alpha=0.2, linewidth=0)
        (line,) = level.plot(n, value, "o-", color=COLOURS[3])
        level.set_ylabel("log evidence")
        level.ticklabel_format(axis="y", useOffset=False)
        width.semilogy(n, (upper - lower) / 2, "o-", color=COLOURS[3])
        width.set(xlabel="evaluations", ylabel="half-width of the interval")
        add_legend(figure, [line, band], ["estimate", "95% interval"])
    return figure
