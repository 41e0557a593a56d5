"""Figures of what went into a study: the integrands and the nodes."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bqbench.analysis.names import axis_labels
from bqbench.analysis.style import COLOURS, line_styles, panels, say_empty
from bqbench.entries import build
from bqbench.parts import FAMILIES

EXAMPLES = 3


def integrands_figure(config: dict[str, Any], title: str) -> Figure:
    """The first few integrands of each family."""
    figure, grid = panels(len(config["families"]), 1, title)
    for entry, panel in zip(config["families"], grid[:, 0], strict=True):
        family = build(FAMILIES, entry, ["label", "count", "budgets"])
        x = family.measure.place(np.linspace(0, 1, 1001)[:, None])
        for index in range(min(EXAMPLES, entry["count"])):
            panel.plot(
                x[:, 0], family.evaluate(family.member(config["seed"], index), x), color=COLOURS[index + 1]
            )
        panel.set_title(entry["label"], parse_math=False, fontweight="bold")
        panel.set(xlabel="x", ylabel="f(x)")
        panel.margins(x=0)
    return figure


def nodes_figure(nodes: pd.DataFrame, config: dict[str, Any], title: str) -> Figure:
    """Each sampler's nodes for the first integrand of each family, at its largest budget."""
    styles = line_styles("sampler", axis_labels(config)["sampler"])
    designs = {
        entry["label"]: _designs(nodes[nodes["family"] == entry["label"]]) for entry in config["families"]
    }
    tallest = max(map(len, designs.values()))
    figure, grid = panels(len(designs), 1, title, row_height=0.7 + 0.22 * tallest)
    for (family, shown), panel in zip(designs.items(), grid[:, 0], strict=True):
        panel.set_title(family, parse_math=False, fontweight="bold")
        _draw_on_lines(panel, shown, styles)
    return figure


def _designs(nodes: pd.DataFrame) -> list[tuple[str, Any]]:
    """A caption and a row of `nodes` for each sampler, or for each kernel where that changes the nodes."""
    designs = []
    for sampler, runs in nodes.groupby("sampler", sort=False):
        runs = runs[runs["n"] == runs["n"].max()].drop_duplicates("kernel")
        if len({tuple(points) for points in runs["nodes"]}) == 1:
            designs += [(f"{sampler}, N = {run.n}", run) for run in runs.head(1).itertuples()]
        else:
            designs += [(f"{sampler} + {run.kernel}, N = {run.n}", run) for run in runs.itertuples()]
    return designs


def _draw_on_lines(panel: Axes, designs: list[tuple[str, Any]], styles: dict[str, dict[str, Any]]) -> None:
    for height, (_, run) in enumerate(designs):
        (line,) = panel.plot(run.nodes, np.full(run.n, -height), **styles[run.sampler])
        line.set_linestyle("none")
    panel.set_yticks(-np.arange(len(designs)), [caption for caption, _ in designs], parse_math=False)
    panel.set(xlabel="x", ylim=(-max(len(designs), 1) + 0.4, 0.6))
    if not designs:
        say_empty(panel, "no nodes to show")
