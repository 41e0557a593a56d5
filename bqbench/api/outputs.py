"""Integrating an f that has several outputs, from one set of evaluations."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bqbench.api.evaluations import Recorder
from bqbench.api.integral import Integral, summarise
from bqbench.api.problem import Problem
from bqbench.api.record import Node
from bqbench.api.surface import Surface
from bqbench.api.vector_integral import VectorIntegral, stacked
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.gp.options import Inference, Model
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.kernels.stationary import Matern32
from bqbench.methods.base import Adopting, Method, Predictor
from bqbench.methods.driver import Driver, drive
from bqbench.methods.stopping import Counts

MOST_FOR_CORRELATION = 256  # nodes


class Outputs:
    """The values of f, with shape (n, m). It is called only at nodes that are new."""

    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self._problem, self._recorder = problem, recorder
        nodes, values = recorder.evaluations
        self.known: dict[Node, Array] = dict(zip(map(tuple, nodes.tolist()), values, strict=True))
        self.first_values = values

    def __call__(self, sites: Sites) -> Array:
        """As a batch of m integrands."""
        nodes = list(map(tuple, sites.x[0].tolist()))
        if new := [node for node in dict.fromkeys(nodes) if node not in self.known]:
            self.known |= zip(new, self._recorder(Sites(np.array([new])))[0], strict=True)
        return self._problem.for_method(np.array([self.known[node] for node in nodes]).T, sites)


def solve_for_outputs(problem: Problem, recorder: Recorder) -> VectorIntegral:
    """The `recorder` holds the first evaluations, which showed that there are several."""
    outputs, tied = Outputs(problem, recorder), problem.method.tied()
    columns, correlation = _with_one_model(problem, tied, outputs) if tied else _in_turns(problem, outputs)
    nodes, values = recorder.evaluations
    by_message = defaultdict(list)
    for index, column in enumerate(columns):
        by_message[column.message].append(str(index))
    remarks = [
        f"output {', '.join(indices)}: {message}" for message, indices in by_message.items() if message
    ]
    if len(nodes) == len(columns):
        remarks.append("f returned a square array, whose columns are taken as its outputs")
    return VectorIntegral(
        **stacked(columns),
        n=len(nodes),
        nodes=nodes,
        values=values,
        converged=None if isinstance(problem.budget, Counts) else all(each.converged for each in columns),
        message="; ".join(remarks),
        columns=tuple(columns),
        _correlation=correlation,
    )


def _with_one_model(problem: Problem, tied: Method, outputs: Outputs) -> tuple[list[Integral], Array | None]:
    run = replace(problem, method=tied).start()
    *_, outcome = drive(run, problem.budget, outputs)
    nodes, values, predictor = (
        np.array(list(outputs.known)),
        np.array(list(outputs.known.values())),
        run.predictor(),
    )
    assert predictor
    columns = [
        summarise(
            outcome._replace(belief=outcome.belief.single(index)),
            nodes,
            own,
            Surface(problem.measure, partial(_one_output, predictor, index)),
            problem.domain.sign,
        )
        for index, own in enumerate(values.T)
    ]
    return columns, outcome.belief.correlation


def _one_output(predictor: Predictor, index: int, points: Array) -> tuple[Array, Array]:
    mean, std = predictor(points)
    return mean[:, index], std[:, index]


def _in_turns(problem: Problem, outputs: Outputs) -> tuple[list[Integral], Array | None]:
    """Each output has a run of its own, which takes in the nodes of the others before it asks for more."""
    drivers = [Driver(problem.start(), problem.budget) for _ in outputs.first_values.T]
    if not isinstance(drivers[0].run, Adopting) or problem.method.takes_zeros:
        raise InputError(
            f"{problem.method.name} integrates one output at a time, and f returned {len(drivers)}"
        )
    if isinstance(problem.budget, Counts):  # the first output would spend all of it on its own features
        blend = _blend(outputs.first_values)
        list(drive(problem.start(), problem.budget, lambda sites: (blend @ outputs(sites))[None]))
    seen: list[set[Node]] = [set() for _ in drivers]
    while any(len(own) < len(outputs.known) for own in seen):
        for index, (driver, own) in enumerate(zip(drivers, seen, strict=True)):
            is_leading = not any(seen) and not isinstance(problem.budget, Counts)
            if (strays := [node for node in outputs.known if node not in own]) and not is_leading:
                adopted = Sites(np.array([strays]))
                driver.adopt(adopted, outputs(adopted)[index, None], adopted.take(slice(0)))
                own.update(strays)
            while (sites := driver.ask()) is not None:
                driver.tell(sites, outputs(sites)[index, None])
                own.update(map(tuple, sites.x[0].tolist()))
    nodes, values = np.array(list(outputs.known)), np.array(list(outputs.known.values()))
    columns = [
        problem.summarise(driver.run, driver.outcome(), nodes, own)
        for driver, own in zip(drivers, values.T, strict=True)
    ]
    return columns, _estimated_correlation(problem, columns, nodes, values)


def _blend(values: Array) -> Array:
    """Weights for a mean of the outputs that has the features of each. They are uneven, so none cancel."""
    sizes = np.where(np.isfinite(values), np.abs(values), 0).mean(axis=0)
    weights = np.random.default_rng(0).uniform(1, 2, len(sizes)) / np.where(
        sizes > 0, sizes, sizes.max() or 1
    )
    return weights / weights.sum()


def _estimated_correlation(
    problem: Problem, columns: list[Integral], nodes: Array, values: Array
) -> Array | None:
    """That under one shared process, damped where two outputs' own models gain unequally on that process.

    Errors cancel only as far as the same rule made them, and such outputs were integrated by different rules.
    """
    usable = np.flatnonzero(np.isfinite(values).all(axis=1))[:MOST_FOR_CORRELATION]
    if np.iscomplexobj(values) or problem.in_logs or len(usable) < 4:
        return None
    with suppress(InputError), np.errstate(all="ignore"):
        process = Process(
            Model(Matern32(), isotropic=True, mean="constant"), Inference(), problem.measure, True
        )
        shared = Regression(process)(
            Sites(problem.measure.standardise(nodes[usable])[None]), values[usable].T
        ).belief()
        gains = np.array([each.log_std for each in columns]) - np.log(shared.variance) / 2 - shared.log_unit
        damping = np.exp(-np.abs(gains[:, None] - gains))
        correlation = np.where(damping > 0, shared.correlation * damping, 0)
        np.fill_diagonal(correlation, 1)
        return correlation
    return None
