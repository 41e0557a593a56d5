"""One integral with its method and its budget, which is all that `integrate` is given except f."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bqbench.core.arrays import Array, Mask
from bqbench.core.errors import InputError
from bqbench.core.seeds import Seeds
from bqbench.core.store import Entries, Layout
from bqbench.core.values import UndefinedError, logarithms, node_name, refuse_where
from bqbench.measures.base import Measure
from bqbench.methods.base import Method, Run
from bqbench.methods.outputs import start_for_outputs
from bqbench.methods.stopping import Allowance, Budget


class UndefinedAtInputs(UndefinedError):
    """An `UndefinedError` whose node has f's columns, and is written with their names."""

    where: str

    @classmethod
    def of(cls, error: UndefinedError, node: Array, measure: Measure) -> UndefinedError:
        if not (measure.has_names or measure.labels or measure.latent is not measure):
            return error
        named = cls(error.value, node, error.more)
        named.where = measure.name_point(node)
        return named

    def __str__(self) -> str:
        return super().__str__().replace(node_name(self.node), self.where, 1)


class Domain(NamedTuple):
    """A measure, and the sign that the order of its limits gives the integral."""

    measure: Measure
    sign: int  # −1 if the limits of an odd number of axes are reversed, and 0 if those of any are equal


@dataclass(frozen=True)
class Problem:
    domain: Domain
    method: Method
    budget: Budget
    seed: int = 0
    in_logs: bool = False  # whether the values of f come as their logarithms
    outputs: int | None = 1  # None if f may have any number

    @property
    def measure(self) -> Measure:
        return self.domain.measure

    @property
    def is_empty(self) -> bool:
        """Whether two limits are equal, so that the integral is 0 and needs no evaluation."""
        return not self.domain.sign

    @property
    def costs(self) -> tuple[float, ...]:
        """The cost of an evaluation at each level. An integral without levels has none."""
        return self.budget.costs if isinstance(self.budget, Allowance) else ()

    @property
    def layout(self) -> Layout:
        gradient = self.method.takes_gradients
        return Layout(self.measure.dim, self.outputs, gradient, self.in_logs, len(self.costs))

    def start(self, outputs: int = 1) -> Run:
        return start_for_outputs(self.method, self.measure.latent, Seeds(self.seed), self.budget, outputs)

    def is_value(self, rows: Array) -> Mask:
        """Say which numbers are finite, or are the logarithm of 0 for a method that takes that."""
        return np.isfinite(rows) | ((rows == -np.inf) & self.in_logs & self.method.takes_zeros)

    def failing_where_undefined(self, entries: Entries) -> Entries:
        """Return the entries with each row marked as a failure if any of its numbers is no value."""
        return entries._replace(failed=entries.failed | ~self.is_value(entries.rows).all(axis=1))

    def for_method(self, entries: Entries) -> Array:
        """Return the rows as the method is to be told them, or refuse those that it cannot use."""
        try:
            return self._for_method(entries)
        except UndefinedError as error:
            raise UndefinedAtInputs.of(error, error.node, self.measure) from None

    def weighted(self, values: Array, points: Array) -> Array:
        """Multiply the values of `for_method` by any weight that the measure has at their model points."""
        if not self.measure.has_weight:
            return values
        weights = self.measure.weight(points)
        if not self.method.takes_logs:
            with np.errstate(invalid="ignore"):  # where the limits touch, f need not be defined
                return np.where(weights == 0, 0, values * weights)
        if (weights <= 0).any():
            raise InputError("a method that takes logarithms needs each lower limit to be below the upper")
        return values + np.log(weights)

    def _for_method(self, entries: Entries) -> Array:
        rows, x = entries.rows, entries.nodes[None]
        if entries.failed.any():
            rows = np.where(entries.failed[:, None], 1, rows)  # the run is not told these
        if self.method.takes_gradients and self.measure.constants and rows.shape[1] > 1:
            rows = np.delete(rows, [1 + number for number in self.measure.constants], axis=1)
        values = rows[None] if self.method.takes_gradients else rows.T
        if not self.method.takes_any_value:
            if np.iscomplexobj(values):
                raise InputError("the values of f must be real numbers, unless the method is adaptive")
            refuse_where(~self.is_value(values), values, x)
        if self.method.takes_logs and not self.in_logs:
            return logarithms(values, x, self.method.takes_zeros)
        return values + self.measure.log_weight(x) if self.in_logs else values
