"""All of a study's figures."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from bqbench.analysis.ablation import ablation_figure
from bqbench.analysis.bootstrap import Bootstrap
from bqbench.analysis.geometry import geometry_figure
from bqbench.analysis.names import ABLATION_AXES, ablation_name
from bqbench.analysis.overview import integrands_figure, nodes_figure
from bqbench.analysis.style import SETTINGS

DPI = 170
MAX_PIXELS = 30_000  # along the height; Matplotlib's limit is 65,536
# Without a date in it, a figure's file changes only when the figure does.
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def all_figures(
    scores: pd.DataFrame,
    runs: pd.DataFrame | None,
    nodes: pd.DataFrame,
    manifest: dict[str, Any],
    bootstrap: Bootstrap | None = None,
) -> Iterator[tuple[str, Figure]]:
    """Each figure with its file name, less the suffix."""
    config = manifest["config"]
    study = (
        f"{config['name']}, {manifest['engine']} engine{'' if manifest['complete'] else ', partial results'}"
    )
    with rc_context(SETTINGS):
        for family in (entry["label"] for entry in config["families"]):
            for axis in (axis for axis in ABLATION_AXES if axis != "inference" or len(config[axis]) > 1):
                title = f"{family} by {axis} ({study})"
                figure = ablation_figure(scores[scores["family"] == family], config, axis, title, bootstrap)
                yield ablation_name(family, axis), figure
        if runs is not None:
            yield "geometry", geometry_figure(runs, config, f"How evenly the nodes lie ({study})")
        yield "integrands", integrands_figure(nodes, config, f"Example integrands ({study})")
        if len(nodes):
            yield "nodes", nodes_figure(nodes, config, f"Nodes for the first integrand ({study})")


def save_figure(figure: Figure, target: Path | IO[str], file_format: str) -> None:
    dpi = min(DPI, MAX_PIXELS / figure.get_figheight())
    with rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box, which says as much
        figure.savefig(target, format=file_format, dpi=dpi, metadata=_METADATA[file_format])
