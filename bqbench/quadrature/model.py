"""The options on the survey's model and inference axes."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from bqbench.errors import InputError
from bqbench.quadrature.kernels import Kernel
from bqbench.registry import Positive


@dataclass(frozen=True)
class Model:
    """The prior over integrands. A hyperparameter that is given is held fixed; the others are fitted."""

    kernel: Kernel
    lengthscale: Positive | tuple[Positive, ...] | None = None
    variance: Positive | None = None

    def __post_init__(self) -> None:
        if self.lengthscale is not None and not self.kernel.has_lengthscale:
            raise InputError(f"the kernel '{self.kernel.name}' has no lengthscale")

    def check_dimension(self, dim: int) -> None:
        if isinstance(self.lengthscale, tuple) and len(self.lengthscale) not in (1, dim):
            raise InputError(f"{len(self.lengthscale)} length-scales given for a problem of dimension {dim}")


@dataclass(frozen=True)
class Inference:
    """How the posterior is computed."""

    nugget: Annotated[float, Ge(0), Le(1)] | None = None
