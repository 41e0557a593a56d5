"""The sampler that bq.integrate chooses for a kernel."""

from typing import Any

import numpy as np

from bqbench.gp.process import Process


def default_sampler(process: Process, is_fixed: bool) -> dict[str, Any]:
    """With a fixed budget on a line, Gauss's nodes; otherwise nodes that can be added to."""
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
