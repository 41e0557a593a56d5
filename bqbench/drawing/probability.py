"""This module draws where a system fails, and the convergence of its probability of failure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Mask

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Legend = dict[str, "Artist"]

MOST_LABELLED = 6  # regions
_DECADES = 3  # of the convergence that are shown on each side of the last interval


class FailureMap(NamedTuple):
    """The chance of failure on a square grid of two normal scores, with the nodes."""

    side: Array
    chances: Array
    nodes: Array
    fails: Mask


@dataclass(frozen=True)
class Scores:
    """The design points in normal scores, with each region's share of the probability."""

    names: list[str]
    points: Array
    shares: list[float]
    map: FailureMap | None = None


def probability_figure(scores: Scores, history: Array, title: str, in_pyplot: bool) -> "Figure":
    """Draw the regions beside the estimate's history, which has rows of (n, estimate, lower, upper)."""
    from matplotlib import rc_context

    from bqbench.drawing.style import SETTINGS, FigureMaker, add_legend

    with rc_context(SETTINGS):
        height = 2.4 if scores.map else max(2.0, 0.16 * len(scores.names))
        figure, [[where, course]] = FigureMaker(title, in_pyplot).panels(1, 2, row_height=height)
        legend = _draw_map(where, scores, scores.map) if scores.map else _draw_bars(where, scores)
        legend |= _draw_history(course, history)
        add_legend(figure, list(legend.values()), list(legend))
    return figure


def _draw_map(panel: "Axes", scores: Scores, plan: FailureMap) -> Legend:
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch

    from bqbench.drawing.style import COLOURS

    doubtful, failing = (to_rgba(COLOURS[0], alpha) for alpha in (0.12, 0.35))
    panel.contourf(plan.side, plan.side, plan.chances, [0.025, 0.975, 2], colors=[doubtful, failing])
    legend: Legend = {
        "fails": Patch(color=failing, linewidth=0),
        "in doubt": Patch(color=doubtful, linewidth=0),
    }
    [legend["safe node"]] = panel.plot(*plan.nodes[~plan.fails].T, ".", color="black")
    [legend["failing node"]] = panel.plot(*plan.nodes[plan.fails].T, "x", color=COLOURS[7])
    [legend["most likely failure"]] = panel.plot(*scores.points.T, "*", color=COLOURS[3], markersize=9)
    for point, share in zip(scores.points[:MOST_LABELLED], scores.shares, strict=False):
        inward = -16 * point / (np.linalg.norm(point) or 1)
        panel.annotate(f"{share:.0%}", point, inward, textcoords="offset points", ha="center", va="center")
    panel.set_xlabel(f"{scores.names[0]}, as a normal score", parse_math=False)
    panel.set_ylabel(f"{scores.names[1]}, as a normal score", parse_math=False)
    panel.set_aspect("equal")
    return legend


def _draw_bars(panel: "Axes", scores: Scores) -> Legend:
    from bqbench.drawing.style import COLOURS

    shown, rows, legend = scores.points[:MOST_LABELLED], np.arange(len(scores.names)), Legend()
    for at, (point, colour) in enumerate(zip(shown, (*COLOURS[:3], *COLOURS[4:]), strict=False)):
        height = 0.8 / len(shown)
        bars = panel.barh(rows - 0.4 + (at + 0.5) * height, point, height, color=colour)
        legend[f"region {at + 1}, {scores.shares[at]:.0%}"] = bars[0]
    if not len(shown):
        panel.text(0.5, 0.5, "no failure was found", transform=panel.transAxes, ha="center")
    panel.set_yticks(rows, scores.names, parse_math=False)
    panel.set(ylim=(len(rows) - 0.5, -0.5), xlabel="most likely point of failure, in normal scores")
    panel.grid(False, axis="y")
    panel.set_axisbelow(True)
    return legend


def _draw_history(panel: "Axes", history: Array) -> Legend:
    from matplotlib.ticker import MaxNLocator

    from bqbench.drawing.style import COLOURS, set_log_axis

    n, value, lower, upper = history.T
    heights = history[:, 1:].ravel()
    set_log_axis(
        panel, heights[(heights >= upper[-1] / 10**_DECADES) & (heights <= upper[-1] * 10**_DECADES)]
    )
    band = panel.fill_between(n, lower, upper, color=COLOURS[3], alpha=0.2, linewidth=0)
    panel.vlines(n[-1], lower[-1], upper[-1], color=COLOURS[3])  # shows even if there is only one estimate
    [line] = panel.plot(n, np.where(value > 0, value, np.nan), "o-", color=COLOURS[3])
    panel.set(xlabel="evaluations", ylabel="probability")
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    return {"estimate": line, "95% interval": band}
