"""Reading the evaluations that a caller has made earlier, and the nodes that they want evaluated first."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError
from bqbench.core.sites import Sites
from bqbench.core.store import Entries, Key, Row, keys_of
from bqbench.core.text import brief
from bqbench.core.values import shaped_values
from bqbench.evaluation.problem import Problem
from bqbench.measures.base import Measure, as_points


def read_nodes(points: ArrayLike, measure: Measure, called: str = "measure") -> Array:
    """Return points at which the measure has mass. `called` is the caller's word for the measure."""
    x = as_points(measure.as_columns(points), measure.dim, "the points")
    returned = measure.place(measure.standardise(x))
    outside = first_where(~np.isclose(returned, x, rtol=1e-6, atol=1e-6 * measure.widths).all(axis=1))
    if outside:
        raise InputError(f"the {called} has no mass at {measure.name_point(x[outside])}")
    return x


def read_evaluations(
    pair: Any, problem: Problem, called: str = "measure", most: int | None = None
) -> Entries | None:
    """Return the entries for any pair of nodes and values. `most` replaces the method's limit on them."""
    if pair is None:
        return None
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"expected a pair of nodes and values, got {brief(pair)}")
    nodes = read_nodes(pair[0], problem.measure, called)
    values = shaped_values(pair[1], nodes, False, problem.outputs != 1)
    entries = Entries.at(
        Sites(nodes[None]), values[:, None] if values.ndim == 1 else values.reshape(len(nodes), -1)
    )
    problem.for_method(entries)  # refuses a value that the method cannot use
    if most is None:
        problem.method.check_size(problem.measure.latent, len(nodes))
    elif len(nodes) > most:
        raise InputError(f"at most {most:,} are taken, not {len(nodes):,}; thin them out")
    return entries


def read_distinct_evaluations(pair: Any, problem: Problem) -> Entries | None:
    """Read them, and refuse different values at one node, of which a store would keep only the first."""
    entries = read_evaluations(pair, problem)
    if entries is None:
        return None
    first: dict[Key, Row] = {}
    for key, row in zip(keys_of(entries.sites), entries.rows.tolist(), strict=True):
        if first.setdefault(key, row) != row:
            raise InputError(
                f"there are different values at {problem.measure.name_point(np.array(key[1]))}; "
                "give one value for each node, such as their average"
            )
    return entries
