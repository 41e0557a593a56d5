"""The sequential loop: fit, choose a node, evaluate, and again."""

from collections.abc import Callable, Iterator

import numpy as np

from bqbench.quadrature import Array
from bqbench.quadrature.acquisitions import Acquisition
from bqbench.quadrature.mixture import Fitter, Mixture
from bqbench.quadrature.node_search import best_on_interval


def trajectory(
    fitter: Fitter, acquisition: Acquisition, nodes: Array, values: Array, evaluate: Callable[[Array], Array]
) -> Iterator[Mixture]:
    """The fit to the given data, and then after each new node. A batch of integrands moves in step."""
    nodes = np.broadcast_to(nodes, (len(values), *nodes.shape[1:]))
    while True:
        fitted = fitter(nodes, values)
        yield fitted
        new = next_node(fitted, acquisition)
        nodes, values = np.concatenate([nodes, new], axis=1), np.hstack([values, evaluate(new)])


def next_node(fitted: Mixture, acquisition: Acquisition) -> Array:
    """With shape (integrands, 1, d)."""
    best = best_on_interval(lambda x: acquisition.score(fitted, x[..., None]), fitted.nodes[..., 0])
    return best[:, None, None]
