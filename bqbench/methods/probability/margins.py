"""The model of the margins: for each output, one process or the least of several."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bqbench.core.aims import Failure
from bqbench.core.arrays import Array, Mask
from bqbench.measures.base import Measure
from bqbench.measures.normalised import Normalised
from bqbench.methods.adaptive.cube.data import coordinates_of_standard
from bqbench.methods.adaptive.cube.model import are_equal
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior
from bqbench.methods.probability import constants
from bqbench.methods.probability.pieces import STRAY, Split, Splitter
from bqbench.methods.probability.process import MarginProcess
from bqbench.methods.probability.rounding import between_rounded_values
from bqbench.methods.probability.warps import warps_for


@dataclass(frozen=True)
class ConstantMargin:
    """The margin on a plateau, or that of an output which is the same at every node."""

    margin: float
    slope: float = 0.0

    def mean_at(self, x: Array) -> Array:
        return np.full(len(x), self.margin)

    def deviation_at(self, x: Array) -> Array:
        return np.zeros(len(x))

    def correlation_at(self, x: Array) -> Array:
        return np.eye(len(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        return self.mean_at(x), self.deviation_at(x)


Piece = MarginProcess | ConstantMargin


@dataclass(frozen=True, eq=False)
class OutputMargin:
    """One output's margin, which is the least of its pieces."""

    pieces: Sequence[Piece]
    homes: list[Array]  # the coordinates z of each piece's nodes
    probes: Sequence[Array] = ()  # the nodes that a stray needs before it can start a piece
    prior: BoxPrior | None = None  # of a single process, from which the next fit starts
    split: Split | None = None  # the likeliest, which is not used while it has strays

    @classmethod
    def fit(cls, splitter: Splitter, last: "OutputMargin | None", rng: np.random.Generator) -> "OutputMargin":
        whole = splitter.whole(last.prior if last else None)
        splits = [whole, *splitter.splits(last.split if last else None, rng)]
        ranked = sorted(splits, key=lambda each: -each.score)
        best, used = ranked[0], next(each for each in ranked if STRAY not in each.labels)
        pieces = list[Piece](used.bounded)
        homes = [splitter.z[used.labels == at] for at in range(len(used.pieces))]
        if splitter.is_flat.any():
            pieces.append(ConstantMargin(float(splitter.margins.max())))
            homes.append(splitter.z[splitter.is_flat])
        return cls(pieces, homes, list(splitter.probes(best, rng)), whole.pieces[0].posterior.prior, best)

    def safety(self, x: Array) -> Array:
        """Return each piece's predicted margin in its own deviations, with shape (pieces, m)."""
        means = np.array([each.mean_at(x) for each in self.pieces])
        deviations = np.array([each.deviation_at(x) for each in self.pieces])
        # A piece gets no values where another hides it, so its doubt there would stay.
        if len(self.pieces) > 1:
            reaches = [[constants.PIECE_REACH * each.slope] for each in self.pieces]
            deviations = np.minimum(deviations, reaches)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = means / deviations
        return np.where(np.isnan(ratios), np.inf, ratios)  # a margin of exactly 0 is safe

    def chances_of_showing(self, x: Array) -> Array:
        """Return the chance that each piece is the least at each point, which is when f gives its value."""
        if len(self.pieces) == 1:
            return np.ones((1, len(x)))
        margins, deviations = np.swapaxes([each.predict(x) for each in self.pieces], 0, 1)
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            leads = (margins - margins[:, None]) / np.hypot(deviations, deviations[:, None])
        leads[np.eye(len(margins), dtype=bool)] = np.inf
        return scipy.special.ndtr(np.nan_to_num(leads)).prod(axis=1)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Return the margin, and a deviation that allows for another piece's being the least."""
        margins, deviations = np.swapaxes([each.predict(x) for each in self.pieces], 0, 1)
        least = margins.min(axis=0)
        return least, (deviations - (margins - least) / 2).max(axis=0)


@dataclass(frozen=True, eq=False)
class MarginModel:
    """The margins of all the outputs. The system fails wherever one of them is negative."""

    measure: Measure
    failure: Failure
    outputs: list[OutputMargin]

    @classmethod
    def fit(
        cls,
        measure: Measure,
        failure: Failure,
        standard: Array,
        values: Array,
        last: "MarginModel | None",
        rng: np.random.Generator,
    ) -> "MarginModel":
        """Fit the values (outputs, n) at some standard nodes, starting from the last fit if there is one."""
        x, z = coordinates_of_standard(measure, standard), normal_scores(measure, standard)
        box, outputs = BoxMeasure.of_cube(measure), []
        failure = between_rounded_values(failure, values)
        at_zero = failure.margins(np.zeros((len(values), 1)))[:, 0]
        for at, margins in enumerate(failure.margins(values)):
            if are_equal(margins):
                outputs.append(OutputMargin([ConstantMargin(float(margins[0]))], [z]))
                continue
            modelled, is_flat = _with_plateau(margins, measure.dim)
            splitter = Splitter(box, x, z, modelled, warps_for(modelled, at_zero[at]), is_flat)
            outputs.append(OutputMargin.fit(splitter, last.outputs[at] if last else None, rng))
        return cls(measure, failure, outputs)

    @property
    def pieces(self) -> list[Piece]:
        return [piece for each in self.outputs for piece in each.pieces]

    @property
    def probes(self) -> Sequence[Array]:
        """The probes of the first output that needs any."""
        return next((each.probes for each in self.outputs if each.probes), ())

    def coordinates(self, z: Array) -> Array:
        inside = z.clip(-constants.REACH, constants.REACH)
        return coordinates_of_standard(self.measure, Normalised(self.measure).standard(inside))

    def fails(self, z: Array) -> Mask:
        x = self.coordinates(z)
        return np.any([each.mean_at(x) < 0 for each in self.pieces], axis=0)

    def safety(self, z: Array) -> Array:
        """Return each piece's predicted margin in its own deviations, with shape (pieces, m)."""
        x = self.coordinates(z)
        return np.vstack([each.safety(x) for each in self.outputs])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the deviation of f at points of the domain, with a column for each output."""
        x = coordinates_of_standard(self.measure, self.measure.standardise(points))
        margins, deviations = np.transpose([each.predict(x) for each in self.outputs], (1, 2, 0))
        values = margins * self.failure.sign + self.failure.thresholds
        return (values[:, 0], deviations[:, 0]) if len(self.outputs) == 1 else (values, deviations)


def normal_scores(measure: Measure, standard: Array) -> Array:
    """Return the coordinates z of standard points."""
    return Normalised(measure).normal(standard).clip(-constants.REACH, constants.REACH)


def log_chance_of_failure(safety: Array) -> Array:
    """Return the logarithm of the chance that any piece fails, to within a factor of their number."""
    return scipy.special.log_ndtr(-safety.min(axis=0))


def _with_plateau(margins: Array, dim: int) -> tuple[Array, Mask]:
    """Return the margins to model, and a mask of those on a plateau, as of a damage that is mostly 0."""
    top = margins.max()
    is_flat, none = margins == top, np.zeros(len(margins), dtype=bool)
    if is_flat.sum() == 1 or top < 0:
        return margins, none
    if (~is_flat).sum() >= dim + constants.SPARE_NODES and not are_equal(margins[~is_flat]):
        return margins, is_flat
    # Until the others make a piece, one process serves for all. It would waver about a plateau at 0.
    return np.where(is_flat, top or -margins.min(), margins), none
