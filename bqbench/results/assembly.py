"""Building the result of an integral from the loop that has fed its run."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bqbench.core.aims import Aim
from bqbench.core.arrays import Array, Indices
from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.core.store import Entries
from bqbench.core.text import joined_remarks, remarks_by_output
from bqbench.evaluation.loop import Loop
from bqbench.evaluation.problem import Problem
from bqbench.gp.correlation import Correlation
from bqbench.gp.options import Inference, ModelOptions
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.kernels.stationary import Matern32
from bqbench.methods.base import Model, Run
from bqbench.methods.driver import Outcome
from bqbench.methods.many_outputs import ManyOutputRun
from bqbench.methods.multi_output import MultiOutputRun
from bqbench.methods.outputs import by_output
from bqbench.methods.stopping import Tolerance
from bqbench.results.fitted_model import FittedModel, Unweighted
from bqbench.results.integral import Integral, with_remark

MOST_FOR_CORRELATION = 256  # nodes


def integral_of(loop: Loop) -> Integral:
    """Return the result of a loop that is done. Its message counts any failed evaluations."""
    problem, told = loop.problem, loop.told.entries
    if told.failed.all() or (loop.has_given_up and problem.costs):
        raise InputError(loop.failure_remark + loop.retry_advice)
    if loop.has_given_up and loop.driver.n < problem.budget.most:  # the run is halfway through a step
        estimate = integral_of(Loop.of_all_entries(problem, loop.store, loop.skips))
        return with_remark(estimate, "given up", is_unfinished=True)
    valued = told.take(~told.failed) if told.failed.any() else told
    if problem.costs:
        result = _of_levels(loop, valued)
    elif loop.told.layout.outputs == 1 or problem.method.aim != Aim():  # any other aim is a single number
        result = _of_one_output(problem, loop.driver.outcome(), loop.driver.run.model(), valued)
        result = result if loop.told.layout.outputs == 1 else replace(result, values=valued.rows)
    else:
        result = _of_outputs(loop, valued)
    if not loop.failure_remark:
        return result
    return with_remark(result, f"{loop.failure_remark}, and the estimate assumes that f is ordinary there")


def empty_integral(problem: Problem) -> Integral:
    """Return the integral between equal limits, which is exactly 0."""
    nodes, converged = np.empty((0, problem.measure.dim)), isinstance(problem.budget, Tolerance) or None
    result = Integral(0.0, 0.0, 0, nodes, np.empty(0), -math.inf, -math.inf, converged=converged)
    return (
        _with_account(result, problem, np.empty(0, np.intp), np.empty(0, np.intp))
        if problem.costs
        else result
    )


def _of_one_output(
    problem: Problem, outcome: Outcome, model: Model | None, entries: Entries, index: int = 0
) -> Integral:
    if model and problem.measure.has_weight:
        model = Unweighted(problem.measure, model)
    fitted = FittedModel(problem.measure, model, problem.in_logs) if model else None
    return Integral._of_outcome(outcome, entries.nodes, entries.rows[:, index], fitted, problem.domain.sign)


def _of_levels(loop: Loop, valued: Entries) -> Integral:
    valued = valued.take(np.argsort(valued.sources, kind="stable"))
    result = _of_one_output(loop.problem, loop.driver.outcome(), loop.driver.run.model(), valued)
    return _with_account(result, loop.problem, valued.sources, loop.told.entries.sources)


def _with_account(result: Integral, problem: Problem, levels: Indices, spent: Indices) -> Integral:
    """Add the level of each node, and the cost of the evaluations at the levels `spent`, failed or not."""
    counts = tuple(np.bincount(spent, minlength=len(problem.costs)).tolist())
    return replace(result, cost=float(np.dot(counts, problem.costs)), counts=counts, levels=levels)


def _of_outputs(loop: Loop, valued: Entries) -> Integral:
    problem, run = loop.problem, loop.driver.run
    columns = [
        _of_one_output(problem, outcome, model, valued, index)
        for index, (outcome, model) in enumerate(by_output(loop.driver))
    ]
    remarks = [remarks_by_output([each.message for each in columns])]
    if valued.n == len(columns) and not loop.store.layout.shape:
        remarks.append("f returned a square array, whose columns are taken as its outputs")
    return Integral._of_columns(
        columns,
        valued.nodes,
        valued.rows.reshape(valued.n, *loop.store.layout.shape or [-1]),
        converged=all(each.converged for each in columns) if isinstance(problem.budget, Tolerance) else None,
        message=joined_remarks(*remarks),
        _correlation=_correlation(problem, run, columns, valued),
    )


def _correlation(problem: Problem, run: Run, columns: list[Integral], entries: Entries) -> Correlation | None:
    if not isinstance(run, MultiOutputRun):
        return run.belief().correlation
    own = list(run.runs)
    inner = _estimated_correlation(
        problem, [columns[at] for at in own], entries._replace(rows=entries.rows[:, own])
    )
    if isinstance(run, ManyOutputRun):
        return run.basis().correlation(own, np.array([columns[at].std for at in own]), inner)
    return None if inner is None else Correlation(inner)


def _estimated_correlation(problem: Problem, columns: list[Integral], entries: Entries) -> Array | None:
    """Return the correlation under one shared process, damped where outputs gain unequally on that process.

    Errors cancel only as far as the same rule made them, and such outputs were integrated by different rules.
    """
    usable = entries.take(np.flatnonzero(np.isfinite(entries.rows).all(axis=1))[:MOST_FOR_CORRELATION])
    if np.iscomplexobj(usable.rows) or problem.in_logs or usable.n < 4:
        return None
    with suppress(InputError), np.errstate(all="ignore"):
        options = ModelOptions(Matern32(), isotropic=True, mean="constant")
        regression = Regression(Process(options, Inference(), problem.measure, True))
        shared = regression(Sites(problem.measure.standardise(usable.nodes)[None]), usable.rows.T).belief()
        gains = np.array([each.log_std for each in columns]) - np.log(shared.variance) / 2 - shared.log_unit
        damping = np.exp(-np.abs(gains[:, None] - gains))
        assert shared.correlation is not None
        correlation = np.where(damping > 0, shared.correlation.matrix * damping, 0)
        np.fill_diagonal(correlation, 1)
        return correlation
    return None
