"""This package is the command line. Each command imports what it needs when it runs, to keep --help fast."""

import atexit
import gc
from typing import Annotated

import typer

from bqbench import __version__
from bqbench.cli import analyse, compare, evidence, integrate, listing, plot, starters, study
from bqbench.cli.integrals.domain import WithPairs
from bqbench.cli.terminal import guarded

# Searching every imported module for cycles would add a noticeable pause to the end of each command.
atexit.register(gc.freeze)

app = typer.Typer(
    help="Run, score and compare Bayesian quadrature methods. Start with `bqbench run quick`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bqbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None: ...


for command in (
    study.run,
    plot.plot,
    analyse.scores,
    compare.compare,
    analyse.claims,
    analyse.rates,
    plot.report,
    analyse.check,
    analyse.merge,
):
    app.command()(guarded(command))
app.command(cls=WithPairs)(guarded(integrate.integrate))
app.command(cls=WithPairs)(guarded(evidence.evidence))
app.command("list")(guarded(listing.list_parts))
app.command()(guarded(starters.init))
