"""Fitting a frame to the values of f at any nodes.

A multiple of the frame's density is fitted to |f| by the Poisson deviance, in which each node counts for the
volume around it. That recovers a density of the frame's own kind from few nodes. For any other f it errs on
the wide side, since mass that the frame leaves out costs far more than mass that it adds.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.measures.frame import Frame
from bqbench.methods.adaptive.cells import constants
from bqbench.methods.adaptive.cells.known import KnownValues, log_shares

_PLAIN = {"centre", "widths", "tails", "trend"}
_BENT, _DEPENDENT = _PLAIN | {"powers", "skews"}, _PLAIN | {"slopes", "coupling"}


def fitted_frame(known: KnownValues) -> Frame:
    """Return the frame that suits the known values, which must have found f.

    It is bent, and its axes depend on one another, only if that fits clearly better. Under a heavy tail,
    even a slight change that is false would move the far nodes by many widths.
    """
    known = known.thinned()
    rough, dim = known.rough_frame, len(known.limits)
    if dim > constants.MOST_FITTED_AXES:
        return _elliptical(known, rough, constants.FIRST_DOFS[0]) or rough
    best, misfit = _refined(known, rough, _PLAIN)
    for start, kinds in _further_starts(known, best):
        if misfit < constants.SLIGHT_MISFIT:
            break
        frame, least = _refined(known, start, kinds)
        if least < constants.CLEARLY_BETTER * misfit:
            best, misfit = frame, least
    return best


def _further_starts(known: KnownValues, plain: Frame) -> Iterator[tuple[Frame, set[str]]]:
    """Yield the frames from which to try richer fits, each with the kinds of change that it may make."""
    rough = known.rough_frame
    if len(known.limits) <= constants.MOST_SLOPED_AXES:
        ellipses = filter(None, (_elliptical(known, rough, each) for each in constants.FIRST_DOFS))
        yield min(ellipses, key=_Objective(known, plain, _PLAIN).misfit, default=rough), _DEPENDENT
    yield plain, _BENT
    is_half_line = np.isfinite(rough.pivots) & ~rough.is_finite
    if is_half_line.any():
        yield replace(rough, powers=np.where(is_half_line, constants.LOGARITHMIC_POWER, 1.0)), _BENT


def covering_frame(known: KnownValues) -> Frame:
    """Return the fitted frame, made a little wider and with tails so heavy that it outlasts f at the nodes.

    The fit weighs a node by its mass, and so neglects the tails, where f over the density may grow unseen.
    """
    known, fitted = known.thinned(), fitted_frame(known)
    widths = np.where(fitted.is_finite, 1, constants.WIDENING) * fitted.widths
    frames = [replace(fitted, widths=widths, tails=fitted.tails + extra) for extra in constants.EXTRA_TAILS]
    matters = known.log_masses > np.log(constants.NEGLIGIBLE)
    return min(frames, key=lambda frame: max(known.excess(frame)[matters].max(), constants.COVERED_EXCESS))


def _refined(known: KnownValues, frame: Frame, kinds: set[str]) -> tuple[Frame, float]:
    """Return the best frame that passes from this one reach, and its misfit."""
    for _ in range(constants.FIT_PASSES):
        objective = _Objective(known, frame, kinds)
        frame, misfit = objective.best()
        if misfit < constants.SLIGHT_MISFIT or misfit > constants.STALLED_MISFIT * objective.first_misfit:
            break
    return frame, misfit


def _elliptical(known: KnownValues, guess: Frame, dof: float) -> Frame | None:
    """Return a multivariate t that fits |f| by least squares, if any. A power of its density is quadratic."""
    dim, axes = len(known.limits), guess.infinite_axes
    known = known.take(np.isfinite(known.logs))
    rows, columns = np.triu_indices(dim) if dim <= constants.MOST_SLOPED_AXES else np.diag_indices(dim)
    u, drops = guess.offsets(known.x), known.logs.max() - known.logs
    terms = np.column_stack([np.ones(len(u)), u, u[:, rows] * u[:, columns]])
    power = 2 / (dof + len(axes))
    targets = np.expm1(np.minimum(power * drops, 100)) / power
    weights = 1 / (1 + targets) / np.linalg.norm(terms, axis=1) ** 0.5
    coefficients, _, rank, _ = np.linalg.lstsq(terms * weights[:, None], targets * weights)
    gradient, hessian = coefficients[1 : dim + 1], np.zeros((dim, dim))
    hessian[rows, columns] = coefficients[dim + 1 :]
    hessian += hessian.T
    if rank < len(coefficients) or np.linalg.eigvalsh(hessian[np.ix_(axes, axes)]).min() <= 0:
        return None
    covariance = np.linalg.inv(hessian[np.ix_(axes, axes)])
    root = np.linalg.cholesky(covariance)
    shifts, factors, slopes = np.zeros(dim), np.ones(dim), np.zeros((dim, dim))
    shifts[axes], factors[axes] = -covariance @ gradient[axes], root.diagonal()
    whitening = np.linalg.inv(root)
    slopes[np.ix_(axes, axes)] = -np.tril(whitening * factors[axes], -1)
    slopes[np.ix_(axes, guess.is_finite)] = -root.T @ hessian[np.ix_(axes, guess.is_finite)]
    tails = np.full(dim, constants.TAIL_BOUNDS[0])
    tails[axes] = np.maximum(1 / (dof + np.arange(len(axes))), tails[axes])
    return replace(
        guess,
        centre=guess.centre + guess.widths * shifts,
        widths=guess.widths * factors,
        slopes=slopes,
        tails=tails,
        coupling=1 / (dof + len(axes)),
    )


class _Objective:
    """The deviance of the frames near a starting one. Their parameters are changes, in its widths."""

    def __init__(self, known: KnownValues, start: Frame, kinds: set[str]) -> None:
        self._x, self._start, self._volumes = known.x, start, known.log_volumes
        self._power = _tempering(
            known.logs + self._volumes, constants.TELLING_NODES_PER_AXIS * len(start.limits)
        )
        self._log_masses = log_shares(self._power * (known.logs + self._volumes))
        self._masses = np.exp(self._log_masses)
        # How f varies along the finite axes is no part of a frame, but must not be mistaken for it.
        offsets = start.offsets(known.x)[:, start.is_finite]
        shares = (
            np.abs(known.x[..., None] - start.limits)[:, start.is_finite]
            / start.widths[start.is_finite, None]
        )
        self._trends = np.hstack([offsets**2, np.log(shares).reshape(len(offsets), -1)])
        is_infinite, reach = ~start.is_finite, constants.FIT_REACH
        is_earlier = (np.tri(len(is_infinite), k=-1, dtype=bool) | start.is_finite) & is_infinite[:, None]
        # For each kind of change, a mask of those that are made, and the least and the most of them.
        possible = {
            "centre": (is_infinite, -reach, reach),
            "widths": (is_infinite, -np.log(reach), np.log(reach)),
            "tails": (is_infinite, *np.subtract.outer(constants.TAIL_BOUNDS, start.tails)),
            "powers": (
                is_infinite & np.isfinite(start.pivots),
                *np.subtract.outer(constants.POWER_BOUNDS, start.powers),
            ),
            "skews": (is_infinite, *np.subtract.outer(constants.SKEW_BOUNDS, start.skews)),
            "slopes": (is_earlier, -reach, reach),
            "coupling": (np.array(True), -start.coupling, 1 - start.coupling),
            "trend": (np.ones(self._trends.shape[1], dtype=bool), -reach, reach),
        }
        self._kinds = {kind: (mask & (kind in kinds), *ends) for kind, (mask, *ends) in possible.items()}

    def deviances(self, frame: Frame, trend: Array | float = 0.0) -> Array:
        """Return the signed root of each node's deviance."""
        logs = log_shares(self._power * (frame.log_density(self._x) + trend + self._volumes))
        fitted, has_mass = np.exp(logs), self._masses > 0
        halves = fitted - self._masses
        halves[has_mass] += self._masses[has_mass] * (self._log_masses - logs)[has_mass]
        return np.copysign(np.sqrt(2 * np.abs(halves)), self._masses - fitted)

    def misfit(self, frame: Frame, trend: Array | float = 0.0) -> float:
        return float(np.sum(self.deviances(frame, trend) ** 2))

    @cached_property
    def first_misfit(self) -> float:
        return self.misfit(self._start)

    def best(self) -> tuple[Frame, float]:
        """Return the best frame and its misfit. A poor start holds changes back, as they may be noise."""
        lower, upper = np.hstack(
            [[np.broadcast_to(end, mask.shape)[mask] for end in ends] for mask, *ends in self._kinds.values()]
        )
        ridge = self._power * np.sqrt(min(self.first_misfit, 1) / len(self._x))
        changes = scipy.optimize.least_squares(
            lambda changes: np.append(self.deviances(*self._changed(changes)), ridge * changes),
            np.zeros(len(lower)).clip(lower, upper),
            bounds=(lower, upper),
            method="dogbox",
            ftol=constants.FIT_TOLERANCE,
            max_nfev=constants.MOST_FIT_STEPS,
        ).x
        return self._changed(changes)[0], self.misfit(*self._changed(changes))

    def _changed(self, changes: Array) -> tuple[Frame, Array]:
        """Return the frame with these changes, and the trend along the finite axes."""
        start, by = self._start, {}
        for kind, (mask, *_) in self._kinds.items():
            by[kind] = np.zeros(mask.shape)
            by[kind][mask], changes = changes[: mask.sum()], changes[mask.sum() :]
        factors = np.exp(by["widths"])
        frame = replace(
            start,
            centre=start.centre + start.widths * by["centre"],
            widths=start.widths * factors,
            tails=start.tails + by["tails"],
            skews=start.skews + by["skews"],
            powers=start.powers + by["powers"],
            slopes=(start.slopes + by["slopes"]) * factors / factors[:, None],
            coupling=start.coupling + by["coupling"].item(),
        )
        return frame, self._trends @ by["trend"]


def _tempering(log_masses: Array, wanted: int) -> float:
    """Return a power of the masses at which so many nodes count, or half of all. Few would fit any frame."""
    wanted = min(wanted, np.isfinite(log_masses).sum() // 2)
    for power in constants.TEMPERINGS:
        if np.sum(np.exp(2 * log_shares(power * log_masses))) * wanted <= 1:
            break
    return power
