"""What keeps the cost linear when very many foreign nodes fill very many boxes."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from bqbench.core.progress import Progress
from bqbench.methods.adaptive.cube import constants
from bqbench.methods.adaptive.cube.box import DyadicBox
from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.estimates import StudentT


def fitted_in_turn(boxes: list[DyadicBox]) -> list[DyadicBox]:
    """Return the boxes with their models. A few go first, and show whether the rest are surely noisy."""
    first = np.linspace(0, len(boxes) - 1, constants.TRIAL_BOXES).astype(int).tolist()
    is_noisy = all(boxes[at].model.noise for at in first)
    fitted: list[DyadicBox] = []
    with closing(Progress(f"of {sum(box.n for box in boxes):,} rows fitted")) as progress:
        for at, box in enumerate(boxes):
            if at not in first:  # the box before it is a neighbour, whose hyperparameters are a good start
                data = replace(box.data, is_noisy=True) if is_noisy else box.data
                box = replace(box, data=data, starts=fitted[-1].model.starts)
            fitted.append(box)
            progress.advance(box.model.data.n)
    return fitted


def worst_predicted(boxes: list[DyadicBox]) -> CubeData:
    """Return the nodes with the largest residuals, which lie at any feature that a box may have missed."""
    sizes = np.abs(np.concatenate([box.model.residuals for box in boxes]))
    worst = np.argsort(sizes)[-constants.SAMPLED_NODES :]
    fields = zip(*((box.points, box.data.nodes, box.values) for box in boxes), strict=True)
    points, nodes, values = (np.concatenate(each)[worst] for each in fields)
    return CubeData(points, nodes, values)


def common_error(boxes: list[DyadicBox], integrals: list[StudentT]) -> StudentT:
    """Return the error that does not average out over the boxes, as a smooth f biases them all one way."""
    are_smooth = [box.model.is_analytic or box.model.is_logarithmic for box in boxes]
    total = np.dot(are_smooth, [each.scale for each in integrals])
    return StudentT(0.0, constants.COMMON_SHARE * total, constants.COMMON_DOF)


def with_replicates_merged(data: CubeData) -> tuple[CubeData, float]:
    """Return each node once with its mean, if most have replicates, and then also the noise of one value.

    A box that held only the replicates of a few nodes would know nothing of how f varies between them.
    If only some nodes have replicates, a random few of each one's are kept, and the noise is left at 0.
    """
    _, first, node, counts = np.unique(
        data.nodes, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if np.median(counts) < 2:
        order = np.lexsort([np.random.default_rng(0).random(data.n), node])
        ranks = np.arange(data.n) - (counts.cumsum() - counts)[node[order]]
        return data.take(np.sort(order[ranks < constants.MOST_REPLICATES])), 0.0
    means = np.bincount(node, data.values) / counts
    if data.errors is None:
        pooled = np.linalg.norm(data.values - means[node]) / np.sqrt(data.n - len(means))
        variances = np.full(data.n, pooled**2)
    else:
        variances = data.errors**2
    errors = np.sqrt(np.bincount(node, variances)) / counts
    merged = replace(data.take(first), values=means, errors=errors, is_noisy=True)
    return merged, float(np.sqrt(variances.mean()))
