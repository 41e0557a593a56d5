"""The peaks as a user counts them, which need not be one for each surrogate."""

from collections.abc import Callable, Sequence

import numpy as np

from bqbench.core.arrays import Array
from bqbench.methods.evidence.cells import components_of
from bqbench.methods.evidence.climb import Summit
from bqbench.methods.evidence.grouping import modes
from bqbench.methods.evidence.model import EvidenceModel, FittedPeak
from bqbench.methods.evidence.variational import ImportanceSample
from bqbench.numerics.gaussian_mixture import GaussianMixture

_POINTS = 2**14  # give a share to a percent, and a top to a fraction of a width
_LEAST_SHARE = 1e-3  # of the posterior, in all the images of a peak


def listed_peaks(model: EvidenceModel) -> list[tuple[Array, float]]:
    """Return the coordinates z of each peak's top, with its share of the posterior, the largest first."""
    found, symmetry = dict[Summit, float](), model.symmetry
    parts = [
        (summit, whole * part)
        for peak, whole in zip(model.peaks, model.shares, strict=True)
        for summit, part in _tops(peak)
    ]
    for summit, share in sorted(parts, key=lambda each: -each[1]):
        for image in symmetry.images(summit) if share >= _LEAST_SHARE else ():
            same = next((each for each in found if _are_one(each, image, symmetry.seams)), image)
            found[same] = found.get(same, 0) + share / len(symmetry.orders)
    return sorted(((each.z, float(share)) for each, share in found.items()), key=lambda each: -each[1])


def _tops(peak: FittedPeak) -> list[tuple[Summit, float]]:
    """Return each separate top of one surrogate, with its share of that surrogate's mass."""
    sample = ImportanceSample.draw(peak.joint, peak.mixture, _POINTS, np.random.default_rng(0))
    mixtures = [components_of(peak.mixture, each) for each in modes(peak.mixture)]
    owners, found = np.argmax([each.log_density(sample.z) for each in mixtures], axis=0), []
    for at, mixture in enumerate(mixtures):
        top = int(np.where((owners == at) & (sample.margin > 0), sample.mean, -np.inf).argmax())
        summit = Summit(
            sample.z[top], sample.mean[top], GaussianMixture.single(mixture.mean, mixture.root), mixture
        )
        found.append((summit, float(sample.weights[owners == at].sum())))
    return found


def _are_one(first: Summit, second: Summit, seams: Callable[[Summit], Sequence[int]]) -> bool:
    """Say whether a top lies within another peak, perhaps on the other side of a periodic parameter's end."""
    shared = np.isin(np.arange(len(first.z)), np.intersect1d(seams(first), seams(second)))
    return first.holds(np.where(shared, first.z, second.z))
