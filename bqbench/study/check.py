"""Checking stored results: against a recomputed sample, or against other results."""

import math
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from bqbench.analysis.comparison import Comparison, compare_runs, compare_scores, stable_scores
from bqbench.analysis.scores import CELL, score_table
from bqbench.seeds import derive_seed
from bqbench.study.config import load_config
from bqbench.study.manifest import package_versions
from bqbench.study.parts import to_table
from bqbench.study.plan import Plan
from bqbench.study.results import Results, assemble, has_runs
from bqbench.study.schema import RUNS, Cell
from bqbench.study.workers import on_local_workers

BUDGETS_SAMPLED = 5  # in each cell


def check_sample(results: Results, size: int, jobs: int | None) -> Comparison:
    """Recompute about `size` runs, spread over all cells; or whole scores, if no runs are stored."""
    config, with_runs = results.manifest["config"], has_runs(results)
    plan = Plan.of(load_config(config))
    integrands = math.ceil(size / len(plan.cells) / BUDGETS_SAMPLED) if with_runs else None
    wanted = {cell: _sample(cell, config["seed"], integrands) for cell in plan.cells}
    tasks = [(cell, task) for cell in plan.cells for task in plan.tasks({cell: wanted[cell]})]
    with closing(on_local_workers(dict.fromkeys(task for _, task in tasks), jobs)) as finished:
        rows = dict(finished)
    runs = assemble((cell, to_table(rows[task])) for cell, task in tasks)[RUNS].to_pandas()
    if with_runs:
        result = compare_runs(results.runs, runs, config, same_engine=True)
        result.drift += [f"scores and runs disagree: {line}" for line in _inconsistencies(results)]
    else:
        result = compare_scores(results.scores, score_table(runs), stable_scores(runs, config))
    result.summary += _version_changes(results.manifest["versions"], package_versions())
    return result


def check_against(old: Results, new: Results) -> Comparison:
    config, engines = old.manifest["config"], (old.manifest["engine"], new.manifest["engine"])
    if has_runs(old) and has_runs(new):
        result = compare_runs(old.runs, new.runs, config, same_engine=engines[0] == engines[1])
        if len(old.runs) != len(new.runs):
            result.summary.append(
                f"the grids differ: one has {len(old.runs):,} runs, the other {len(new.runs):,}"
            )
    else:
        known = [each.runs for each in (old, new) if has_runs(each) and engines[0] == engines[1]]
        result = compare_scores(old.scores, new.scores, stable_scores(known[0], config) if known else None)
    if engines[0] != engines[1]:
        result.summary.append("the engines differ: {} and {}".format(*engines))
    result.summary += _version_changes(old.manifest["versions"], new.manifest["versions"])
    return result


def _sample(cell: Cell, seed: int, integrands: int | None) -> NDArray[np.bool_]:
    rng = np.random.default_rng(derive_seed(seed, "check", *cell[:4]))
    wanted = np.zeros((cell.integrands, len(cell.budgets)), dtype=bool)
    wanted[
        np.ix_(
            rng.permutation(cell.integrands)[:integrands],
            rng.permutation(len(cell.budgets))[:BUDGETS_SAMPLED],
        )
    ] = True
    return wanted


def _inconsistencies(results: Results) -> list[str]:
    return compare_scores(results.scores, score_table(results.runs), results.scores[[*CELL, "n"]]).drift


def _version_changes(old: dict[str, str], new: dict[str, str]) -> list[str]:
    changed = [f"{name} {old[name]} → {new[name]}" for name in old if name in new and old[name] != new[name]]
    return [f"package versions differ: {', '.join(changed)}" if changed else "package versions are the same"]
