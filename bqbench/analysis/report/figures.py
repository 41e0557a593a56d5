"""All of a study's figures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from bqbench.analysis.bootstrap import Bootstrap
from bqbench.analysis.report.ablation import ablation_figure
from bqbench.analysis.report.evenness import geometry_figure
from bqbench.analysis.report.names import ablation_axes, ablation_name, budget_families, labels_in
from bqbench.analysis.report.overview import integrands_figure, nodes_figure
from bqbench.analysis.report.performance import profile_figure
from bqbench.analysis.report.reliability import reliability_figure
from bqbench.analysis.report.view import View
from bqbench.analysis.scores import METHOD, at_budgets
from bqbench.core.errors import InputError
from bqbench.core.text import match
from bqbench.drawing.rulers import use_rulers
from bqbench.drawing.style import SETTINGS, Sheet, typeset_mathematics

Drawer = Callable[[Sheet], Figure]


@dataclass(frozen=True)
class Figures:
    """Those that a view of a study has. Each is drawn when it is asked for."""

    scores: pd.DataFrame
    runs: pd.DataFrame | None
    nodes: pd.DataFrame
    manifest: dict[str, Any]
    view: View

    @property
    def names(self) -> list[str]:
        """Their file names, less the suffix."""
        return list(self._drawers)

    @cached_property
    def bootstrap(self) -> Bootstrap:
        if self.runs is None:
            raise InputError("bands need the runs, and these results have only their scores")
        return Bootstrap(self.runs, self.manifest["config"])

    def draw(self, name: str, in_pyplot: bool = False) -> Figure:
        subject, drawer = self._drawers[name if name in self.names else match(name, self.names, "figure")]
        manifest, view = self.manifest, self.view
        state = "" if manifest["complete"] else ", partial results"
        title = f"{subject} ({manifest['config']['name']}, {manifest['engine']} engine{state})"
        with rc_context(SETTINGS):
            figure = drawer(Sheet(title if view.title else "", in_pyplot, view.size))
            if not in_pyplot:
                use_rulers(figure)
        if view.math:
            typeset_mathematics(figure)
        return figure

    @cached_property
    def _drawers(self) -> dict[str, tuple[str, Drawer]]:
        config, view = self.manifest["config"], self.view
        view.check(self.scores, config)
        scores, nodes = view.select(self.scores, config), view.select(self.nodes, config)
        runs = None if self.runs is None else view.select(self.runs, config)
        if view.family or view.n:
            shown = set(scores["family"])
            config = config | {"families": [entry for entry in config["families"] if entry["label"] in shown]}
        families, bands = budget_families(config), self.bootstrap if view.bands else None
        drawers: dict[str, tuple[str, Drawer]] = {}
        if len(families) < len(config["families"]):
            drawers["reliability"] = "Cost and reliability", partial(reliability_figure, scores, config)
        for family in families:
            own = scores[scores["family"] == family]
            for axis in ablation_axes(config):
                drawer = partial(ablation_figure, own, config, axis, scale=view.scale, bootstrap=bands)
                drawers[ablation_name(family, axis)] = f"{family} by {axis}", drawer
        if runs is not None and at_budgets(scores)["sampler"].isin(labels_in(config, "samplers")).any():
            drawer = partial(geometry_figure, runs, config, scale=view.scale)
            drawers["geometry"] = "How evenly the nodes lie", drawer
        if runs is not None and len(scores[METHOD].drop_duplicates()) > 1:
            drawers["profile"] = "Performance profile", partial(profile_figure, runs)
        drawers["integrands"] = "Example integrands", partial(integrands_figure, nodes, config)
        if not nodes["sampler"].isin(labels_in(config, "baselines")).all():
            drawers["nodes"] = "Nodes for the first integrand", partial(nodes_figure, nodes, config)
        return drawers
