"""Sobol' indices: the shares of the output's variance that each independent group of inputs causes."""

from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.results.answers import constants
from bqbench.results.answers.answer import Answer, half_width, widened, within
from bqbench.results.answers.distribution import OutputDistribution
from bqbench.results.answers.emulator import Emulator, Function

if TYPE_CHECKING:
    from pandas import DataFrame


def sobol_indices(emulator: Emulator, distribution: OutputDistribution) -> "DataFrame":
    """Return the table of first-order and total indices, by the estimators of Azzini, Mara and Rosati (2021).

    These never put a first-order index above the total one, and make the two equal if nothing interacts.
    """
    import pandas as pd

    measure = emulator.measure
    groups, dim = measure.independent_groups(), measure.cube_dim
    if sum(bool(axes) for _, axes in groups) == 1 < dim:
        raise UnavailableError("Sobol' indices need independent inputs, and these all depend on one another")

    def indices(f: Function, cube: Array) -> Array:
        left, right = cube[:, :dim], cube[:, dim:]
        a, b, found = f(emulator.sample(left)), f(emulator.sample(right)), []
        for _, axes in groups:
            is_swapped = np.isin(range(dim), axes)
            a_swapped = f(emulator.sample(np.where(is_swapped, right, left))) if axes else a
            b_swapped = f(emulator.sample(np.where(is_swapped, left, right))) if axes else b
            one, other = a - a_swapped, b_swapped - b  # the group's effect, at two settings of the rest
            whole = np.sum((a - b) ** 2 + (a_swapped - b_swapped) ** 2, axis=-1)
            found.append(np.stack([2 * np.vecdot(one, other), np.sum(one**2 + other**2, axis=-1)]) / whole)
        return np.moveaxis(np.array(found), (1, 0), (-2, -1))

    cost, varies = 2 * len(groups) + 2, np.array([bool(axes) for _, axes in groups])
    if distribution.is_constant:
        answer = Answer(np.full((2, len(groups)), np.nan), np.array(np.inf), np.array(np.inf))
    else:
        anchors = emulator.sample(emulator.anchor_cube())
        answer = emulator.apply(indices, 2 * dim, cost, anchors)
    # A model that explains little tends to miss interactions, and to put their part down to single inputs.
    missed, unseen = distribution.unexplained**2 * varies, distribution.unseen_share(cost) * varies
    answer = widened(answer, below=np.outer([1, 0], missed), above=np.outer([0, 1], missed))
    answer = within(
        widened(answer, unseen * np.nan_to_num(answer.mean), unseen * np.nan_to_num(1 - answer.mean)), 0, 1
    )
    is_wide = half_width(answer) > constants.WIDE_INDEX
    answer = emulator.remarked(answer, is_wide, distribution.remark_on_tails())
    lower, upper = answer.interval()
    columns = {
        f"{kind}{suffix}": numbers[row]
        for row, kind in enumerate(("first", "total"))
        for suffix, numbers in (("", answer.mean), ("_lower", lower), ("_upper", upper))
    }
    names = [", ".join(measure.input_names[number] for number in inputs) for inputs, _ in groups]
    table = pd.DataFrame(columns, index=pd.Index(names, name="input"))
    table.attrs["message"] = answer.message
    return table
