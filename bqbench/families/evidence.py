"""The family of test likelihoods whose evidence under the prior N(0, I) is known."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.families.base import FAMILIES, Family
from bqbench.families.likelihoods import SHAPES, KnownLikelihood
from bqbench.families.several_peaks import MIXTURE_LAYOUTS, SEVERAL_PEAKS
from bqbench.measures.base import Measure
from bqbench.measures.gaussian import Gaussian

Shape = Literal[
    "narrow",
    "curved",
    "heavy_tailed",
    "two_modes",
    "regression",
    "decay",
    "distant_peaks",
    "mixture",
    "oscillator",
]


@FAMILIES.register("model_evidence")
@dataclass(frozen=True)
class ModelEvidence(Family):
    """Likelihoods of a given shape under the prior N(0, I), for the methods `vbmc` and `basq`."""

    shape: Shape = "narrow"
    dim: Annotated[int, Ge(2), Le(20)] = 2

    def __post_init__(self) -> None:
        if self.shape == "mixture" and self.dim not in MIXTURE_LAYOUTS:
            raise InputError(
                f"the shape mixture needs a dim of at most {max(MIXTURE_LAYOUTS)}, got {self.dim}"
            )

    @property
    def measure(self) -> Measure:
        return Gaussian(np.zeros(self.dim))

    def draw(self, rng: np.random.Generator) -> KnownLikelihood:
        return (SHAPES | SEVERAL_PEAKS)[self.shape](rng, self.dim)

    def log_evaluate(self, parameters: KnownLikelihood, x: Array) -> Array:
        return parameters.log(x)

    def evaluate(self, parameters: KnownLikelihood, x: Array) -> Array:
        return np.exp(parameters.log(x))

    def integral(self, parameters: KnownLikelihood) -> float:
        return float(np.exp(parameters.log_evidence()))

    def integral_error(self, parameters: KnownLikelihood) -> float:
        return self.integral(parameters) * parameters.standard_error()
