"""Multi-output Bayesian quadrature (Xi, Briol and Girolami, 2018), for outputs with nodes of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from bqbench.core.arrays import Array
from bqbench.core.errors import UnavailableError
from bqbench.core.sites import Sites
from bqbench.gp.belief import Belief, StudentBelief
from bqbench.gp.hyper.objective import Objective, Variances
from bqbench.gp.likelihood import Likelihood
from bqbench.gp.options import Inference, Model
from bqbench.gp.posterior import Functionals, Posterior
from bqbench.gp.process import Process
from bqbench.gp.regression import Regression
from bqbench.kernels.coupled import Coupled
from bqbench.measures.base import Measure

MOST_OUTPUTS = 8
SPARE = 4  # nodes that an output must have beyond its loadings, for those to be fitted
WORTH_A_LINK = 3.0  # in log-likelihood
MOST_STEPS = 80


@dataclass(frozen=True)
class Unknowns:
    """The trend: a level for each output, and the effect on f of an error in each loading.

    With a flat prior on those errors, the intervals allow for the loadings' being fitted.
    """

    outputs: int
    fitted: "CoupledFit | None" = None

    @property
    def size(self) -> int:
        return self.outputs + (len(self.fitted.covariance.links) if self.fitted else 0)

    def at(self, sites: Sites) -> Array:
        levels = (sites.channels == np.arange(self.outputs)).astype(float)
        if not self.fitted:
            return levels.mT
        means = [self.fitted.posterior.at(of_output(sites.x[0], at)).mean[0] for at in range(self.outputs)]
        return np.hstack([levels[0], self._effects(levels[0], np.column_stack(means))]).T[None]

    def integrals(self) -> Array:
        """Of each function, for each output."""
        levels = np.eye(self.outputs)
        if not self.fitted:
            return levels
        return np.hstack([levels, self._effects(levels, self.fitted.integrals.mean)])

    def _effects(self, levels: Array, means: Array) -> Array:
        """Raising aᵢⱼ adds fⱼ to output i, and from there to the later ones."""
        assert self.fitted
        spread, _ = self.fitted.covariance.mixing(self.fitted.posterior.theta[0])
        later, earlier = np.array(self.fitted.covariance.links, dtype=int).reshape(-1, 2).T
        return (levels @ spread)[:, later] * means[:, earlier]


@dataclass(frozen=True)
class CoupledFit:
    """The posterior is of the outputs less their `centres`, in their `units`."""

    posterior: Posterior
    covariance: Coupled
    trend: Unknowns
    centres: Array
    units: Array

    @cached_property
    def integrals(self) -> Functionals:
        cross = self.covariance.means(self.posterior.likelihood.sites, self.posterior.theta)
        return self.posterior.functionals(cross, self.trend.integrals()[None])

    @cached_property
    def unit_covariance(self) -> Array:
        """Between the integrals, for σ² = 1."""
        return self.integrals.covariance(
            self.covariance.initial_covariance(self.posterior.theta), self.integrals
        )[0]

    def belief(self) -> Belief:
        """Each output's own variance is an estimate from its spare nodes, and so its posterior is a t."""
        counts = np.bincount(self.posterior.likelihood.sites.channels[0, :, 0])
        loadings = np.bincount([later for later, _ in self.covariance.links], minlength=len(counts))
        fitted = (
            1 + loadings + np.where(counts > self.covariance.measure.dim + 2, self.covariance.measure.dim, 1)
        )
        dof = np.maximum(counts - fitted, 3.0)
        std, unit = np.sqrt(np.diag(self.unit_covariance)), self.units * self.covariance.measure.mass
        few = {
            at: f"with {count} values, the interval is a guess"
            for at, count in enumerate(counts)
            if count < SPARE
        }
        return StudentBelief(
            mean=self.integrals.mean[0] + self.centres / self.units,
            variance=self.posterior.scale * std**2 * np.maximum(counts, dof) / (dof - 2),
            unit=unit,
            log_unit=np.log(unit),
            log_size=np.log(unit),
            dof=dof,
            warnings=few,
            correlation=self.unit_covariance / np.outer(std, std),
        )

    def predict(self, output: int, points: Array) -> tuple[Array, Array]:
        """At points of the domain, in the user's units."""
        mean, variance = self.posterior.moments(
            of_output(self.covariance.measure.standardise(points), output)
        )
        return self.centres[output] + self.units[output] * mean[0], self.units[output] * np.sqrt(
            np.abs(variance[0])
        )


def of_output(nodes: Array, output: int) -> Sites:
    return Sites(nodes[None], np.full((1, len(nodes), 1), output))


class Start(NamedTuple):
    covariance: Coupled
    theta: Array


def check_coupling(model: Model, measure: Measure, outputs: int) -> None:
    if outputs > MOST_OUTPUTS:
        raise UnavailableError(f"at most {MOST_OUTPUTS} outputs can be coupled, not {outputs}")
    options = ("variance", "warp", "symmetry", "transform", "gradient")
    if clash := [name for name in options if getattr(model, name)] + ["mean"] * (
        model.mean not in (None, "constant")
    ):
        raise UnavailableError(f"coupled outputs cannot be combined with the kernel's {clash[0]}")
    process = Process(model, Inference(), measure)
    process.check()
    if process.fitted_periods:
        raise UnavailableError("with coupled outputs, the kernel's period must be given")


