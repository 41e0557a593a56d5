"""The regions in which a model fails, each with its design point: the point of failure nearest to z = 0."""

from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.methods.probability import constants, importance
from bqbench.methods.probability.margins import MarginModel
from bqbench.numerics.gaussian_mixture import GaussianMixture


class DesignPoint(NamedTuple):
    z: Array
    output: int  # that fails there
    share: float = 0.0  # of the probability, which lies nearer to this point than to any other


def design_points(model: MarginModel, proposal: GaussianMixture) -> list[DesignPoint]:
    """Return the design point of each region that has a fair share of the probability, the largest first."""
    rng = np.random.default_rng(0)
    z, log_masses = importance.draw(proposal, 4 * constants.SAMPLE_POINTS, rng)
    fails = model.fails(z)
    if not fails.any():
        return []
    z, masses = z[fails], scipy.special.softmax(log_masses[fails])
    centres = importance.spread_centres(z, masses, min(constants.REGION_STARTS, len(z)), rng)
    clusters = scipy.spatial.distance.cdist(z, centres).argmin(axis=1)
    starts = [min(z[clusters == at], key=np.linalg.norm) for at in np.unique(clusters)]
    points = sorted((_nearest_failure(model, each) for each in starts), key=lambda each: each.z @ each.z)
    nodes = np.array([each.z for each in points])
    regions = scipy.sparse.csgraph.connected_components(_are_joined(model, nodes), directed=False)[1]
    shares = np.bincount(regions[scipy.spatial.distance.cdist(z, nodes).argmin(axis=1)], masses, len(nodes))
    return [
        points[np.flatnonzero(regions == at)[0]]._replace(share=float(shares[at]))
        for at in np.argsort(-shares)
        if shares[at] >= constants.LEAST_REGION_SHARE
    ]


def _nearest_failure(model: MarginModel, start: Array) -> DesignPoint:
    """Move a point of failure towards z = 0 for as long as its piece fails. Its discrete inputs stay."""
    pieces = [(at, piece) for at, each in enumerate(model.outputs) for piece in each.pieces]
    output, piece = pieces[model.safety(start[None]).argmin()]
    is_free = ~np.isin(np.arange(len(start)), list(model.measure.discrete_axes))

    def whole(free: Array) -> Array:
        z = start.copy()
        z[is_free] = free
        return z

    def depth(free: Array) -> float:
        return -piece.mean_at(model.coordinates(whole(free)[None]))[0] / (piece.slope or 1)

    found = scipy.optimize.minimize(
        lambda free: (free @ free / 2, free),
        start[is_free],
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": depth},
        options={"eps": 1e-3, "ftol": 1e-5},  # a shorter step would see the rounding in a smooth mean
    )
    is_better = depth(found.x) > -1e-3 and found.fun < start[is_free] @ start[is_free] / 2
    return DesignPoint(whole(found.x) if is_better else start, output)


def _are_joined(model: MarginModel, points: Array) -> Array:
    """Say which pairs of design points the model fails between, along an arc just beyond them."""
    radii, shares = np.linalg.norm(points, axis=1), np.linspace(0, 1, 7)[1:-1, None, None]
    chords = shares[..., None] * points + (1 - shares[..., None]) * points[:, None]
    lengths = np.linalg.norm(chords, axis=3, keepdims=True)
    reaches = (shares * radii + (1 - shares) * radii[:, None])[..., None] + constants.SAME_REGION
    arcs = np.divide(reaches * chords, lengths, out=np.zeros_like(chords), where=lengths > 0)
    fails = model.fails(arcs.reshape(-1, points.shape[1])).reshape(arcs.shape[:3])
    are_close = scipy.spatial.distance.cdist(points, points) < 4 * constants.SAME_REGION
    return are_close | (fails.all(axis=0) & (points @ points.T >= 0))  # opposite points have no arc
