"""The point nearest to the origin in the convex hull of a few vectors."""

import numpy as np

from bqbench.core.arrays import Array


def least_norm_shares(rows: Array) -> Array:
    """Of the rows, none of them zero, in their shortest convex combination.

    Every face of the hull is tried. For half a dozen rows that is far quicker than importing SciPy's `nnls`.
    """
    count, norms = len(rows), np.linalg.norm(rows, axis=1)
    triangle = np.linalg.qr(rows.T / norms).R
    faces = np.arange(1, 2**count)[:, None] >> np.arange(count) & 1
    # A penalty on the sum's distance from 1 changes only the length of a least-squares solution.
    system = np.vstack([triangle, norms.min() / norms])
    shares = faces * np.linalg.pinv(system * faces[:, None])[..., -1] / norms
    inside = shares[(shares >= 0).all(axis=1) & shares.any(axis=1)]
    inside /= inside.sum(axis=1, keepdims=True)
    return inside[np.linalg.norm(inside * norms @ triangle.T, axis=1).argmin()]
