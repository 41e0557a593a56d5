"""This module holds the `run` command, which runs or resumes a study."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from bqbench.cli.analyse import Jobs, say_scores
from bqbench.cli.terminal import FAILED, note, say
from bqbench.core.garbage import collector_paused
from bqbench.study.workers.spares import Spares

if TYPE_CHECKING:
    from bqbench.study.config.study import Config
    from bqbench.study.store.results import Results


def run(
    config: Annotated[str, typer.Argument(help="A YAML file, or a preset's name (see `bqbench list`).")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to store. [default: results/<name>]")
    ] = None,
    jobs: Jobs = None,
    engine: Annotated[str | None, typer.Option(help="Use this engine, whichever the config names.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Fail an integrand whose call takes longer.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the grid, what is done and what is to come; run nothing.")
    ] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Discard the stored runs, and set stored evaluations aside.")
    ] = False,
    fail_fast: Annotated[bool, typer.Option("--fail-fast", help="Stop at the first failed run.")] = False,
) -> None:
    """Run a study, or resume it."""
    started = monotonic()
    is_local = scheduler is None and not dry_run
    with closing(Spares.on_idle_cores(jobs) if is_local else Spares()) as spares:
        with collector_paused():
            from bqbench.cli.progress import TerminalObserver
            from bqbench.entries import construct
            from bqbench.study.config.load import load_config
            from bqbench.study.runner import execute, folder_for
            from bqbench.study.workers.dispatch import Dispatch

            given = {"jobs": jobs, "scheduler": scheduler, "timeout": timeout}
            dispatch = replace(construct(Dispatch, given), spares=spares)
            study = load_config(config, engine)
        folder = folder_for(study, out)
        if dry_run:
            _say_grid(study, folder, fresh)
            return
        try:
            with closing(TerminalObserver()) as observer:
                results = execute(study, folder, dispatch, observer, fresh=fresh, fail_fast=fail_fast)
        except KeyboardInterrupt:
            again = "the same command without --fresh" if fresh else "the same command again"
            note(f"Interrupted. Finished runs are stored in {folder}; to resume, run {again}.")
            raise
    _say_summary(results, observer.done, monotonic() - started)
    if results.scores["runs_failed"].any():
        raise typer.Exit(FAILED)


def _say_grid(config: "Config", folder: Path, fresh: bool) -> None:
    """Print what a dry run shows: the study's entries, and the runs and evaluations to come."""
    from bqbench.study.config.study import METHOD_AXES
    from bqbench.study.forecast import evaluations_to_come
    from bqbench.study.plan import Plan
    from bqbench.study.resume import reasons_to_recompute, stored_runs
    from bqbench.study.runner import count_done
    from bqbench.study.store.folder import stored_manifest

    done = 0 if fresh else count_done(config, folder)
    say(f"{config.name}: engine {config.engine}, seed {config.seed}, results in {folder}")
    for axis in METHOD_AXES:
        labels = getattr(config, axis)
        if labels:
            say(f"  {axis:10} {', '.join(labels)}")
    for label, problems in config.families.items():
        settings = ", ".join(f"{key} {value}" for key, value in problems.settings.plain().items())
        say(f"  family     {label}: {problems.count} integrand{'s' * (problems.count != 1)}, {settings}")
    say(f"{config.run_count:,} runs: {done:,} done, {config.run_count - done:,} to do")
    if not fresh:
        plan = Plan.of(config)
        for reason in reasons_to_recompute(stored_manifest(folder), plan, stored_runs(folder, plan.cells)):
            say(reason)
    for label, forecast in evaluations_to_come(config, None if fresh else folder, note).items():
        say(f"{label}: {forecast}")


def _say_summary(results: "Results", computed: int, seconds: float) -> None:
    from bqbench.analysis.scores import at_largest_budget, at_tolerances
    from bqbench.study.store.schema import MANIFEST, NODES, RUNS, SCORES

    scores = results.scores
    parts = {"the largest budget": at_largest_budget(scores), "each tolerance": at_tolerances(scores)}
    for index, where in enumerate(where for where, rows in parts.items() if len(rows)):
        say(("\n" if index else "") + f"Scores at {where}:")
        say_scores(parts[where])
    counts = {status: int(scores[f"runs_{status}"].sum()) for status in ("degenerate", "failed", "skipped")}
    total = int(scores["runs"].sum())
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    say(f"\n{total:,} runs{f' ({tally})' if tally else ''}; {computed:,} computed now, in {seconds:.1f} s.")
    if results.partial:
        say(f"Stopped at the first failure. The partial results are in {results.path}.")
        return
    for name in (RUNS, SCORES, NODES, MANIFEST):
        say(f"Wrote {results.path / name}")
