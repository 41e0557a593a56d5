"""A result as one HTML file that needs nothing else, and as the figures of that page."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from bqbench import __version__
from bqbench.core.errors import InputError
from bqbench.core.files import TEMPORARY, replacing, writing_to
from bqbench.core.text import joined_remarks, printable, some_of
from bqbench.drawing.answers import with_warning
from bqbench.drawing.pages import inline_svg, load_template
from bqbench.results.answers.answer import Answer
from bqbench.results.data_integral import DataIntegral, label_with_unit
from bqbench.results.integral import Integral
from bqbench.results.report.inputs import Input
from bqbench.results.report.output import Estimate, OutputReport

# Each figure takes a second or more, and nobody reads hundreds.
MOST_OUTPUTS = 12  # that get figures
MOST_EFFECTS = 48  # in all, shared among the outputs

_MOST_DIGITS = 10
_TOPICS = {"spread": "the deviation and quantiles", "indices": "the Sobol' indices"}


class Asked(NamedTuple):
    """A probability that was asked for, which leads the page."""

    estimate: Estimate
    message: str
    figure: Figure | None = None

    @classmethod
    def of(cls, event: str, answer: Answer | Integral, figure: Figure | None = None) -> "Asked":
        return cls(Estimate(event, answer.mean, *answer.interval()), answer.message, figure)


def check_report_path(path: Path) -> None:
    """Refuse a path at which no page can be written, and change nothing."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"a report is a web page, so its name must end in .html; got {path}")
    with writing_to(path):
        if path.is_dir() or path.with_name(path.name + TEMPORARY).is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        folder = next(each for each in path.absolute().parents if each.exists())
        tempfile.TemporaryFile(dir=folder).close()


def write_report(
    outputs: Sequence[Integral], path: Path, source: str = "", asked: Sequence[Asked] = ()
) -> None:
    """Write the page on the results for some outputs. `source` says where the evaluations came from."""
    check_report_path(path)
    reports = _reports(outputs)
    inputs, no_inputs = list[Input](), ""
    try:
        inputs = reports[0].inputs
    except InputError as error:
        no_inputs = str(error)
    template = load_template(
        Path(__file__).with_name("page.html.jinja"), svg=inline_svg, digits=_digits, sentence=_sentence
    )
    page = template.render(
        outputs=reports,
        detailed=reports[:MOST_OUTPUTS],
        messages=_messages(reports),
        asked=asked,
        inputs=inputs,
        no_inputs=no_inputs,
        source=printable(source),
        version=__version__,
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def report_figures(outputs: Sequence[Integral]) -> dict[str, Figure]:
    """Return the page's figures by name, each under its message. If there are none, raise the reason."""
    reports, figures = _reports(outputs)[:MOST_OUTPUTS], {}
    for report in reports:
        prefix = f"{report.name}: " if len(outputs) > 1 else ""
        for name, part in report.parts.items():
            if part.draw:
                message = joined_remarks(part.remark, report.result.message)
                figures[prefix + name] = with_warning(part.draw(), message)
    if not figures:
        raise InputError(reports[0].distribution.reason)
    return figures


def _reports(outputs: Sequence[Integral]) -> list[OutputReport]:
    names = []
    for index, result in enumerate(outputs):
        fitted = result._fitted if isinstance(result, DataIntegral) else None
        name = label_with_unit(fitted.column.name, fitted.column.unit) if fitted else "f"
        names.append(f"{name}[{index}]" if len(outputs) > 1 and (not fitted or name in names) else name)
    most_effects = MOST_EFFECTS // min(len(outputs), MOST_OUTPUTS)
    return [OutputReport(name, result, most_effects) for name, result in zip(names, outputs, strict=True)]


def _messages(reports: list[OutputReport]) -> dict[str, str]:
    """Map each message to the outputs and parts that it is about, or to nothing if it is about them all."""
    about: dict[str, list[str]] = {}
    for report in reports:
        about.setdefault(report.result.message, []).append(report.name)
    about = {message: [] if len(names) == len(reports) else names for message, names in about.items()}
    for report in reports[:MOST_OUTPUTS]:
        for name, part in report.parts.items():
            topic = f"parts of {report.name}" if len(reports) > 1 else _TOPICS.get(name, f"the {name}")
            about.setdefault(part.remark, []).append(topic)
    return {message: some_of(list(dict.fromkeys(topics)), 6) for message, topics in about.items() if message}


def _digits(estimate: Estimate) -> list[str]:
    """Format an estimate and its interval, with digits enough to show two of the interval's width."""
    width, size = abs(estimate.upper - estimate.lower), abs(estimate.mean)
    if not 0 < size < math.inf:
        return [f"{each:.3g}" for each in estimate[1:]]
    first = math.floor(math.log10(size))
    resolved = math.floor(math.log10(max(width, 10.0**-_MOST_DIGITS * size))) - 1 if width < size else first
    digits = min(max(first - resolved + 1, 3), _MOST_DIGITS)
    is_plain = -4 <= first < 7 and not 1e7 < width < math.inf
    style = f".{max(digits - first - 1, 0)}f" if is_plain else f".{digits - 1}e"
    return [f"{each:z{style}}" for each in estimate[1:]]


def _sentence(message: str) -> str:
    """Close a message with a full stop. Its first letter stays, as it may be that of a name such as f."""
    return printable(message).rstrip(".") + "."
