"""The run on a domain that the user's points cut into cells, each of which has a run of its own."""

from dataclasses import replace

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.seeds import Seeds, derive_seed
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics
from bqbench.measures.base import Measure
from bqbench.measures.unbounded import between
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.layout import Cell, cells_of, holds, origins_of
from bqbench.methods.adaptive.cells.model import CellsModel, ModelInACell, cell_numbers
from bqbench.methods.adaptive.cells.run import CellRun
from bqbench.methods.adaptive.cube.belief import as_belief, as_student
from bqbench.methods.adaptive.cube.constants import EQUAL_VALUES, FEWEST_IF_CONSTANT, FEWEST_TO_STOP
from bqbench.methods.adaptive.cube.estimates import StudentT, independent_sum
from bqbench.methods.base import Model
from bqbench.methods.observations import exact_preimages
from bqbench.methods.stopping import Budget, Counts, History, Tolerance, Verdict


def check_size(measure: Measure, points: Array, n: int) -> None:
    """Refuse a budget that leaves some cell without enough nodes for any estimate."""
    cells = len(cells_of(measure, points))
    if n < constants.FEWEST_IN_A_CELL * cells:
        raise UnavailableError(
            f"the points cut the domain into {cells} parts, which need at least "
            f"{constants.FEWEST_IN_A_CELL * cells} nodes, and not {n}"
        )


class SplitRun:
    """A run on one integrand, which gives each round to the cell where a node gains the most."""

    def __init__(self, measure: Measure, seeds: Seeds, budget: Budget, points: Array) -> None:
        self._measure, self._cells = measure, cells_of(measure, points)
        self._boxes, origins = np.array([cell.box for cell in self._cells]), origins_of(measure.support)
        self._density = measure.mass / between(measure.support).mass
        self._share = most = max(budget.most // len(self._cells), 1)
        share = replace(budget, most=most) if isinstance(budget, Tolerance) else Counts((most,))
        self._runs = []
        for number, cell in enumerate(self._cells):
            # With the same nodes in every cell, their errors would not be independent.
            own_seeds = replace(seeds, root=derive_seed(seeds.root, "cell", number))
            corners = points[(cell.box == points[..., None]).any(axis=2).all(axis=1)]
            own_origins = origins[holds(cell.box, origins)]
            self._runs.append(CellRun(cell.latent, own_seeds, share, corners, own_origins))
        self._fewest = min(FEWEST_TO_STOP, most // 2 + 1)  # values in each cell's model, before any gets more
        self._asking, self._history = 0, History()
        self._asked = [np.empty((0, measure.dim))] * len(self._cells)  # in each cell's latent coordinates

    def ask(self, most: int) -> Sites:
        self._asking = self._neediest()
        run = self._runs[self._asking]
        if run.modelled < self._fewest:
            most = min(most, max(self._share - run.n, 1))
        self._asked[self._asking] = run.ask(most).x[0]
        return Sites(self._cells[self._asking].to_inputs(self._asked[self._asking])[None])

    def tell(self, sites: Sites, values: Array) -> None:
        points, self._asked[self._asking] = np.split(self._asked[self._asking], [sites.n])
        self._runs[self._asking].tell(Sites(points[None]), values * self._cells[self._asking].weight(points))

    def adopt(self, sites: Sites, values: Array, failed: Sites) -> None:
        numbers, failed_numbers = (cell_numbers(self._boxes, each.x[0]) for each in (sites, failed))
        for number in np.union1d(numbers, failed_numbers):
            cell, is_own = self._cells[number], numbers == number
            points, failures = (
                exact_preimages(x, self._asked[number], cell.to_inputs, cell.from_inputs, at_once=True)
                for x in (sites.x[0, is_own], failed.x[0, failed_numbers == number])
            )
            weighted = values[:, is_own] * cell.weight(points)
            self._runs[number].adopt(Sites(points[None]), weighted, Sites(failures[None]))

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
        points = [each.measure.place(each.nodes[0]) for each in parts]
        nodes = np.vstack(list(map(Cell.to_inputs, self._cells, points)))
        weights = np.hstack(list(map(Cell.weight, self._cells, points)))
        values = np.hstack([each.values for each in parts]) / weights
        return Diagnostics(self._measure, self._measure.standardise(nodes)[None], values)

    def model(self) -> Model | None:
        if not all(run.modelled for run in self._runs):
            return None
        pairs = zip(self._cells, self._runs, strict=True)
        return CellsModel(self._boxes, [ModelInACell(cell, run.model()) for cell, run in pairs])

    def _neediest(self) -> int:
        """Return the number of the cell that gets the next round."""
        modelled, counts = np.array([(run.modelled, run.n) for run in self._runs]).T
        if modelled.min() < self._fewest:
            return int(modelled.argmin())
        if all(run.level is not None for run in self._runs):
            return int(counts.argmin())
        return int(np.argmax([each.scale for each in self._integrals()] / np.sqrt(counts)))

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
