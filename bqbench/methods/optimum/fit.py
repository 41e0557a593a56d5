"""Fitting the prior for f, whose values are taken as exact unless noise explains them clearly better."""

from dataclasses import dataclass

from bqbench.methods.adaptive.cube.data import CubeData
from bqbench.methods.adaptive.cube.fit import fit_priors
from bqbench.methods.adaptive.cube.posterior import BoxPosterior, condition
from bqbench.methods.adaptive.cube.prior import BoxMeasure, BoxPrior
from bqbench.methods.optimum import constants


@dataclass(frozen=True)
class Fit:
    """The best priors for n values, without noise and with it."""

    n: int
    exact: BoxPrior
    noisy: BoxPrior
    is_noisy: bool

    @classmethod
    def of(cls, box: BoxMeasure, data: CubeData, last: "Fit | None") -> "Fit":
        exact = _likeliest(box, data, last.exact if last else None, has_noise=False)
        noisy = _likeliest(box, data, last.noisy if last else None, has_noise=True)
        is_noisy = noisy.log_likelihood > exact.log_likelihood + constants.NOISE_LEAD
        return cls(data.n, exact.prior, noisy.prior, is_noisy)

    @property
    def prior(self) -> BoxPrior:
        return self.noisy if self.is_noisy else self.exact


def _likeliest(box: BoxMeasure, data: CubeData, last: BoxPrior | None, has_noise: bool) -> BoxPosterior:
    """Search from the last prior and also afresh, as a fit to fewer values may have gone astray."""
    priors = [fit_priors(box, data, start, has_noise)[0][0] for start in dict.fromkeys([last, None])]
    return max((condition(prior, box, data) for prior in priors), key=lambda each: each.log_likelihood)
