"""The run for an f with very many outputs. Only some of them have runs, and the rest are combinations."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bqbench.core.arrays import Indices
from bqbench.core.store import Entries
from bqbench.methods.base import Adopting, Model, Run
from bqbench.methods.combinations import BasisModels, Combinations, moments
from bqbench.methods.driver import Outcome
from bqbench.methods.multi_output import MultiOutputRun, OutputRun
from bqbench.methods.output_basis import OutputBasis
from bqbench.methods.sequential import Asking
from bqbench.methods.stopping import Tolerance, Verdict


class ManyOutputRun(MultiOutputRun):
    """It starts with one output's run, and adds another whenever the values show that one is needed."""

    _found: tuple[int, OutputBasis] | None = None  # with the number of values that the runs had taken

    def basis(self) -> OutputBasis:
        """Return the basis for the values so far, and give a run to every output that is no combination."""
        if self._found is None or self._found[0] != self._taken + len(self.known):
            basis = OutputBasis.find(self._valued.rows, list(self.runs), self._error_of)
            for index in np.flatnonzero(~basis.is_combined).tolist():
                self._run_of(index)
            self._found = self._taken + len(self.known), basis
        return self._found[1]

    def work(self) -> Asking[None]:
        yield from super().work()
        missing = self._short_of_the_tolerance()
        while len(missing):
            known = len(self.known)
            yield from self._run_of(missing.item(0)).lead()
            if len(self.known) == known:  # it was only combining that cost the accuracy
                for index in missing.tolist():
                    self._run_of(index)
            yield from self._settle()
            missing = self._short_of_the_tolerance()

    def by_output(self) -> list[tuple[Outcome, Model | None]]:
        basis = self.basis()
        own = dict(zip(self.runs, super().by_output(), strict=True))
        outcomes, models = zip(*(own[index] for index in basis.outputs), strict=True)
        combinations = Combinations(basis, [each.belief for each in outcomes], self.measure.mass)
        shared = BasisModels(basis, models, partial(_fit_alone, self.start, self._valued))

        def combined(index: int) -> tuple[Outcome, Model | None]:
            leading = outcomes[combinations.leading[index]]
            outcome = leading._replace(belief=combinations.belief(index))
            if isinstance(self.budget, Tolerance) and leading.converged:
                converged, remark = self.budget.verdict(outcome.n, outcome.belief)
                outcome = outcome._replace(converged=converged, remark=remark)
            return outcome, shared.model(index) if all(models) else None

        return [own[index] if index in own else combined(index) for index in range(self.count)]

    @property
    def _valued(self) -> Entries:
        entries = self.known.entries
        return entries.take(~entries.failed) if entries.failed.any() else entries

    def _first_outputs(self) -> range:
        return range(1)

    def _add_outputs(self) -> None:
        self.basis()

    def _run_of(self, index: int) -> OutputRun:
        """Return an output's run. A new one is told what is known, which takes no further value of f."""
        if index not in self.runs:
            self.runs[index] = self._new_run(index)
            next(self.runs[index].catch_up(), None)  # which never pauses
        return self.runs[index]

    def _error_of(self, index: int) -> float:
        belief = self._run_of(index).belief_so_far()
        return np.inf if belief is None else moments(belief)[1] / self.measure.mass

    def _short_of_the_tolerance(self) -> Indices:
        """Return the combinations that miss the tolerance although the basis meets it, the worst first."""
        budget, basis = self.budget, self.basis()
        runs = [self.runs[index].driver.run for index in basis.outputs]
        if not (isinstance(budget, Tolerance) and all(run.verdict(budget).converged for run in runs)):
            return np.empty(0, dtype=np.intp)
        whole, n = Combinations(basis, [run.belief() for run in runs], self.measure.mass), len(self.known)
        combined = [index for index in range(self.count) if index not in self.runs]
        # Only an output's own run knows its ∫ |f| well enough to say that its integral is as good as 0.
        is_met = [budget.verdict(n, whole.belief(index)) == Verdict(True) for index in combined]
        missing = np.array(combined, dtype=np.intp)[np.logical_not(is_met)]
        allowed = np.array([budget.allowed(size) for size in np.abs(whole.means[missing])])
        return missing[np.argsort(allowed / whole.stds[missing])]


def _fit_alone(start: Callable[[], Run], entries: Entries, index: int) -> Model | None:
    run = start()
    assert isinstance(run, Adopting)
    run.adopt(entries.sites, entries.rows[None, :, index], entries.sites.take(slice(0)))
    return run.model()
