"""The ablation figures: one axis of the taxonomy varies within a panel, the others between rows."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bqbench.analysis.names import axis_labels
from bqbench.analysis.scores import METHOD, SCORED
from bqbench.analysis.style import add_legend, budget_axis, line_styles, panels, say_empty

CALIBRATED = 1.0  # the error equals the posterior standard deviation


def ablation_figure(scores: pd.DataFrame, config: dict[str, Any], axis: str, title: str) -> Figure:
    """Error and calibration scores against N, for the scores of one family."""
    labels = axis_labels(config)
    others = [name for name in METHOD if name != axis]
    rows = list(product(*(labels[name] for name in others)))
    styles = line_styles(axis, labels[axis])
    curves = dict(list(scores.groupby([*others, axis], sort=False)))

    figure, grid = panels(len(rows), 2, title, sharex=True, sharey="col")
    for row, pair in zip(rows, grid, strict=True):
        named = [
            label
            for name, label in zip(others, row, strict=True)
            if name != "inference" or len(labels[name]) > 1
        ]
        pair[0].set_title(", ".join(named), parse_math=False, fontweight="bold")
        pair[1].axhline(CALIBRATED, color="0.3", linewidth=0.8, linestyle=":")
        for panel, score in zip(pair, SCORED, strict=True):
            panel.set_ylabel(f"{score} score")
            drawn = [
                _draw(panel, curves[(*row, label)], score, style)
                for label, style in styles.items()
                if (*row, label) in curves
            ]
            if not any(drawn):
                say_empty(panel, "no scores to show")
    for panel, score in zip(grid[-1], SCORED, strict=True):
        budget_axis(panel, scores["n"].unique().tolist())
        panel.set_xlabel("nodes, N")
        _score_axis(panel, scores[f"{score}_score"], [CALIBRATED] if score == "calibration" else [])
    add_legend(figure, [Line2D([], [], **style) for style in styles.values()], list(styles))
    return figure


def _draw(panel: Axes, curve: pd.DataFrame, score: str, style: dict[str, Any]) -> bool:
    # A budget that the design skips is bridged; one that failed leaves a gap.
    curve = curve[curve["runs_skipped"] < curve["runs"]]
    heights = curve[f"{score}_score"].where(curve[f"{score}_score"] > 0)
    panel.plot(curve["n"], heights, **style)
    return bool(heights.notna().any())


def _score_axis(panel: Axes, scores: pd.Series, landmarks: list[float]) -> None:
    """A logarithmic axis that spans all the scores, and at least a decade."""
    exponents = np.log10([*scores[scores > 0], *landmarks] or [1.0])
    margin = max(0.04 * np.ptp(exponents), (1.1 - np.ptp(exponents)) / 2)
    panel.set_ylim(10 ** (exponents.min() - margin), 10 ** (exponents.max() + margin))
    panel.set_yscale("log")
    panel.tick_params(axis="y", which="minor", labelleft=False)
