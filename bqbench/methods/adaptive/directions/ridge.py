"""A ridge function, and the least squares that turn its directions towards the values."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy

from bqbench.core.arrays import Array, Indices
from bqbench.methods.adaptive.cube.prior import BoxPrior
from bqbench.methods.adaptive.directions import constants
from bqbench.methods.adaptive.directions.profile import Basis, Profile, Regression


@dataclass(frozen=True, eq=False)
class Frame:
    """A map from many standard normal scores to a few *projections*, which are again standard normal."""

    directions: Array  # the orthonormal columns of a matrix (d, k)
    has_radius: bool = False  # whether a last projection gives the distance from their span

    def __call__(self, scores: Array) -> Array:
        along = scores @ self.directions
        if not self.has_radius:
            return along
        squares = np.square(scores - along @ self.directions.T).sum(axis=1)
        beyond = scipy.special.chdtrc(len(self.directions) - self.count, squares)
        return np.column_stack([along, -normal_score(beyond)])

    @property
    def count(self) -> int:
        """The number of directions."""
        return self.directions.shape[1]

    @property
    def others(self) -> Array:
        """An orthonormal basis of all that is at right angles to the directions."""
        return scipy.linalg.null_space(self.directions.T)


@dataclass(frozen=True, eq=False)
class Ridge:
    """A function of many normal scores that depends only on their projections."""

    frame: Frame
    profile: Profile

    def __call__(self, scores: Array) -> Array:
        return self.profile(self.frame(scores))


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """Some nodes' normal scores and values, with the profile that fits them in a given frame."""

    scores: Array
    values: Array
    frame: Frame
    prior: BoxPrior
    size: int = constants.INDUCING_POINTS

    @cached_property
    def projections(self) -> Array:
        return self.frame(self.scores)

    @cached_property
    def _regression(self) -> Regression:
        return Regression(Basis.among(self.prior, self.projections, self.size), self.projections, self.values)

    @property
    def ridge(self) -> Ridge:
        return Ridge(self.frame, self._regression.profile)

    @property
    def residuals(self) -> Array:
        if not self.frame.count:
            return self.values - self.values.mean()
        return self._regression.misfit[: len(self.values)]

    def without(self, nodes: Indices) -> "RidgeFit":
        return replace(self, scores=np.delete(self.scores, nodes, 0), values=np.delete(self.values, nodes))

    def with_direction(self, direction: Array) -> "RidgeFit":
        """Add a direction that is at right angles to the others."""
        prior = self._extended_prior()
        return replace(self._along(np.column_stack([self.frame.directions, direction])), prior=prior)

    def with_radius(self) -> "RidgeFit":
        prior = self._extended_prior()
        return replace(self, frame=replace(self.frame, has_radius=True), prior=prior)

    def turned(self, steps: int) -> "RidgeFit":
        """Return the fit after some steps of Gauss–Newton on the directions.

        The profile is solved for at each step (variable projection, with Kaufman's Jacobian). The radius
        hardly changes in a turn, and is held.
        """
        others, count = self.frame.others, self.frame.count
        across, start = self.scores @ others, self._regression
        size = np.linalg.norm(start.misfit)
        steepness = np.linalg.norm(start.profile.slopes(self.projections, count), axis=0)
        if not steepness.all():  # as when a fold holds the only values that differ
            return self
        units = size / steepness  # a turn of length 1 then changes the fit by about as much as it misses

        @lru_cache(maxsize=1)
        def after(*turn: float) -> tuple[Regression, Array]:
            projections = self.projections.copy()
            projections[:, :count] += across @ np.reshape(turn, (-1, count)) * units
            regression = Regression(start.profile.basis, projections, self.values) if any(turn) else start
            return regression, projections

        def jacobian(turn: Array) -> Array:
            regression, projections = after(*turn)
            slopes = regression.profile.slopes(projections, count) * units
            changes = (across[:, :, None] * slopes[:, None, :]).reshape(len(across), -1)
            return -regression.solve(changes)[1] / size

        turn = scipy.optimize.least_squares(
            lambda turn: after(*turn)[0].misfit / size,
            np.zeros(others.shape[1] * count),
            jacobian,
            ftol=constants.NEGLIGIBLE_GAIN,
            max_nfev=steps + 1,
            tr_solver="lsmr",
            tr_options={"atol": constants.STEP_ACCURACY, "btol": constants.STEP_ACCURACY},
        ).x
        return self._along(self.frame.directions + others @ turn.reshape(-1, count) * units)

    def on_principal_axes(self) -> "RidgeFit":
        """Rotate the directions within their span, so that the profile is steepest along the first."""
        slopes = self._regression.profile.slopes(self.projections, self.frame.count)
        return self._along(self.frame.directions @ np.linalg.eigh(slopes.T @ slopes)[1][:, ::-1])

    def aligned_with(self, other: "RidgeFit") -> "RidgeFit":
        """Rotate the directions within their span to lie nearest to another fit's, and take its prior."""
        rotation, _ = scipy.linalg.orthogonal_procrustes(self.frame.directions, other.frame.directions)
        return replace(self._along(self.frame.directions @ rotation), prior=other.prior)

    def _along(self, directions: Array) -> "RidgeFit":
        """Return the fit along the orthonormal directions that are nearest to the given ones."""
        return replace(self, frame=replace(self.frame, directions=scipy.linalg.polar(directions)[0]))

    def _extended_prior(self) -> BoxPrior:
        """Return the prior with one more length-scale. None stays so long that it could hide what is new."""
        theta, start = self.prior.theta, constants.START_LOG_LENGTHSCALE
        lengths = np.insert(np.minimum(theta[:-1], start), self.frame.count, start)
        return replace(self.prior, theta=np.append(lengths, theta[-1]))


def normal_score(share: Array) -> Array:
    """Return the standard normal quantile, which is kept finite at 0 and 1."""
    return scipy.special.ndtri(np.clip(share, constants.LEAST_SHARE, 1 - constants.LEAST_SHARE))
