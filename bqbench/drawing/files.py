"""Saving a figure."""

import warnings
from pathlib import Path
from typing import IO, Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from bqbench.drawing.style import SETTINGS

DPI = 170
MAX_PIXELS = 30_000  # along the height; Matplotlib's limit is 65,536
_CRAMPED = "constrained_layout not applied"
# Without a date in it, a figure's file changes only when the figure does.
_METADATA: dict[str, Any] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}


def save_figure(figure: Figure, target: Path | IO[str], file_format: str) -> bool:
    """Whether its panels fit."""
    dpi = min(DPI, MAX_PIXELS / figure.get_figheight())
    with rc_context(SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box, which says as much
        warnings.filterwarnings("always", _CRAMPED)
        figure.savefig(target, format=file_format, dpi=dpi, metadata=_METADATA[file_format])
    return not any(_CRAMPED in str(each.message) for each in caught)
