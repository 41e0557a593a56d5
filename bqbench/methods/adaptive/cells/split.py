"""The run on a domain that the user's points cut into cells, each of which has a run of its own."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.unbounded import between
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.model import CellsModel, cell_numbers, holds
from bqbench.methods.adaptive.cells.run import CellRun
from bqbench.methods.adaptive.cube.belief import as_belief, as_student
from bqbench.methods.adaptive.cube.constants import EQUAL_VALUES, FEWEST_IF_CONSTANT, FEWEST_TO_STOP
from bqbench.methods.adaptive.cube.estimates import StudentT, independent_sum
from bqbench.methods.base import Model
from bqbench.methods.stopping import Budget, Counts, History, Tolerance, Verdict


def cells_of(limits: Array, points: Array) -> Array:
    """Return the limits (k, d, 2) of the cells. A point cuts, along every axis, each cell that holds it."""
    cells = [limits]
    for point in points:
        cells = [part for cell in cells for part in (_cut(cell, point) if holds(cell, point) else [cell])]
        _check_count(len(cells))
    return np.array(cells)


def check_size(measure: Measure, points: Array, n: int) -> None:
    """Refuse a budget that leaves some cell without enough nodes for any estimate."""
    cells = len(cells_of(measure.support, points))
    if n < constants.FEWEST_IN_A_CELL * cells:
        raise UnavailableError(
            f"the points cut the domain into {cells} parts, which need at least "
            f"{constants.FEWEST_IN_A_CELL * cells} nodes, and not {n}"
        )


def _cut(cell: Array, point: Array) -> list[Array]:
    sides = [[(a, at), (at, b)] if a < at < b else [(a, b)] for (a, b), at in zip(cell, point, strict=True)]
    _check_count(math.prod(map(len, sides)))
    return list(map(np.array, product(*sides)))


def _check_count(cells: int) -> None:
    if cells > constants.MOST_CELLS:
        raise UnavailableError(
            f"the points cut the domain into more than the limit of {constants.MOST_CELLS} parts"
        )


class SplitRun:
    """A run on one integrand, which gives each round to the cell where a node gains the most."""

    def __init__(self, measure: Measure, seeds: Seeds, budget: Budget, points: Array) -> None:
        self._measure, self._cells = measure, cells_of(measure.support, points)
        self._density = measure.mass / between(measure.support).mass
        self._share = most = max(budget.most // len(self._cells), 1)
        share = replace(budget, most=most) if isinstance(budget, Tolerance) else Counts((most,))
        self._runs = []
        for number, cell in enumerate(self._cells):
            # With the same nodes in every cell, their errors would not be independent.
            own_seeds = replace(seeds, root=derive_seed(seeds.root, "cell", number))
            corners = points[(cell == points[..., None]).any(axis=2).all(axis=1)]
            part = between(cell).named_like(measure)
            self._runs.append(CellRun(part, own_seeds, share, corners, measure.support))
        self._fewest = min(FEWEST_TO_STOP, most // 2 + 1)  # values in each cell's model, before any gets more
        self._asking, self._history = self._runs[0], History()

    def ask(self, most: int) -> Sites:
        short = [run for run in self._runs if run.modelled < self._fewest]
        if short:
            self._asking = min(short, key=lambda run: run.modelled)
            return self._asking.ask(min(most, max(self._share - self._asking.n, 1)))
        gains = [each.scale / np.sqrt(run.n) for each, run in zip(self._integrals(), self._runs, strict=True)]
        is_flat = all(run.level is not None for run in self._runs)
        self._asking = min(self._runs, key=lambda run: run.n) if is_flat else self._runs[np.argmax(gains)]
        return self._asking.ask(most)

    def tell(self, sites: Sites, values: Array) -> None:
        self._asking.tell(sites, values)

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        numbers, failed_numbers = (cell_numbers(self._cells, each.x[0]) for each in (sites, failed))
        for number in np.union1d(numbers, failed_numbers):
            is_own, own_failed = numbers == number, failed.take(failed_numbers == number)
            self._runs[number].adopt(sites.take(is_own), values[:, is_own], own_failed)

    def belief(self) -> Belief:
        beliefs = [run.belief() for run in self._runs if run.modelled and not self._is_a_step(run)]
        messages = [each.warnings[0] for each in beliefs if each.warnings]
        if messages and self._is_constant:  # a cell's own message counts only its own nodes
            value, n = "the same" if self._runs[0].level else "zero", sum(run.n for run in self._runs)
            messages = [f"f is {value} at all {n} nodes, but may differ between them"]
        if not all(run.modelled for run in self._runs):
            messages.insert(0, "the nodes do not yet cover all the parts between the points")
        integrals = self._integrals()
        size = sum(abs(each.mean) for each in integrals) + sum(np.sum(each.unit) for each in beliefs)
        return as_belief(self._density, independent_sum(integrals), size or 1.0, messages[:1])

    def verdict(self, tolerance: Tolerance) -> Verdict:
        too_few = Verdict(False, "not converged: too few nodes to tell")
        if not all(run.modelled for run in self._runs):
            return too_few
        n, belief = sum(run.n for run in self._runs), self.belief()
        earlier = self._history.earlier_than(n, belief)
        is_searching = self._is_constant and n < min(FEWEST_IF_CONSTANT, tolerance.most)
        if not earlier or is_searching or any(run.modelled < self._fewest for run in self._runs):
            return too_few
        return tolerance.verdict(n, belief, earlier)

    def diagnostics(self) -> Diagnostics:
        parts = [run.diagnostics() for run in self._runs]
        nodes = np.vstack([each.measure.place(each.nodes[0]) for each in parts])
        values = np.hstack([each.values for each in parts])
        return Diagnostics(self._measure, self._measure.standardise(nodes)[None], values)

    def model(self) -> Model | None:
        has_all = all(run.modelled for run in self._runs)
        return CellsModel(self._cells, [run.model() for run in self._runs]) if has_all else None

    @property
    def _is_constant(self) -> bool:
        levels = {run.level for run in self._runs}
        return len(levels) == 1 and None not in levels

    def _is_a_step(self, run: CellRun) -> bool:
        """Say whether f is constant in a cell but not everywhere, so that the points mark where it steps."""
        return run.level is not None and not self._is_constant

    def _integrals(self) -> list[StudentT]:
        return [self._integral(run) for run in self._runs]

    def _integral(self, run: CellRun) -> StudentT:
        if not run.modelled:
            return StudentT(0.0, np.inf, 1.0)
        integral = as_student(run.belief())
        return (
            replace(integral, scale=EQUAL_VALUES * abs(integral.mean)) if self._is_a_step(run) else integral
        )
