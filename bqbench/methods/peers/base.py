"""The base class of peers, which are other libraries' integrators, and the run that drives one."""

import math
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import NamedTuple

import numpy as np
import scipy

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError, UnavailableError
from bqbench.core.seeds import Seeds
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, Diagnostics, gaussian_belief
from bqbench.measures.base import Measure
from bqbench.methods.base import Run
from bqbench.methods.baselines import Baseline
from bqbench.methods.inversion import Function, ThreadedRoutine
from bqbench.methods.stopping import LEVEL, Budget, Tolerance, Verdict

MOST_NODES = 2**22  # by default; all of them are kept in memory


class PeerResult(NamedTuple):
    """A peer's estimate of the integral, and its own estimate of the error."""

    estimate: float
    error: float
    failure: str = ""  # why it has not converged


class Cost(NamedTuple):
    """The numbers of evaluations that a peer's steps take."""

    first: int  # for the first estimate
    split: int  # for each split of a region


class PeerDomain:
    """The domain that SciPy is given: a box as it is, or a Gaussian's standard coordinates and density."""

    def __init__(self, measure: Measure) -> None:
        self.measure, self.is_box = measure, measure.limits is not None
        self.lower, self.upper = (
            np.full((measure.dim, 2), [-np.inf, np.inf]) if measure.limits is None else measure.limits
        ).T
        self._box_density = measure.mass / math.prod(measure.widths.tolist()) if self.is_box else np.nan

    def place(self, points: Array) -> Array:
        return points if self.is_box else self.measure.place(points)

    def standardise(self, points: Array) -> Array:
        return self.measure.standardise(points) if self.is_box else points

    def weigh(self, values: Array, points: Array) -> Array:
        if self.is_box:
            return self._box_density * values
        density = self.measure.density(points)
        return np.where(density > 0, density * values, 0)  # so far out, f may well overflow


class Peer(Baseline):
    """An adaptive integrator that splits regions until its own estimate of the error meets the tolerance."""

    def solve(self, f: Function, domain: PeerDomain, tolerance: Tolerance, splits: int) -> PeerResult:
        """Run the integrator on f, with at most so many splits."""
        raise NotImplementedError

    def cost(self, measure: Measure) -> Cost:
        raise NotImplementedError

    @property
    def most_splits(self) -> int:
        raise NotImplementedError

    def check(self, measure: Measure) -> None:
        if measure.limits is None and measure.form != "gaussian":
            raise UnavailableError(f"{self.name} is for boxes and Gaussian measures")

    def start(self, measure: Measure, seeds: Seeds, budget: Budget) -> Run:

        if not isinstance(budget, Tolerance):
            raise UnavailableError(f"{self.name} needs a tolerance, and cannot work to a number of nodes")
        first = self.cost(measure).first
        if first > budget.most:
            needed = f"{first:,}" if first < 10**12 else "far more"
            raise UnavailableError(
                f"max_n is {budget.most:,}, but {self.name} needs {needed} nodes for its first estimate"
            )
        return PeerRun(self, PeerDomain(measure), budget)

    def default_max_n(self, measure: Measure) -> int:
        cost = self.cost(measure)
        return min(cost.first + self.most_splits * cost.split, MOST_NODES)

    @property
    def takes_any_value(self) -> bool:
        return True

    def load(self) -> None:
        import_module("scipy.integrate")


class _UnknownValueError(Exception):
    """A replay was asked for a point whose value it does not have."""


class PeerRun:
    """Runs a peer in a thread, and turns its calls of f into `ask` and `tell`."""

    def __init__(self, peer: Peer, domain: PeerDomain, tolerance: Tolerance) -> None:
        self._name, self._domain, self._cost = peer.name, domain, peer.cost(domain.measure)
        self._solve = partial(_solve, peer, domain, tolerance)
        # Half a split would be spent for nothing.
        self._most = tolerance.most - (tolerance.most - self._cost.first) % self._cost.split
        self._points, self._values = [np.empty((0, domain.measure.dim))], [np.empty(0)]
        self._n = 0
        self._routine = ThreadedRoutine(partial(self._solve, peer.most_splits))

    def ask(self, most: int) -> Sites:
        return Sites(self._domain.place(self._wanted[:most])[None])

    def tell(self, sites: Sites, values: Array) -> None:
        if np.iscomplexobj(values) or values.shape != (1, sites.n):
            self.close()
            raise InputError(f"{self._name} takes one real value at each node")
        self._points.append(self._wanted[: sites.n])
        self._values.append(values[0].copy())
        self._n += sites.n
        self._routine.answer(values[0])
        if self._n >= self._most:
            self.close()

    def close(self) -> None:
        self._routine.close()

    def belief(self) -> Belief:
        """Return a Gaussian that meets a tolerance exactly when SciPy's estimate of the error does."""
        estimate, error, _ = self._routine.result or self._result_so_far()
        std = error / scipy.special.ndtri((1 + LEVEL) / 2)
        return gaussian_belief(estimate, std, "" if math.isfinite(estimate) else self._why_not_finite())

    def verdict(self, tolerance: Tolerance) -> Verdict:
        answer = self._routine.result
        failure = answer.failure if answer else f"{self._name} asks for more"
        return Verdict(False, f"not converged with {self._n} nodes: {failure}") if failure else Verdict(True)

    def diagnostics(self) -> Diagnostics:
        nodes = self._domain.standardise(np.concatenate(self._points))
        return Diagnostics(self._domain.measure, nodes[None], np.concatenate(self._values)[None])

    def model(self) -> None:
        return None

    @property
    def _wanted(self) -> Array:
        wanted = self._routine.wanted
        return self._points[0] if wanted is None else wanted

    def _why_not_finite(self) -> str:
        points, values = np.concatenate(self._points), np.concatenate(self._values)
        wrong = np.flatnonzero(~np.isfinite(values))[:1]
        name, place = self._domain.measure.name_point, self._domain.place
        causes = (f", as f is {values[at]} at the node {name(place(points[at]))}" for at in wrong)
        return f"{self._name} has no finite estimate{''.join(causes)}"

    def _result_so_far(self) -> PeerResult:
        """Run SciPy again on the known values, with fewer splits, as it gives no estimate until it ends."""
        points, values = np.concatenate(self._points), np.concatenate(self._values)
        for splits in range((self._n - self._cost.first) // self._cost.split, -1, -1):
            with suppress(_UnknownValueError):  # a lower limit can change the order of QUADPACK's splits
                return self._solve(splits, _replay(points, values))
        return PeerResult(np.nan, np.nan)


def _replay(points: Array, values: Array) -> Function:
    """Return an f that gives the known values, and raises unless it is asked for the points in order."""
    used = 0

    def f(wanted: Array) -> Array:
        nonlocal used
        start, used = used, used + len(wanted)
        if not np.array_equal(wanted, points[start:used]):
            raise _UnknownValueError
        return values[start:used]

    return f


def _solve(peer: Peer, domain: PeerDomain, tolerance: Tolerance, splits: int, f: Function) -> PeerResult:
    with np.errstate(all="ignore"):
        return peer.solve(lambda points: domain.weigh(f(points), points), domain, tolerance, splits)
