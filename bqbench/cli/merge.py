"""The verb that joins result sets."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bqbench.cli.analyse import open_results
from bqbench.cli.terminal import say
from bqbench.core.files import user_path


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The results folders.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder for the joined results.")],
) -> None:
    """Join result sets. Refuses runs that conflict, or that come from different numerics."""
    from bqbench.study.merge import merge

    sources = [open_results(user_path(folder)) for folder in folders]
    merged = merge(sources, out)
    given, kept = sum(source.scores["runs"].sum() for source in sources), merged.scores["runs"].sum()
    repeats = f", leaving out {given - kept:,} that were there twice" * bool(given - kept)
    say(f"Wrote {kept:,} runs to {out}{repeats}.")
