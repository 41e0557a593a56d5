"""The result of a search for the setting whose mean is least or greatest."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bqbench.core.aims import Optimum
from bqbench.core.arrays import Array
from bqbench.core.errors import InputError
from bqbench.evaluation.problem import Problem
from bqbench.measures.box import Uniform
from bqbench.measures.settings import WithSettings
from bqbench.methods.optimum.estimate import T_975, OptimumModel
from bqbench.results.integral import Integral

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN = 301  # points along each setting


@dataclass(frozen=True, eq=False)
class BestSetting:
    """The setting whose mean is expected to be best, and the evaluations that it rests on.

    Attributes:
        x: The setting, with an entry for each pair of bounds.
        mean: The estimate of the mean of f there.
        std: The standard deviation of that estimate.
        n: The number of nodes.
        nodes: The points at which f was evaluated, with shape (n, d). Their first columns are the settings.
        values: The values of f there, with shape (n,).
        message: A reason to be careful with the result. It is usually empty.
    """

    x: Array
    mean: float
    std: float
    n: int
    nodes: Array = field(repr=False)
    values: Array = field(repr=False)
    message: str
    _integral: Integral = field(repr=False)
    _settings: Uniform = field(repr=False)
    _is_maximum: bool = field(repr=False)

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return a credible interval that holds both the mean at `x` and the best mean at any setting."""
        return self._integral.interval(level)

    def plot(self) -> "Figure":
        """Draw the mean and its 95% band against each setting, with the other settings at their best."""
        from bqbench.drawing.answers import Band
        from bqbench.drawing.optimum import Profile, profiles_figure

        model, settings = _model_of(self._integral), self._settings
        if model is None:
            raise InputError(f"there is nothing to plot, because {self.message or 'the model was not kept'}")
        profiles = []
        for axis, name in enumerate(settings.input_names):
            along = np.union1d(np.linspace(0, 1, _DRAWN), model.best[axis])
            cube = np.where(np.arange(settings.dim) == axis, along[:, None], model.best)
            mean, scale = model.means_at(cube)
            reach = T_975 * scale
            band = Band(mean, mean - reach, mean + reach)
            profiles.append(
                Profile(name, settings.place(cube)[:, axis], band, self.x[axis], self.nodes[:, axis])
            )
        lower, upper = self.interval()
        kind = "Greatest" if self._is_maximum else "Least"
        title = f"{kind} mean {self.mean:.6g} (95%: {lower:.6g} to {upper:.6g})"
        return profiles_figure(profiles, self.mean, f"{title}: {self.message}" if self.message else title)


def optimum_of(result: Integral, problem: Problem) -> BestSetting:
    """Recast the result of a run for an optimum. Without a model, the best node gives the setting."""
    measure, aim, model = problem.measure, problem.method.aim, _model_of(result)
    assert isinstance(measure, WithSettings) and isinstance(aim, Optimum)
    if model:
        x = measure.settings.place(model.best)
    else:
        x = result.nodes[
            result.values.argmax() if aim.maximum else result.values.argmin(), : aim.settings
        ].copy()
    shared = {name: getattr(result, name) for name in ("mean", "std", "n", "nodes", "values", "message")}
    return BestSetting(x, **shared, _integral=result, _settings=measure.settings, _is_maximum=aim.maximum)


def _model_of(result: Integral) -> OptimumModel | None:
    model = result._model and result._model.model
    assert model is None or isinstance(model, OptimumModel)
    return model
