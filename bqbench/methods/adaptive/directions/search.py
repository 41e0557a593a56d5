"""Finding the directions one at a time, for as long as each improves the prediction of left-out nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.kernels.stationary import Matern52
from bqbench.methods.adaptive.cube.constants import START_LOG_ODDS
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.prior import BoxPrior
from bqbench.methods.adaptive.directions import constants
from bqbench.methods.adaptive.directions.profile import fitted_prior
from bqbench.methods.adaptive.directions.ridge import Frame, RidgeFit


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """A fit to all the nodes, and for each fold a fit to the nodes outside it.

    A fold's directions never start from those of the whole. Where many directions fit the values equally
    well, as at a jump, they would stay there, and seem to predict nodes that they had not been shown.
    """

    whole: RidgeFit
    folds: list[Indices]
    fits: list[RidgeFit]

    @cached_property
    def residuals(self) -> Array:
        """Each value less its prediction by the fit that has not seen it."""
        if not self.whole.frame.count:
            return self.whole.residuals
        residuals = self.whole.values.copy()
        for fold, fit in zip(self.folds, self.fits, strict=True):
            residuals[fold] -= fit.ridge(self.whole.scores[fold])
        return residuals

    @property
    def error(self) -> float:
        """The mean size of the residuals. In their squares, the outermost node alone would often decide."""
        return float(np.abs(self.residuals).mean())

    def with_direction(self) -> "CrossValidation | None":
        """Add the best further direction, unless the nodes are too few for it."""
        if not _has_room(self.whole):
            return None
        whole = _with_best_candidate(self.whole)
        return replace(self, whole=whole, fits=[_following(fit, whole) for fit in self.fits]).converged()

    def with_radius(self) -> "CrossValidation | None":
        """Add the radius, if there is a direction already and the values seem to depend on it."""
        if self.whole.frame.has_radius or not self.whole.frame.count:
            return None
        whole = self.whole.with_radius()
        if _misfit(whole) > constants.GAIN * _misfit(self.whole):
            return None
        return replace(self, whole=whole, fits=[fit.with_radius() for fit in self.fits]).converged()

    def converged(self) -> "CrossValidation":
        """Improve the fits while that clearly lowers the error, and return the best."""
        best = self
        for _ in range(constants.MOST_PASSES):
            last, best = best, min(best, best._improved(), key=lambda each: each.error)
            if best.error > constants.GAIN * last.error:
                break
        return best

    def _improved(self) -> "CrossValidation":
        """Fit the prior again, and then turn all the directions.

        The prior sees each node along directions that were found without it. Along the whole's own, the
        values seem less noisy than they are, and the profile would sharpen until it fitted them all.
        """
        whole = self.whole.on_principal_axes()
        projections = np.empty_like(whole.projections)
        for fold, fit in zip(self.folds, self.fits, strict=True):
            projections[fold] = fit.aligned_with(whole).frame(whole.scores[fold])
        whole = replace(whole, prior=fitted_prior(projections, whole.values, whole.prior))
        fits = [fit.aligned_with(whole).turned(constants.STEPS) for fit in self.fits]
        return replace(self, whole=whole.turned(constants.STEPS), fits=fits)


def search(scores: Array, values: Array, to_beat: float) -> CrossValidation | None:
    """Fit a ridge function, or return None if its error in a value is not likely to be below `to_beat`."""
    prior = BoxPrior(Matern52(), np.array([START_LOG_ODDS]), constants.START_NOISE)
    start = RidgeFit(scores, values, Frame(np.empty((scores.shape[1], 0))), prior)
    if are_equal(values) or not _is_promising(replace(start, size=constants.TRIAL_INDUCING_POINTS), to_beat):
        return None
    folds = np.array_split(np.random.default_rng(0).permutation(len(values)), constants.FOLDS)
    best = CrossValidation(start, folds, [start.without(fold) for fold in folds])
    while best.error > constants.NEGLIGIBLE_ERROR * values.std():
        # The first direction may be one of several that matter alike, and gain nothing alone.
        needed = constants.GAIN * best.error if best.whole.frame.count else np.inf
        extended = (extend() for extend in (best.with_radius, best.with_direction))
        better = next((each for each in extended if each and each.error < needed), None)
        if better is None:
            break
        best = better
    return best


def _is_promising(fit: RidgeFit, to_beat: float) -> bool:
    """Add directions quickly, with no folds and a fixed prior, and say whether they get below an error."""
    error = np.inf
    while _has_room(fit):
        fit = min(map(fit.with_direction, _candidates(fit).T), key=_misfit).turned(constants.TRIAL_STEPS)
        # This is generalised cross-validation, with d parameters for each direction.
        last, error = error, _misfit(fit) / (1 - fit.frame.directions.size / len(fit.values))
        is_dominant = error < constants.DOMINANT_ERROR * fit.values.std()
        if error < to_beat * (constants.LATER_GAIN if is_dominant else 1):
            return True
        if error > constants.GAIN * last:
            break
    return False


def _has_room(fit: RidgeFit) -> bool:
    """Return whether the fit may have one more direction."""
    (n, dim), count = fit.scores.shape, fit.frame.count + 1
    return count <= constants.MOST_DIRECTIONS and n >= constants.NODES_PER_PARAMETER * count * dim


def _candidates(fit: RidgeFit) -> Array:
    """Return guesses at a further direction, as unit columns at right angles to the fit's own.

    The residuals may have a slope, or a slope that changes along a known projection. If they are even along
    the new direction they have none, but are most curved there (Li's principal Hessian directions). Their
    ranks show that best, as a few large residuals would otherwise decide it.
    """
    others, residuals = fit.frame.others, fit.residuals
    across = (fit.scores - fit.scores.mean(axis=0)) @ others
    gram = across.T @ across + np.eye(others.shape[1])  # a table's columns may depend on each other
    sloping = np.linalg.solve(gram, across.T * residuals @ np.insert(fit.projections, 0, 1, axis=1))
    curved = scipy.linalg.eigh(across.T * scipy.stats.rankdata(residuals) @ across, gram)[1][:, [0, -1]]
    found = np.hstack([sloping, curved])
    found = found[:, found.any(axis=0)]  # equal values have no slope
    return others @ found / np.linalg.norm(found, axis=0)


def _with_best_candidate(fit: RidgeFit) -> RidgeFit:
    trials = (fit.with_direction(each).turned(constants.TRIAL_STEPS) for each in _candidates(fit).T)
    return min(trials, key=_misfit)


def _misfit(fit: RidgeFit) -> float:
    return float(fit.residuals.std())


def _following(fit: RidgeFit, whole: RidgeFit) -> RidgeFit:
    """Give a fold's fit the mixture of its own candidates that is nearest to the whole's directions."""
    span = scipy.linalg.orth(_candidates(fit))
    direction = span @ np.linalg.svd(span.T @ whole.frame.directions)[0][:, 0]
    return fit.with_direction(direction).aligned_with(whole).turned(constants.STEPS)
