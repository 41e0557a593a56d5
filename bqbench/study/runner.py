"""This module runs a study: it plans the runs, skips the stored ones, and computes and saves the rest."""

import os
from contextlib import closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from bqbench.core.files import user_path, writing_to
from bqbench.core.garbage import collector_paused
from bqbench.core.text import file_stem
from bqbench.entries import construct, pick
from bqbench.study.config.load import ConfigSource, load_config
from bqbench.study.config.study import Config
from bqbench.study.fingerprint import Dependencies
from bqbench.study.plan import Plan
from bqbench.study.resume import reasons_to_recompute, stored_runs
from bqbench.study.store.evaluations import StudyJournals
from bqbench.study.store.folder import (
    check_safe_to_write,
    clear_results,
    count_dropped_cells,
    locked_folder,
    marked_unfinished,
    remove_figures,
    stored_manifest,
)
from bqbench.study.store.manifest import Manifest, new_manifest
from bqbench.study.workers.dispatch import Dispatch
from bqbench.study.workers.ledger import Ledger
from bqbench.study.workers.rows import Rows
from bqbench.study.workers.task import Task

if TYPE_CHECKING:
    from distributed import Client

    from bqbench.study.store.results import Results


class Observer:
    """A receiver of a study's progress and warnings. This base class ignores them."""

    def began(self, plan: Plan, to_do: int, reasons: list[str]) -> None: ...

    def finished(self, task: Task, rows: Rows) -> None: ...

    def warned(self, message: str) -> None: ...


def run(
    config: ConfigSource,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    engine: str | None = None,
    scheduler: "str | Client | None" = None,
    timeout: float | None = None,
    fresh: bool = False,
    fail_fast: bool = False,
) -> "Results":
    """Run a study, or resume it.

    A failed run raises nothing. It becomes a row whose status is "failed".

    Args:
        config: A path to a YAML file, a preset's name, or a dict with the same keys. A dict may hold
            a function or a class itself, wherever a file would have "file.py:name".
        out: The folder for the results; results/<name> by default. Runs that it holds are not repeated.
        jobs: The number of worker processes; one for each core by default.
        engine: "emukit" or "native", in place of the one that the config names.
        scheduler: The address of a Dask scheduler whose workers are to do the work, or a
            `distributed.Client`, which is left open.
        timeout: The seconds after which one call of an integrand counts as failed.
        fresh: Whether to discard the stored runs first. Stored values of your integrand are set aside.
        fail_fast: Whether to stop at the first failed run, which leaves the results partial.

    Returns:
        The study's tables.
    """
    dispatch = construct(Dispatch, {"jobs": jobs, "scheduler": scheduler, "timeout": timeout})
    study = load_config(config, engine)
    return execute(study, folder_for(study, out), dispatch, Observer(), fresh=fresh, fail_fast=fail_fast)


def folder_for(config: Config, out: str | os.PathLike[str] | None) -> Path:
    return Path("results", file_stem(config.name)) if out is None else user_path(out)


def count_done(config: Config, folder: Path) -> int:
    """Count the study's runs that the folder already holds, without writing anything."""
    check_safe_to_write(folder)
    cells = Plan.of(config).cells
    shards = stored_runs(folder, cells)
    return config.run_count - sum(int(shards.missing(cell).sum()) for cell in cells)


def execute(
    config: Config, folder: Path, dispatch: Dispatch, observer: Observer, *, fresh: bool, fail_fast: bool
) -> "Results":
    """Compute the runs that the folder lacks, storing each as it arrives, and then write the tables."""
    plan = Plan.of(config)
    manifest = new_manifest(config.resolved(), plan.cells, Dependencies.joined(plan.dependencies.values()))
    with locked_folder(folder):
        journals = StudyJournals(folder, observer.warned)
        if fresh:
            journals.set_aside()
            clear_results(folder)
        dropped = count_dropped_cells(folder, plan.cells)
        if dropped:
            observer.warned(
                f"this config leaves out {dropped} of the pairs of method and family in {folder}. They go "
                "from its tables, but stay in parts/, so that their own config can bring them back"
            )
        shards = stored_runs(folder, plan.cells, keep=True)
        for path in shards.damaged:
            observer.warned(f"{path} is damaged; its runs will be computed again")
            with writing_to(path):
                path.unlink()
        missing, earlier = {cell: shards.missing(cell) for cell in plan.cells}, stored_manifest(folder)
        tasks, reasons = plan.tasks(missing), reasons_to_recompute(earlier, plan, shards)
        reuses = not all(marks.all() for marks in missing.values())
        manifest |= _platform(manifest if tasks else None, earlier if reuses else None, dispatch)
        remove_figures(folder, keep_for_config=None if tasks else manifest["config"])
        with marked_unfinished(folder, manifest) if tasks else nullcontext():
            observer.began(plan, sum(task.size for task in tasks), reasons)
            stopped = False
            with closing(dispatch.finished(tasks, Ledger(journals), observer.warned)) as finished:
                for task, rows in finished:
                    with collector_paused():  # the first call imports pandas
                        shards.add(task.key, rows)
                    observer.finished(task, rows)
                    stopped = fail_fast and "failed" in rows["status"]
                    if stopped:
                        break
            from bqbench.study.store.results import load, publish

            return load(folder) if stopped else publish(folder, manifest, shards)


def _platform(new: Manifest | None, reused: Manifest | None, dispatch: Dispatch) -> Manifest:
    """Return the keys that say where the runs were computed, given the manifests of the new and the reused.

    The rounding is unknown if they come from a cluster, or from more than one platform.
    """
    if new is None:
        return {"rounding": None} | pick(reused or {}, ["platform", "blas", "rounding"])
    is_same = reused is None or reused.get("rounding") == new["rounding"]
    return {} if is_same and dispatch.scheduler is None else {"rounding": None}
