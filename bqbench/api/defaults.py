"""The sampler and the method that are chosen for a caller who names none."""

from typing import Any

import numpy as np

from bqbench.gp.process import Process
from bqbench.measures.base import Measure
from bqbench.methods.stopping import Allowance

# For one model of all the levels. With more, its limit on the cheaper levels' nodes holds it back.
MOST_FINEST_VALUES, MOST_LEVELS = 48, 4


def default_for_levels(measure: Measure, allowance: Allowance) -> str:
    """Choose the method for levels. One model needs fewer nodes, but suits only a few dimensions."""
    is_small = (
        allowance.total <= MOST_FINEST_VALUES * allowance.costs[-1] and len(allowance.costs) <= MOST_LEVELS
    )
    suits_one_model = measure.dim in (2, 3) and is_small and not measure.has_infinite_limits
    return "multi_source" if suits_one_model and not measure.discrete_axes else "multilevel"


def default_inference(measure: Measure) -> dict[str, Any]:
    """Return the options of the Gaussian process that serves where `adaptive` cannot, or else none."""
    return {"fit": "jackknife"} if measure.form == "sphere" else {}


def default_sampler(process: Process, is_fixed: bool) -> dict[str, Any]:
    """Choose Gauss's nodes for a fixed budget on a line, and otherwise nodes that can be added to."""
    model, measure, scattered = process.model, process.measure, {"name": "sobol", "scramble": True}
    if model.kernel.is_periodic:
        return {"name": "lattice"}
    if not model.warping.is_linear:
        return {"name": "us", "initial": scattered, "initial_n": max(8, process.fewest_nodes + 3)}
    if measure.form == "sphere" and is_fixed:
        return {"name": "fibonacci"}
    if measure.dim > 1:
        return scattered
    if measure.is_bounded and not measure.reaches(np.array([[0.0], [1.0]])).all():
        return {"name": "legendre" if is_fixed else "grid"}  # neither has a node at an end
    if measure.is_bounded:
        return {"name": "legendre" if is_fixed else "clenshaw_curtis"}
    if is_fixed and measure.form == "gaussian":
        return {"name": "hermite"}
    return {"name": "ivr", "initial_n": max(5, process.fewest_nodes)}
