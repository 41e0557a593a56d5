"""This module holds what the HTML reports share: their templates' settings, and figures as inline SVG."""

import io
import re
from collections.abc import Callable
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from bqbench.drawing.files import save_figure


def load_template(path: Path, **filters: Callable[..., object]) -> Template:
    """Load a template that escapes all text. It can include `page.css`, and has the filter `code`."""
    environment = Environment(
        loader=FileSystemLoader([path.parent, Path(__file__).parent]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(code=_code, **filters)
    return environment.get_template(path.name)


def inline_svg(figure: Figure) -> Markup:
    """Return the figure as an SVG element, without prologue or metadata. Matplotlib escapes its labels."""
    file = io.StringIO()
    save_figure(figure, file, "svg")
    svg = file.getvalue()
    return Markup(re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], count=1, flags=re.S))


def _code(message: str) -> Markup:
    """Escape a message for HTML, and turn its backticks into <code> elements."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(message))))