def fit_coupled(
    model: Model, measure: Measure, nodes: Sequence[Array], values: Sequence[Array], links: bool = True
) -> CoupledFit:
    """The standard nodes and the values of each output. Those with many nodes should come first.

    The likelihood is maximised from the separate fits, both as they are and after a regression of each
    output on the earlier ones. Without `links`, the outputs stay separate.
    """
    centres = np.array([each.mean() for each in values])
    units = np.array(
        [
            np.abs(each - centre).max() or abs(centre) or 1
            for each, centre in zip(values, centres, strict=True)
        ]
    )
    scaled = [(each - centre) / unit for each, centre, unit in zip(values, centres, units, strict=True)]
    sites = Sites(
        np.vstack(nodes)[None], np.repeat(np.arange(len(nodes)), list(map(len, nodes)))[None, :, None]
    )
    separate = [_alone(model, measure, *each) for each in zip(nodes, scaled, strict=True)]
    starts = [_start(separate, {})]
    if links and (loadings := _regressed(separate, nodes, scaled)):
        residuals = [
            _alone(model, measure, x, _residual(separate, x, y, loadings, at))
            for at, (x, y) in enumerate(zip(nodes, scaled, strict=True))
        ]
        starts += [_start(residuals, loadings), _start([separate[0]] * len(nodes), loadings, own_share=0.1)]
    levels = Unknowns(len(nodes))
    fits = [
        _maximised(Likelihood(start.covariance, sites, np.hstack(scaled)[None], trend=levels), start)
        for start in starts
    ]
    posterior, covariance = max(
        fits,
        key=lambda fit: (
            np.nan_to_num(fit[0].log_likelihood[0], nan=-np.inf) - WORTH_A_LINK * len(fit[1].links)
        ),
    )
    fit = CoupledFit(posterior, covariance, levels, centres, units)
    trend = Unknowns(len(nodes), fit)
    if not covariance.links or np.linalg.matrix_rank(trend.at(sites)[0]) < trend.size:
        return fit
    return replace(
        fit, posterior=Posterior(replace(posterior.likelihood, trend=trend), posterior.trial), trend=trend
    )


def _alone(model: Model, measure: Measure, nodes: Array, values: Array) -> Posterior:
    """Under the likeliest of the model's kernels."""
    process = Process(replace(model, mean="constant"), Inference(solver="dense"), measure)
    fitted = Regression(process)(Sites(nodes[None]), values[None])
    best = fitted.members[int(fitted.weights[0].argmax())]
    return Posterior(replace(best.likelihood, values=values[None]), best.trial)


def _regressed(
    separate: list[Posterior], nodes: Sequence[Array], values: list[Array]
) -> dict[tuple[int, int], float]:
    """Each output's loadings on the earlier ones that vary, if it has the nodes to spare."""
    loadings: dict[tuple[int, int], float] = {}
    for later, (x, y) in enumerate(zip(nodes, values, strict=True)):
        earlier = [at for at in range(later) if values[at].any()][::-1][: max(len(x) - SPARE, 0)]
        if earlier and y.any():
            design = np.column_stack(
                [*(separate[at].at(Sites(x[None])).mean[0] for at in earlier), np.ones(len(x))]
            )
            found = np.linalg.lstsq(design, y)[0]
            loadings |= {(later, at): each for at, each in zip(earlier, found[:-1].tolist(), strict=True)}
    return loadings


def _residual(
    separate: list[Posterior], x: Array, y: Array, loadings: dict[tuple[int, int], float], output: int
) -> Array:
    return y - sum(
        a * separate[earlier].at(Sites(x[None])).mean[0]
        for (later, earlier), a in loadings.items()
        if later == output
    )


def _start(latents: list[Posterior], loadings: dict[tuple[int, int], float], own_share: float = 1.0) -> Start:
    scales = np.array([each.working_scale[0] for each in latents])
    sizes, slopes = own_share * np.sqrt(scales[1:] / scales[0]), np.clip(list(loadings.values()), -20, 20)
    theta = np.concatenate([*(each.theta[0] for each in latents), sizes, np.exp2(slopes)])
    return Start(Coupled([each.likelihood.covariance for each in latents], list(loadings)), theta)


def _maximised(likelihood: Likelihood, start: Start) -> tuple[Posterior, Coupled]:
    objective, only = Objective(likelihood, Variances()), np.zeros(1, dtype=int)

    def cost(point: Array) -> tuple[float, Array]:
        score, gradient = objective.with_gradient(point[None], only)
        return -score[0], -gradient[0]

    bounds = Bounds(objective.lower[0], objective.upper)
    point = np.clip(objective.point_of(start.theta), bounds.lb, bounds.ub)
    if start.covariance.links:  # without them, the separate fits are the best already
        point = minimize(
            cost, point, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": MOST_STEPS}
        ).x
    return Posterior(likelihood, objective.trial(point[None, None])), start.covariance
