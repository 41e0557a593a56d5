"""One Gaussian process, fitted to given nodes and values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bqbench.core.arrays import Array, first_where
from bqbench.core.errors import InputError, NodeError
from bqbench.core.sites import Sites
from bqbench.core.values import logarithms, node_name
from bqbench.entries import Entry, read_model
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.gp.boxes import can_integrate_boxes, over_boxes
from bqbench.gp.left_out import LeftOut
from bqbench.gp.mixture import Mixture
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.measures.base import Measure
from bqbench.tables.measurements import Column

CLEARLY_BETTER = 3.0  # in log-likelihood, that noise must gain to be believed
_ENTRIES_AT_ONCE = 2**22  # of the covariances between points and nodes


@dataclass(frozen=True)
class ProcessFit:
    """A fitted Gaussian process as the model of a column."""

    fitted: Mixture
    level: float = 0.0  # that was taken off the values

    @property
    def noise(self) -> float:
        return float(np.sqrt(self.fitted.noise[0]) * self.fitted.latent.g_unit[0])

    def belief(self, box: Array | None) -> Belief:
        """Return the belief about the integral under the whole measure, or about ∫ f dx over a box."""
        measure, whole = self.fitted.measure, self.fitted.belief()
        if box is None or (box == measure.limits).all():
            return (
                replace(whole, mean=whole.mean + self.level / self.fitted.latent.unit)
                if self.level
                else whole
            )
        mean, variance = self._over(box[None])
        return StudentBelief(
            mean=mean,
            variance=variance,
            unit=whole.unit,
            log_unit=whole.log_unit,
            dof=whole.dof,
            warnings=whole.warnings,
        )

    def cumulative(self, lower: float, points: Array) -> tuple[Array, Array]:
        mean, variance, beyond = np.zeros(len(points)), np.zeros(len(points)), np.flatnonzero(points > lower)
        for at in self._in_chunks(beyond):
            mean[at], variance[at] = self._over(
                np.column_stack([np.full(len(at), lower), points[at]])[:, None]
            )
        unit = self.fitted.belief().unit
        return mean * unit, np.sqrt(variance) * unit

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, std = np.hstack(list(map(self.fitted.predict, self._in_chunks(points))))
        return mean + self.level, std

    def left_out(self) -> LeftOut:
        values, mean, std = self.fitted.left_out()
        return LeftOut(values + self.level, mean + self.level, std)

    def _over(self, boxes: Array) -> tuple[Array, Array]:
        fitted = self.fitted
        if not can_integrate_boxes(fitted):
            raise InputError(
                "only a product kernel with no warp, symmetry or gradient integrates a part of its domain"
            )
        standard = fitted.measure.standardise(boxes.mT).mT
        mean, variance = (each[0] for each in over_boxes(fitted, standard))
        return mean + self.level / fitted.latent.unit * np.diff(standard).prod(axis=(1, 2)), variance

    def _in_chunks(self, rows: Any) -> list[Any]:
        step = max(_ENTRIES_AT_ONCE // self.fitted.sites.n, 1)
        return [rows[start : start + step] for start in range(0, len(rows), step)]


def fit_process(
    column: Column, measure: Measure, kernel: Entry | None, in_logs: bool, **options: Any
) -> ProcessFit:
    """Fit one Gaussian process to a column. Without noise, its nodes must be distinct."""
    shares = None
    if column.errors is not None:
        options["noise"] = float(np.mean(column.errors**2))
        shares = column.errors**2 / options["noise"] if np.ptp(column.errors) else None
    model, inference = read_model(kernel, measure.dim, in_logs, column.gradients is not None, **options)
    if model.periodise not in (None, "none"):
        raise InputError("kernel: periodise moves the nodes, so it cannot serve for given data")
    process = Process(replace(model, periodise="none"), inference, measure)
    process.check()
    process.check_solver(sampler=None)
    nodes, values = column.x, column.y[None]
    process.check_count(len(nodes))
    standard = measure.standardise(nodes)  # refuses a node outside the domain, by its place among those given
    order = np.lexsort([column.y, *nodes.T[::-1]])  # so that the order given has no say in the rounding
    given = logarithms(values, nodes[None]) if model.warping.takes_logs and not in_logs else values
    if column.gradients is not None:
        given = np.column_stack([column.y, column.gradients])[None]
    regression = Regression(process, noise_shares=None if shares is None else shares[order])
    return ProcessFit(regression(Sites(standard[order][None]), given[:, order]))


def fit_default(column: Column, measure: Measure, is_noisy: bool | None) -> ProcessFit:
    """Fit the kernel `auto` with a constant mean. If `is_noisy` is None, add noise if it clearly helps."""
    level = float(column.y.min() / 2 + column.y.max() / 2)
    centred, kernel = replace(column, y=column.y - level), {"name": "auto", "mean": "constant"}
    if not centred.y.any():  # only their size is left to scale the interval by
        centred, level = column, 0.0
    may_be_noisy = is_noisy or (is_noisy is None and len(column.y) > measure.dim + 4)
    fits = [fit_process(centred, measure, kernel, False)] if not is_noisy else []
    fits += [fit_process(centred, measure, kernel, False, noise="fit")] if may_be_noisy else []
    gain = fits[-1].fitted.log_likelihood[0] - fits[0].fitted.log_likelihood[0]
    return replace(fits[-1] if gain > CLEARLY_BETTER else fits[0], level=level)


def distinct(column: Column) -> Column:
    """Keep each node once, and refuse one that is given with two different values."""
    nodes, values = column.x, column.y
    flat = nodes[:, 0] if nodes.shape[1] == 1 else nodes  # NumPy is far slower on rows
    _, first, twin = np.unique(flat, axis=0, return_index=True, return_inverse=True)
    clash = first_where(values != values[first][twin])
    if clash:
        (index,) = clash
        raise NodeError(
            f"the node {node_name(nodes[index])} is given twice, with the values "
            f"{values[first][twin][index]} and {values[index]}; values that scatter need `noise`",
            int(first[twin[index]]),
            index,
        )
    return column.take(np.sort(first))
