"""Suggesting where to measure next."""

from heapq import heapify, heappop, heappush

import numpy as np

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.fitting.cube import CubeFit
from bqbench.fitting.process import ProcessFit
from bqbench.methods.acquisitions import IntegralVarianceReduction, UncertaintySampling
from bqbench.methods.active import next_nodes
from bqbench.results.data_integral import DataIntegral, fitted_of


def suggestions(result: DataIntegral, count: int) -> Array:
    """Return the nodes (count, d) at which more values would help most."""
    measure = fitted_of(result).measure
    if measure.has_infinite_limits:
        raise InputError("no nodes are suggested with an infinite bound; give a finite one")
    if measure.latent.combinations < np.inf:
        raise InputError("no nodes are suggested if all inputs are discrete; a Session can ask for them")
    return measure.to_inputs(_model_points(result, count))


def _model_points(result: DataIntegral, count: int) -> Array:
    fit = fitted_of(result).fit
    if isinstance(fit, ProcessFit):
        acquisition = IntegralVarianceReduction() if fit.fitted.warp.is_linear else UncertaintySampling()
        return fit.fitted.measure.place(next_nodes(fit.fitted, acquisition, count, [0])[0])
    if isinstance(fit, CubeFit):
        return fit.next_nodes(count)
    assert result.bounds is not None
    edges = np.union1d(result.bounds[0], result.nodes.clip(*result.bounds[0]))
    uncertainties = np.diff(edges) * fit.predict((edges[1:, None] + edges[:-1, None]) / 2)[1]
    gaps, chosen = list(zip(-uncertainties, edges, edges[1:], strict=False)), []
    heapify(gaps)
    for _ in range(count):  # halve the least certain gap; each half keeps a quarter of its uncertainty
        uncertainty, lower, upper = heappop(gaps)
        middle = lower / 2 + upper / 2
        chosen.append(middle)
        heappush(gaps, (uncertainty / 4, lower, middle))
        heappush(gaps, (uncertainty / 4, middle, upper))
    return np.array(chosen)[:, None]
