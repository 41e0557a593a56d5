"""Scores with their uncertainty, from resampling the integrands."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from bqbench.analysis.resampling import MIN_INTEGRANDS, Resamples, resamples
from bqbench.analysis.scores import CELL, SCORED, at_budgets
from bqbench.core.arrays import Array

RESAMPLED = [*CELL, "integrand", "n", "tolerance", *SCORED.values()]  # the columns that it reads

CellLabels = tuple[str, ...]


class Bootstrap:
    """Every method of a family sees the same resamples, so comparisons between methods are paired.

    Arrays of draws have the study's own value first, and then one for each resample. Runs at tolerances are
    left out.
    """

    def __init__(self, runs: pd.DataFrame, config: dict[str, Any]) -> None:
        self.config, runs = config, at_budgets(runs[RESAMPLED])
        self._columns = {name: runs[name].to_numpy() for name in ("integrand", "n", *SCORED.values())}
        self._rows = runs.groupby(CELL, sort=False, observed=True).indices
        counts: dict[str, int] = defaultdict(int)
        for (family, *_), rows in self._rows.items():
            counts[family] = max(counts[family], int(self._columns["integrand"][rows].max()) + 1)
        self._resamples = {family: Resamples(resamples(n, config["seed"])) for family, n in counts.items()}
        self._tables: dict[tuple[CellLabels, str], dict[int, Array]] = {}
        self._budgets: dict[tuple[CellLabels, str], list[int]] = {}
        self._draws: dict[tuple[CellLabels, str, int], Array] = {}

    def integrands(self, family: str) -> int:
        return self._resamples[family].integrands if family in self._resamples else 0

    def has_enough(self, family: str) -> bool:
        return self.integrands(family) >= MIN_INTEGRANDS

    def budgets(self, cell: CellLabels, score: str = "error") -> list[int]:
        """Those at which the cell has a positive score."""
        if (cell, score) not in self._budgets:
            table = self._table(cell, score) if cell in self._rows else {}
            self._budgets[cell, score] = [n for n, values in table.items() if (values > 0).any()]
        return list(self._budgets[cell, score])

    def draws(self, cell: CellLabels, score: str, budgets: list[int]) -> Array:
        """The "error" or "calibration" score, with shape (1 + RESAMPLES, budgets)."""
        if new := [n for n in budgets if (cell, score, n) not in self._draws]:
            table = self._table(cell, score)
            means = self._resamples[cell[0]].trimmed_means(np.array([table[n] for n in new]))
            self._draws.update(zip([(cell, score, n) for n in new], means, strict=True))
        return np.array([self._draws[cell, score, n] for n in budgets]).T

    def _table(self, cell: CellLabels, score: str) -> dict[int, Array]:
        """By rising budget, what is scored of each integrand."""
        if (cell, score) not in self._tables:
            integrand, n, scored = (
                self._columns[name][self._rows[cell]] for name in ("integrand", "n", SCORED[score])
            )
            budgets, places = np.unique(n, return_inverse=True)
            table = np.full((len(budgets), self.integrands(cell[0])), np.nan)
            table[places, integrand] = scored
            self._tables[cell, score] = dict(zip(budgets.tolist(), table, strict=True))
        return self._tables[cell, score]


def interval(draws: Array, lower_tail: float = 0.025) -> tuple[Array, Array]:
    """The 95% percentile interval. A resample that has no score counts against both ends."""
    ordered = np.sort(draws[1:], axis=0)  # three times as fast as np.quantile; NaNs go last
    last, missing = len(ordered) - 1, np.isnan(ordered).sum(axis=0)
    place = np.floor(lower_tail * last).astype(int) - missing
    lower = np.where(place < 0, -np.inf, np.take_along_axis(ordered, np.maximum(place, 0)[None], axis=0)[0])
    return lower, np.fmin(ordered[np.ceil(0.975 * last).astype(int)], np.inf)
