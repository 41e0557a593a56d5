"""How fast each method's error falls with N, beside what the survey's theorems guarantee."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bqbench.analysis.bootstrap import Bootstrap, interval
from bqbench.analysis.scores import CELL
from bqbench.families.base import FAMILIES
from bqbench.kernels.base import KERNELS
from bqbench.kernels.isotropic import IsotropicMatern
from bqbench.kernels.stationary import Matern

SMALLEST_BUDGET = 10
OCTAVES = 3  # the slope is fitted over this many doublings below the largest budget
COLUMNS = [*CELL, "n_from", "n_to", "slope", "lower", "upper", "guaranteed", "theorem"]

# These have a fill distance of order N^(−1/d), which is all that the theorem needs of f in the RKHS.
_FILLING = ("sobol", "legendre", "grid", "halton", "clenshaw_curtis", "fibonacci")
_FILLING_A_LINE = ("lhs", "lattice")


def rate_table(bootstrap: Bootstrap) -> pd.DataFrame:
    """The least-squares slope of log error score against log N, for each cell with three budgets or more."""
    config, rows = bootstrap.config, []
    methods = list(product(*(config.get(axis, []) for axis in ("kernels", "samplers", "inference"))))
    methods += [
        (entry, entry, {"label": "default"})
        for entry in config.get("methods", []) + config.get("baselines", [])
    ]
    for entries in ((family, *method) for family in config["families"] for method in methods):
        cell = tuple(entry["label"] for entry in entries)
        budgets = bootstrap.budgets(cell)
        budgets = [n for n in budgets if n >= max(SMALLEST_BUDGET, budgets[-1] / 2**OCTAVES)]
        if len(budgets) < 3:
            continue
        centred, draws = np.log(budgets) - np.log(budgets).mean(), bootstrap.draws(cell, "error", budgets)
        slopes = np.log(np.where(draws > 0, draws, np.nan)) @ centred / (centred @ centred)
        ends = map(float, interval(slopes)) if bootstrap.has_enough(cell[0]) else (np.nan, np.nan)
        rows.append((*cell, budgets[0], budgets[-1], slopes[0], *ends, *guarantee(*entries[:3])))
    return pd.DataFrame(rows, columns=COLUMNS)


def guarantee(family: dict[str, Any], kernel: dict[str, Any], sampler: dict[str, Any]) -> tuple[float, str]:
    """The guaranteed slope and the theorem behind it, or NaN and "". See docs/findings/survey.md."""
    family_class, dim = FAMILIES.classes.get(family["name"]), family.get("dim", 1)
    is_plain = set(kernel) <= {"label", "name", "nu", "lengthscale", "variance"}
    if not (family_class and family_class.is_smooth and is_plain and (nu := _smoothness(kernel, dim))):
        return np.nan, ""
    slope = -(nu + dim / 2) / dim
    if sampler["name"] in _FILLING or (dim == 1 and sampler["name"] in _FILLING_A_LINE):
        return slope, "generic nodes"
    if sampler["name"] == "random":
        return slope, "random nodes"
    return (-0.5, "sequential nodes") if sampler["name"] in ("ivr", "mi", "niv") else (np.nan, "")


def _smoothness(kernel: dict[str, Any], dim: int) -> float | None:
    """ν, if it is a Matérn kernel of the Euclidean distance, as a product is only on a line."""
    if kernel["name"] == IsotropicMatern.name:
        return float(kernel["nu"])
    cls = KERNELS.classes.get(kernel["name"])
    return len(cls.coefficients) - 0.5 if dim == 1 and cls and issubclass(cls, Matern) else None
