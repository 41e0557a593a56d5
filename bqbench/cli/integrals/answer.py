"""An integral's result, and how it is printed and drawn."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bqbench.cli.terminal import jsonable, note, say, say_table
from bqbench.core.files import replacing
from bqbench.core.text import match, warnings_in
from bqbench.drawing import FORMATS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bqbench.results.answers.answer import Answer
    from bqbench.results.integral import Integral
    from bqbench.results.probability import Probability


@dataclass(frozen=True)
class NamedResult:
    """The result for one column or output."""

    name: str
    result: "Integral"
    facts: dict[str, Any] = field(default_factory=dict)  # for the JSON
    probability: "Answer | Probability | None" = None  # which is shown in place of the integral
    event: str = ""  # that a table's probability is of

    @property
    def shown(self) -> "Answer | Integral":
        return self.probability or self.result


@dataclass(frozen=True)
class Printout:
    """All that the command prints or draws."""

    results: list[NamedResult]  # one for each column
    figure: Callable[[], "Figure"]
    facts: dict[str, Any] = field(default_factory=dict)  # for the JSON, of all columns alike
    next_nodes: list[list[str]] = field(default_factory=list)  # under a row of names
    regions: list[list[str]] = field(default_factory=list)  # likewise


def image_format(path: Path) -> str:
    return match(path.suffix.removeprefix("."), FORMATS, "image format")


def draw(make_figure: Callable[[], "Figure"], path: Path) -> None:
    """Save the picture that --plot asks for."""
    from bqbench.drawing.files import save_figure

    file_format = image_format(path)
    figure = make_figure()
    with replacing(path) as temporary:
        save_figure(figure, temporary, file_format)
    note(f"Wrote {path}")


def write_page(answer: Printout, path: Path, source: str) -> None:
    """Write the page that --report asks for."""
    from bqbench.results.probability import Probability, write_failure_report
    from bqbench.results.report.page import Asked, write_report

    note("Working out the answers for the report")
    results = [named.result for named in answer.results]
    if isinstance(results[0], Probability):
        write_failure_report(results[0], path, source)
    else:
        write_report(
            results, path, source, [Asked.of(each.event, each.shown) for each in answer.results if each.event]
        )
    note(f"Wrote {path}")


def say_answer(answer: Printout, as_json: bool) -> None:
    are_several = len(answer.results) > 1
    for named in answer.results:
        message = named.shown.message
        if message:
            note(
                f"{'warning' if warnings_in(message) else 'note'}: {f'{named.name}: ' * are_several}{message}"
            )
    if as_json:
        say(json.dumps(jsonable(_fields(answer))))
        return
    for at, named in enumerate(answer.results):
        if are_several:
            say("\n" * (at > 0) + f"column        {named.name}")
        _say_result(named)
    if answer.regions:
        say("\nThe most likely point of failure in each region:")
        say_table(answer.regions[0], answer.regions[1:])
    if answer.next_nodes:
        say("\nEvaluate next, the most useful first:")
        say_table(answer.next_nodes[0], answer.next_nodes[1:])


def _say_result(named: NamedResult) -> None:
    result, shown = named.result, named.shown
    (lower, upper), (label, digits) = (
        shown.interval(0.95),
        ("probability", 4) if named.probability else ("integral", 10),
    )
    say(f"{label:14}{shown.mean:.{digits}g}")
    say(f"std           {shown.std:.2g}")
    say(f"95% interval  [{lower:.{digits}g}, {upper:.{digits}g}]")
    noise, unit = getattr(result, "noise", None), getattr(result, "time_unit", None)
    if noise is not None:
        say(f"noise         {noise:.2g}" if noise else "noise         none given or found")
    extrapolated = getattr(result, "extrapolated", None)
    if extrapolated is not None:
        say(f"extrapolated  {extrapolated:.1%}")
    say(f"nodes         {result.n}")
    if result.counts:
        say(f"by level      {', '.join(map(str, result.counts))}")
        say(f"cost          {result.cost:.10g}")
    if unit:
        say(f"time unit     {unit}")


def _fields(answer: Printout) -> dict[str, Any]:
    """Return the fields of the JSON object. With several columns, what belongs to each becomes a list."""
    each = [_own_fields(named) for named in answer.results]
    fields = each[0] if len(each) == 1 else {key: [own[key] for own in each] for key in each[0]}
    unsaid = [key for key in ("converged", "message") if all(own[key] in (None, "") for own in each)]
    return {key: value for key, value in fields.items() if key not in unsaid} | answer.facts


def _own_fields(named: NamedResult) -> dict[str, Any]:
    result, shown = named.result, named.shown
    numbers = {"mean": shown.mean, "std": shown.std, "n": result.n, "interval": list(shown.interval(0.95))}
    return numbers | {"converged": result.converged, "message": shown.message} | named.facts
